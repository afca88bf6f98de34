"""How near the viewer's score comes to VMAF v1 on every frame, and what it costs.

python -m benchmarks.viewer_score [tuning] [excerpts] [whole] [speed]

`excerpts` replays the product's schedule and estimate on many stretches of each held-out encode, from cached scores.
`whole` runs `watch` itself on each. `speed` times whole runs at 1080p, and needs a quiet machine.
"""

import argparse
import statistics
import subprocess
import sys
import time

import numpy as np

import streamqa
from benchmarks import speed_footage
from benchmarks.viewer_footage import HELD_OUT, TUNING, every_frame, output_of, reference_of
from streamqa.viewer.estimate import estimate_mean
from streamqa.viewer.schedule import Schedule
from tests.support.footage import FFMPEG

SECONDS = (5, 10, 20, 30)
STRETCHES = 200  # of each encode and length
ROUNDS = 5


def replay(frames, start, seconds, origin):
    """The error and the margin on a stretch, as if it stood `origin` seconds into its reference."""
    chosen = (frames["time"] >= start) & (frames["time"] < start + seconds)
    period = float(np.median(np.diff(frames["time"])))
    schedule, rows = Schedule(seconds), []
    for row, moment in enumerate((frames["time"][chosen] + origin).tolist()):
        if schedule.is_due(moment, period):
            schedule.advance(moment, period)
            rows.append(row)
    truth, fsim, rows = frames["vmaf"][chosen], frames["fsim"][chosen], np.array(rows or [0])
    score, margin = estimate_mean(truth.size, rows, truth[rows], fsim)
    return score - truth.mean(), margin, rows.size


def excerpts(encodes):
    print("| Length | Encodes | Samples | RMS error | Worst encode's | Mean margin | Margin holds | Worst encode's |")
    print("|---" * 8 + "|")
    random, scored = np.random.default_rng(0), [every_frame(encode) for encode in encodes]
    for seconds in SECONDS:
        runs = []
        for frames in scored:
            if (latest_start := frames["time"][-1] + 0.05 - seconds) >= 0:
                starts = random.uniform(0, latest_start, STRETCHES)
                runs.append([replay(frames, start, seconds, random.uniform(0, 3600)) for start in starts])
        errors, margins, samples = np.moveaxis(np.array(runs), 2, 0)
        squares, holds = np.mean(errors**2, axis=1), np.mean(np.abs(errors) <= margins, axis=1)
        print(
            f"| {seconds} s | {len(runs)} | {samples.mean():.0f} | {squares.mean() ** 0.5:.2f} | "
            f"{squares.max() ** 0.5:.2f} | {margins.mean():.1f} | {holds.mean():.0%} | {holds.min():.0%} |"
        )


def whole():
    print("| Encode | Every frame | `watch` | Margin | Samples |\n|---|---|---|---|---|")
    errors = []
    for encode in HELD_OUT:
        truth = every_frame(encode)["vmaf"].mean()
        viewer = streamqa.watch(reference_of(encode), output_of(encode)).outputs[0].viewer
        errors.append(viewer.score - truth)
        print(f"| {encode.name} | {truth:.1f} | {viewer.score:.1f} | {viewer.margin:.1f} | {viewer.samples} |")
    print(f"\nRMS error {np.mean(np.square(errors)) ** 0.5:.2f}")


def speed():
    reference, output = speed_footage.pair(speed_footage.HD)
    watch = [sys.executable, "-m", "streamqa", "watch", reference, output]
    libvmaf = [FFMPEG, "-i", output, "-i", reference, "-lavfi", "libvmaf=n_threads=2", "-f", "null", "-"]
    commands = [watch, [*watch, "--display", "none"], libvmaf]
    _seconds(watch)
    rounds = [[_seconds(command) for command in commands] for _ in range(ROUNDS)]
    ratios = {
        "`watch` ÷ `watch --display none`": [on / off for on, off, _ in rounds],
        "FFmpeg `libvmaf` ÷ `watch`": [peer / on for on, _, peer in rounds],
    }
    for name, values in ratios.items():
        print(f"{name}: {statistics.median(values):.2f} ({min(values):.2f}–{max(values):.2f})")
    print("Seconds:", *(f"{statistics.median(column):.2f}" for column in zip(*rounds, strict=True)))


def _seconds(command):
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    return time.perf_counter() - started


SECTIONS = {"tuning": lambda: excerpts(TUNING), "excerpts": lambda: excerpts(HELD_OUT), "whole": whole, "speed": speed}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", default=["excerpts", "whole", "speed"])
    for section in parser.parse_args().sections:
        SECTIONS[section]()
