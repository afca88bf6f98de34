"""Where a process spends its CPU time, by the library that the samples of Linux's perf fall in."""

import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.speed_timing import run

# The first match counts.
PARTS = {
    "Decoding": ("libavcodec", "libavformat", "libavutil"),
    "Scaling": ("libswscale",),
    "Kernels: metrics and fingerprints": ("baseline.so", "avx2.so", "avx512.so"),
    "The operating system": ("[kernel",),
    "Python, NumPy and PyAV's wrappers": ("python", ".abi3."),
}


def cpu_shares(command: list) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "perf.data")
        run(["perf", "record", "--event", "cpu-clock", "--freq", 999, "--output", samples, "--", *command])
        report = ["perf", "report", "--input", samples, "--stdio", "--quiet", "--fields", "sample,dso"]
        lines = subprocess.run(report, capture_output=True, text=True, check=True).stdout.splitlines()
    counts = Counter()
    for count, library in (line.split(maxsplit=1) for line in lines if line.strip()):
        part = next((part for part, marks in PARTS.items() if any(mark in library for mark in marks)), "The rest")
        counts[part] += int(count)
    return {part: counts[part] / counts.total() for part in (*PARTS, "The rest")}
