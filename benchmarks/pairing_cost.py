"""What pairing costs beside decoding, in CPU time on one thread: python -m benchmarks.pairing_cost."""

import time
from collections import Counter

from benchmarks import speed_footage as footage
from benchmarks.chains.replay import aligner_of, fingerprints

WARM_FRAMES = 25  # the lock, and loading the kernels, are left out


class TimedFile:
    live, can_seek, archive, seconds = False, False, None, None

    def __init__(self, path, seconds):
        self._fingerprints = fingerprints(path, seconds)

    def take(self, wait=True):
        return next(self._fingerprints, None)

    def luma(self, fingerprint):
        return None


def main():
    seconds = Counter()
    aligner = aligner_of(*(TimedFile(path, seconds) for path in footage.pair(footage.HD)), max_delay=30)
    decided = 0
    while decided < WARM_FRAMES:
        decided += len(aligner.advance())
    seconds.clear()
    start = time.thread_time()
    while not aligner.finished:
        aligner.advance()
    pairing = time.thread_time() - start - seconds["decoding"]
    print(f"Fingerprints and pairing, once locked, take {pairing / seconds['decoding']:.1%} of the time of decoding")


if __name__ == "__main__":
    main()
