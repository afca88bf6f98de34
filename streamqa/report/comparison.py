"""A/B: each further output against the first, over the reference frames that both showed."""

from collections.abc import Sequence

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.report.interval import mean_interval
from streamqa.report.model import Comparison, OutputReport


def compare_outputs(outputs: Sequence[OutputReport], metrics: Sequence[str]) -> list[Comparison]:
    return [comparison for output in outputs[1:] for comparison in _compare(output, outputs[0], metrics)]


def _compare(output: OutputReport, baseline: OutputReport, metrics: Sequence[str]) -> list[Comparison]:
    shown, baseline_shown = _shown_times(output), _shown_times(baseline)
    in_both = np.intersect1d(shown, baseline_shown, assume_unique=True).size
    missed = baseline_shown.size - in_both, shown.size - in_both
    comparisons = []
    for metric in metrics:
        differences = _differences(output, baseline, metric)
        judged = _judge(differences, METRICS[metric].higher_is_better)
        comparisons.append(Comparison(output.name, baseline.name, metric, differences.size, *judged, *missed))
    return comparisons


def _shown_times(output: OutputReport) -> np.ndarray:
    return np.unique(output.frames.ref_times[output.frames.has_status("matched")])


def _differences(output: OutputReport, baseline: OutputReport, metric: str) -> np.ndarray:
    """Output minus baseline, in the reference's order."""
    (times, scores), (baseline_times, baseline_scores) = (
        _scores_by_time(output, metric),
        _scores_by_time(baseline, metric),
    )
    _, rows, baseline_rows = np.intersect1d(times, baseline_times, assume_unique=True, return_indices=True)
    return scores[rows] - baseline_scores[baseline_rows]


def _scores_by_time(output: OutputReport, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """A reference frame that was shown again later counts once, with its mean score."""
    scores = output.frames.scores(metric)
    scored = ~np.isnan(scores)
    times, slots, showings = np.unique(output.frames.ref_times[scored], return_inverse=True, return_counts=True)
    return times, np.bincount(slots, scores[scored], times.size) / showings


def _judge(
    differences: np.ndarray, higher_is_better: bool
) -> tuple[float | None, list[float] | None, float | None, str]:
    """Mean difference, its interval, the share of frames won (a tie is half a win), and the verdict."""
    if not differences.size:
        return None, None, None, "undecided"
    gains = differences if higher_is_better else -differences
    win_ratio = float(np.mean(np.sign(gains)) + 1) / 2
    interval = mean_interval(differences)
    verdict = "undecided"
    if interval and (interval[0] > 0 or interval[1] < 0):
        verdict = "better" if (interval[0] > 0) == higher_is_better else "worse"
    return float(differences.mean()), list(interval) if interval else None, win_ratio, verdict
