"""A/B: each further output against the first, over the reference frames that both showed."""

from collections.abc import Sequence

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.report.interval import mean_interval
from streamqa.report.model import Comparison, OutputReport, Verdict
from streamqa.report.stretch import bitrate_of, common_stretch, frames_within, quality_of, seconds_of
from streamqa.report.verdict import is_too_short, sample_differences, viewer_interval, weigh
from streamqa.viewer.score import VIEWER


def compare_outputs(outputs: Sequence[OutputReport], metrics: Sequence[str]) -> list[Comparison]:
    return [comparison for output in outputs[1:] for comparison in _compare(output, outputs[0], metrics)]


def verdicts(outputs: Sequence[OutputReport], comparisons: Sequence[Comparison]) -> list[Verdict]:
    """One for each further output: by the viewer's score, or else by the first metric."""
    firsts = {comparison.output: comparison for comparison in reversed(comparisons)}
    return [_verdict(output, outputs[0], firsts[output.name]) for output in outputs[1:]]


def _verdict(output: OutputReport, baseline: OutputReport, first: Comparison) -> Verdict:
    stretch = common_stretch([output, baseline])
    chosen, baseline_chosen = frames_within(output, stretch), frames_within(baseline, stretch)
    bitrates = bitrate_of(output, chosen), bitrate_of(baseline, baseline_chosen)
    seconds = min(seconds_of(output, chosen), seconds_of(baseline, baseline_chosen))
    metric, difference, interval = first.metric, first.mean_difference, first.interval
    if by_viewer := _viewer_difference(output, baseline, is_too_short(seconds)):
        metric, (difference, interval) = VIEWER, by_viewer
    return weigh(output.name, baseline.name, metric, difference, interval, bitrates, seconds)


def _viewer_difference(
    output: OutputReport, baseline: OutputReport, too_short: bool
) -> tuple[float, list[float]] | None:
    """With its interval. It counts the moments that both showed, so that dropping hard frames wins nothing."""
    score, baseline_score = (
        quality_of(one, VIEWER, _shown_by_both(one, other)) for one, other in ((output, baseline), (baseline, output))
    )
    if score is None or baseline_score is None or output.viewer is None or baseline.viewer is None:
        return None
    # A short clip is judged on these frames alone, which is what the margins speak of.
    sampled = np.empty(0) if too_short else sample_differences(output.viewer_samples, baseline.viewer_samples)
    return score - baseline_score, viewer_interval(score - baseline_score, sampled, output.viewer, baseline.viewer)


def _shown_by_both(output: OutputReport, other: OutputReport) -> np.ndarray:
    """Which of the output's frames the other shows too. One of a lower frame rate need only show the next or last."""
    times, others = output.frames.ref_times, _shown_times(other)
    if not others.size:
        return np.zeros(times.size, bool)
    step = float(np.median(np.diff(others))) if others.size > 1 else 0.0
    nearest = others[np.searchsorted((others[1:] + others[:-1]) / 2, times)]
    return output.frames.has_status("matched") & (np.abs(times - nearest) <= 0.75 * step)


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
