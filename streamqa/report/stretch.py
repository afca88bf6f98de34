"""An output's bitrate and quality over the stretch of the reference that several outputs all show."""

from collections.abc import Sequence

import numpy as np

from streamqa.report.model import OutputReport
from streamqa.viewer.estimate import GUIDES, estimate_mean
from streamqa.viewer.score import VIEWER

_NEARLY_ALL = 0.98  # of an output's frames; the viewer's score of all of them then stands for the part


def common_stretch(outputs: Sequence[OutputReport]) -> tuple[float, float]:
    """The first and last reference time. The first is the later where they have none in common."""
    times = [output.frames.ref_times[output.frames.has_status("matched")] for output in outputs]
    return max(each.min(initial=np.inf) for each in times), min(each.max(initial=-np.inf) for each in times)


def frames_within(output: OutputReport, stretch: tuple[float, float]) -> np.ndarray:
    """Which of its frames show a reference frame of the stretch."""
    times = output.frames.ref_times
    return output.frames.has_status("matched") & (times >= stretch[0]) & (times <= stretch[1])


def seconds_of(output: OutputReport, chosen: np.ndarray) -> float:
    """For how long the chosen frames are on screen."""
    steps = np.diff(output.frames.times)
    if not steps.size:
        return 0.0
    return float(np.append(steps, np.median(steps))[chosen].sum())


def bitrate_of(output: OutputReport, chosen: np.ndarray) -> int | None:
    """Of the video stream alone. Repeats between the chosen frames count, as a raised frame rate makes them."""
    rows = np.flatnonzero(chosen)
    if not rows.size:
        return None
    counted = chosen.copy()
    counted[rows[0] : rows[-1]] |= output.frames.has_status("repeated")[rows[0] : rows[-1]]
    seconds, bits = seconds_of(output, counted), 8 * int(output.frames.coded_bytes[counted].sum())
    return round(bits / seconds) if seconds > 0 and bits else None


def quality_of(output: OutputReport, metric: str, chosen: np.ndarray) -> float | None:
    """The mean of a metric, or the viewer's score, over the chosen frames."""
    if metric == VIEWER:
        return _viewer_score(output, chosen)
    scores = output.frames.scores(metric)[chosen]
    return None if np.isnan(scores).all() else float(np.nanmean(scores))


def _viewer_score(output: OutputReport, chosen: np.ndarray) -> float | None:
    if output.viewer is None or output.viewer.score is None:
        return None
    if chosen.sum() >= _NEARLY_ALL * output.counts["matched"]:
        return output.viewer.score
    sampled = {round(sample.ref_time, 6): sample.score for sample in output.viewer_samples}
    times = output.frames.ref_times[chosen]
    rows = np.flatnonzero(np.isin(times, list(sampled)))
    if not rows.size:
        return None
    guides = (output.frames.scores(name)[chosen] for name in GUIDES if name in output.summary)
    guide = next((scores for scores in guides if not np.isnan(scores).any()), None)
    return estimate_mean(times.size, rows, np.array([sampled[time] for time in times[rows]]), guide)[0]
