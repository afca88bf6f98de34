"""What pairing costs beside decoding, in CPU time on one thread: python -m benchmarks.pairing_cost."""

import time
from collections import Counter

from benchmarks import speed_footage as footage
from streamqa.align.aligner import Aligner
from streamqa.align.time.timeline import Track
from streamqa.media.decoder import Decoder
from streamqa.media.reader import FileReader
from streamqa.media.source import parse_source
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter

WARM_FRAMES = 25  # the lock, and loading the kernels, are left out


class TimedFile:
    live, can_seek, archive, seconds = False, False, None, None

    def __init__(self, path, seconds):
        self._fingerprints, self._seconds = self._read(parse_source(path)), seconds

    def take(self, wait=True):
        return next(self._fingerprints, None)

    def luma(self, fingerprint):
        return None

    def _read(self, source):
        reader, decoder, fingerprinter = FileReader(source, 0), Decoder(threads=1), Fingerprinter(source)
        packet = True
        while packet:
            start = time.thread_time()
            packet = reader.read()
            pictures = decoder.decode(packet) if packet else decoder.finish()
            self._seconds["decoding"] += time.thread_time() - start
            yield from (fingerprinter.inspect(picture)[0] for picture in pictures)
        reader.close()


def main():
    seconds = Counter()
    aligner = Aligner("out", *(Track(TimedFile(path, seconds)) for path in footage.pair(footage.HD)), max_delay=30)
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
