"""Histograms of the scores, as SVG outlines in a box 100 wide and 100 high."""

from dataclasses import dataclass

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.report import wording
from streamqa.report.model import ReportData

_BINS = 40


@dataclass(frozen=True)
class Histogram:
    metric: str
    labels: list[str]  # of the left end, the middle and the right end
    outlines: dict[int, str]  # by the output's index


def histogram(report: ReportData, metric: str) -> Histogram | None:
    """The outer 1% on each side join the end bins, so that one wrecked frame does not squeeze the rest together."""
    outputs = {index: output for index, output in enumerate(report.outputs) if metric in output.summary}
    if not outputs:
        return None
    samples = {index: (scores := output.frames.scores(metric))[~np.isnan(scores)] for index, output in outputs.items()}
    low = min(np.percentile(sample, 1) for sample in samples.values())
    high = max(np.percentile(sample, 99) for sample in samples.values())
    if high - low < (least_span := 2 * 10.0 ** -METRICS[metric].decimals):
        low = max(high - least_span, METRICS[metric].range[0])
        high = low + least_span
    shares = {
        index: np.histogram(np.clip(sample, low, high), _BINS, (low, high))[0] / sample.size
        for index, sample in samples.items()
    }
    tallest = max(share.max() for share in shares.values())
    labels = [
        f"≤ {wording.score(metric, low)}",
        wording.score(metric, (low + high) / 2),
        f"≥ {wording.score(metric, high)}",
    ]
    return Histogram(metric, labels, {index: _outline(share / tallest) for index, share in shares.items()})


def _outline(heights: np.ndarray) -> str:
    return "M0 100" + "".join(f"V{100 - 97 * height:.1f}h{100 / _BINS:g}" for height in heights) + "V100"
