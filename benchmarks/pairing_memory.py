"""Peak memory of `streamqa watch` on a tenth of a long case of benchmarks.corpus, and on all of it.

python -m benchmarks.pairing_memory CASE
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.chains.truth import SIDES, Truth, video

_SAMPLE_SECONDS = 0.02


def peak_megabytes(case: Path, seconds: float) -> float:
    """Sampled, because the kernel's own record of a child's peak includes the memory of its parent."""
    command = [sys.executable, "-m", "streamqa", "watch", *(video(case, side) for side in SIDES)]
    process, peak = psutil.Popen([*command, "--duration", f"{seconds:.3f}"], stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(_SAMPLE_SECONDS)
    if process.returncode:
        raise SystemExit(f"streamqa watch ended with status {process.returncode}")
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    truth = Truth.load(case := parser.parse_args().case)
    short, long = (peak_megabytes(case, truth.seconds / part) for part in (10, 1))
    print(
        f"{short:.0f} MB for {truth.seconds / 10:.0f} s and {long:.0f} MB for {truth.seconds:.0f} s: "
        f"{long / short - 1:+.1%}, or {1e6 * (long - short) / (0.9 * len(truth.output)):.0f} bytes a frame"
    )


if __name__ == "__main__":
    main()
