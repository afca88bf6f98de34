"""How much faster `streamqa batch` is with two workers than with one, here and on Dask.

    python -m benchmarks.batch_scaling

One pair's decoding and scoring already spread over several cores, so each worker is given one CPU, as it would be one
machine's share. Times are of the whole command, start included, and the best of the rounds counts. Needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from tests.batch.cluster import Cluster
from tests.batch.library import summary_of
from tests.support.footage import BUNNY, encode

TARGET = 1.7


def write_library(folder: Path, pairs: int, frames: int) -> Path:
    reference = encode(BUNNY, folder / "ref.mp4", f"trim=end_frame={frames}", crf=16)
    encode(reference, folder / "out.mp4", crf=28)
    (folder / "pairs.csv").write_text("reference,output\n" + "ref.mp4,out.mp4\n" * pairs)
    return folder / "pairs.csv"


def timed_batch(pairs: Path, cpus: list[int], on_dask: bool) -> tuple[float, list[str]]:
    """The seconds taken, and each pair's score."""
    with ExitStack() as stack:
        out = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        flags = ["--workers", str(len(cpus))]
        if on_dask:
            cluster = stack.enter_context(Cluster(out, len(cpus)))
            for worker, cpu in zip(cluster.workers, cpus, strict=True):
                for thread in psutil.Process(worker.pid).threads():
                    os.sched_setaffinity(thread.id, [cpu])
            flags = ["--scheduler", cluster.address]
        command = [sys.executable, "-m", "streamqa", "batch", str(pairs), "--out-dir", str(out), *flags]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, preexec_fn=lambda: os.sched_setaffinity(0, cpus))
        return time.perf_counter() - started, [row["fsim_mean"] for row in summary_of(out).values()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pairs", type=int, default=20)
    parser.add_argument("--frames", type=int, default=132, help="of 720p in each pair, at most 132")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        parser.error("this needs two CPUs")

    speedups, scores = [], set()
    with tempfile.TemporaryDirectory() as folder:
        pairs = write_library(Path(folder), arguments.pairs, arguments.frames)
        warm_up = [sys.executable, "-m", "streamqa", "watch", f"{folder}/ref.mp4", f"{folder}/out.mp4"]
        subprocess.run(warm_up, check=True, capture_output=True)  # fills the disk cache
        for place, on_dask in (("local", False), ("dask", True)):
            runs = [[timed_batch(pairs, cpus[:count], on_dask) for count in (1, 2)] for _ in range(arguments.rounds)]
            one, two = (min(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
            scores |= {score for run in runs for _, listed in run for score in listed}
            speedups.append(one / two)
            print(f"{place:6} one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f}x (target {TARGET}x)")
    print("every run gave the same score" if len(scores) == 1 else f"the scores differ: {sorted(scores)}")
    return 0 if min(speedups) >= TARGET and len(scores) == 1 else 1


if __name__ == "__main__":
    sys.exit(main())
