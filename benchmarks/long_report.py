"""The HTML report of a long programme: its size, the time that Chromium takes to open it, and the dips that it keeps.

    python -m benchmarks.long_report [--hours 2] [--outputs 2]

The scores are simulated, at 50 frames a second. The worst moments are 1080p noise, which compresses worst.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import DEFAULT_METRICS
from streamqa.pipeline.results import Event, FrameResult, Pair
from tests.report.runs import report_of
from tests.support.browser import chromium

RATE = 50
DIP_SCORE = 0.5
MOST_BYTES, MOST_SECONDS = 10_000_000, 2
SECONDS_TO_FIRST_PAINT = "requestAnimationFrame(() => setTimeout(() => arguments[0](performance.now() / 1000)))"


def programme(name, frames, dips, random):
    """One frame in 500 is dropped. Only the dips carry pictures."""
    noise = [Planes((random.integers(0, 256, (1080, 1920), np.uint8),), "grey", 8, True) for _ in range(2)]
    pair = Pair(Features(noise[0]), Features(noise[1]), 16 / 9)
    level = 0.97 + 0.01 * np.sin(np.arange(frames) / 3000) + 0.003 * random.standard_normal(frames)
    level[list(dips)] = DIP_SCORE - 0.1 * random.random(len(dips))
    for frame, score in enumerate(level.tolist()):
        scores = {"fsim": score, "fsimc": score - 0.002, "ssim_simpl": score + 0.002, "psnr": 40 * score}
        shown = {"pair": pair if frame in dips or frame % 5000 == 0 else None, "coded_bytes": 20_000 + frame % 9000}
        yield FrameResult(name, frame, frame / RATE, "matched", frame, frame / RATE, scores, **shown)
        if frame % 500 == 250:
            yield Event(name, frame, "drop", frame, 1, frame / RATE, 1 / RATE)


def long_report(frames, outputs):
    """The report, and the frames at which every output dips for one frame."""
    random = np.random.default_rng(0)
    dips = set(np.linspace(101, frames - 1, 40).astype(int).tolist())
    names = [f"encoder-{number}" for number in range(outputs)]
    items = (item for name in names for item in programme(name, frames, dips, random))
    return report_of(items, names, DEFAULT_METRICS), sorted(dips)


def dip_times(browser, output=0):
    """The times at which the page's first chart draws a dip."""
    script = "(([times, ...lines]) => times.filter((_, at) => lines[arguments[0]][at] <= arguments[1]))"
    return browser.evaluate(f"{script}(timeline.plots[0].data)", output, DIP_SCORE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--outputs", type=int, default=2)
    arguments = parser.parse_args()
    report, dips = long_report(round(arguments.hours * 3600 * RATE), arguments.outputs)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        page = Path(folder, "report.html")
        report.write_html(page)
        size, times = page.stat().st_size, []
        for _ in range(3):
            browser.open(page)
            times.append(browser.driver.execute_async_script(SECONDS_TO_FIRST_PAINT))
        kept = min(len(dip_times(browser, output)) for output in range(arguments.outputs))
    print(f"{size / 1e6:.1f} MB; opens in {max(times):.2f} s at worst of 3; shows {kept} of {len(dips)} one-frame dips")
    sys.exit(size >= MOST_BYTES or max(times) >= MOST_SECONDS or kept != len(dips))


if __name__ == "__main__":
    main()
