"""A/B in one sentence, which weighs quality and bitrate. `watch` and the daemon both use it."""

import math
from collections.abc import Sequence

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.report.interval import mean_interval
from streamqa.report.model import Verdict
from streamqa.viewer.score import VIEWER, Sample, ViewerScore

# From here the interval holds the truth in about 90% of the hardest series in benchmarks/ab_coverage.py.
LEAST_SECONDS = 8.0
_SAME_VIEWER_POINTS = 2.0  # a third of the 6 points that are usually taken as just noticeable
_SAME_SHARE_OF_BAND = _SAME_VIEWER_POINTS / 15  # for other metrics, in proportion
_SAME_INTERVAL_FACTOR = 3.0  # "the same" also needs an interval that rules out a noticeable difference
_SAME_BITRATE = 0.02
_SAME_PICTURE_SECONDS = 0.1  # outputs of different frame rates sample neighbouring frames


def weigh(
    output: str,
    baseline: str,
    metric: str,
    difference: float | None,
    interval: list[float] | None,
    bitrates: tuple[int | None, int | None],
    seconds: float,
) -> Verdict:
    """`seconds` is how much of the reference both showed."""
    finding = finding_of(metric, difference, interval)
    sentence = f"{claim(output, baseline, metric, finding, bitrates)}."
    too_short = is_too_short(seconds)
    if difference is None:
        sentence = f"{output} cannot be compared with {baseline}: they have no scored frame in common."
    elif too_short:
        length = f" ({seconds:.1f} s; it takes {LEAST_SECONDS:g} s)" if seconds else ""
        sentence = f"The clip is too short to judge{length}. On these frames alone, {sentence}"
    return Verdict(output, baseline, metric, finding, too_short, difference, interval, *bitrates, sentence)


def is_too_short(seconds: float) -> bool:
    return round(seconds, 1) < LEAST_SECONDS


def sample_differences(samples: Sequence[Sample], baseline_samples: Sequence[Sample]) -> np.ndarray:
    """Output minus baseline on the pictures that were sampled in both, in the reference's order."""
    if not samples or not baseline_samples:
        return np.empty(0)
    (times, scores), (baseline_times, baseline_scores) = (
        np.array(sorted((sample.ref_time, sample.score) for sample in each)).T for each in (samples, baseline_samples)
    )
    nearest = np.searchsorted((baseline_times[1:] + baseline_times[:-1]) / 2, times)
    return (scores - baseline_scores[nearest])[np.abs(times - baseline_times[nearest]) <= _SAME_PICTURE_SECONDS]


def viewer_interval(difference: float, sampled: np.ndarray, *sides: ViewerScore) -> list[float]:
    """The 95% interval of a difference in the viewer's score. With too few `sampled` differences, from the margins."""
    interval = mean_interval(sampled)
    half_width = (interval[1] - interval[0]) / 2 if interval else math.hypot(*(side.margin or 0 for side in sides))
    return [difference - half_width, difference + half_width]


def finding_of(metric: str, difference: float | None, interval: Sequence[float] | None) -> str:
    """better, worse, same or undecided. A difference must be both certain and large enough to see."""
    if difference is None or interval is None:
        return "undecided"
    if metric == VIEWER:
        unseen, higher_is_better = _SAME_VIEWER_POINTS, True
    else:
        record = METRICS[metric]
        unseen, higher_is_better = _SAME_SHARE_OF_BAND * abs(record.bands[0] - record.bands[1]), record.higher_is_better
    if abs(difference) < unseen:
        return "same" if max(map(abs, interval)) < _SAME_INTERVAL_FACTOR * unseen else "undecided"
    if interval[0] <= 0 <= interval[1]:
        return "undecided"
    return "better" if (difference > 0) == higher_is_better else "worse"


def claim(output: str, baseline: str, metric: str, finding: str, bitrates: tuple[int | None, int | None]) -> str:
    """The sentence, without its full stop. `bitrates` are the output's and the baseline's."""
    change = bitrates[0] / bitrates[1] - 1 if bitrates[0] and bitrates[1] else None
    by_metric = "" if metric == VIEWER else f" in {metric}"
    subject = {
        "same": f"{output} {'looks' if metric == VIEWER else 'scores'} the same as {baseline}{by_metric}",
        "undecided": f"{output} cannot be ranked against {baseline}{by_metric}",
    }.get(finding, f"{output} is {finding} than {baseline}{by_metric}")
    if change is None:
        return subject
    if abs(change) < _SAME_BITRATE:
        return f"{subject} at the same bitrate"
    bits = f"{abs(change) if change > 0 else min(-change, 0.99):.0%} {'more' if change > 0 else 'fewer'} bits"
    if finding == "same":
        return f"{subject}, but spends {bits}" if change > 0 else f"{subject} with {bits}"
    if finding == "undecided":
        return f"{subject}; it spends {bits}"
    is_a_trade = (finding == "better") == (change > 0)
    return f"{output} is {finding}{by_metric}, {'but' if is_a_trade else 'and'} spends {bits} than {baseline}"
