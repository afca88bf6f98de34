"""The numbers behind the page's timeline, thinned to a fixed budget with every dip kept."""

import base64
from typing import Any

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import event_kind
from streamqa.report.frames import FrameTable
from streamqa.report.model import OutputReport, ReportData
from streamqa.report.statistics import worst_per_slot
from streamqa.report.uncertainty import uncertain_stretches

_MOST_POINTS = 60_000  # in one line
_MOST_VALUES = 560_000  # in all lines together: 3 MB on the page
_MOST_BITRATE_POINTS = 2000
_MOST_MARKS = 8000


def to_axis(report: ReportData, output: OutputReport, times: np.ndarray) -> np.ndarray:
    """A lone output keeps its own time. Several are laid on the reference's, so that their lines can be compared."""
    matched = output.frames.has_status("matched") & ~np.isnan(output.frames.ref_times)
    if len(report.outputs) == 1 or not matched.any():
        return times
    own = output.frames.times[matched]
    return times + np.interp(times, own, output.frames.ref_times[matched] - own)


def timeline_data(report: ReportData) -> dict[str, Any] | None:
    """None where there is no span of time to draw."""
    axes = [to_axis(report, output, output.frames.times).round(3) for output in report.outputs]
    times = np.unique(np.concatenate(axes))
    if times.size < 2:
        return None
    most = min(_MOST_POINTS, _MOST_VALUES // (len(report.outputs) * len(report.metrics) + 2))
    step = float(times[-1] - times[0]) / (most - 1) if times.size > most else 0.0
    grid = times[0] + step * np.arange(most) if step else times
    slots = [np.searchsorted((grid[1:] + grid[:-1]) / 2, axis) for axis in axes]
    breaks = [_unscored_stretches(report, output, grid) for output in report.outputs]
    return {
        "outputs": [output.name for output in report.outputs],
        "step": step,
        "times": _pack(grid, "<f8"),
        "charts": [_score_chart(report, metric, slots, breaks) for metric in report.metrics],
        "bitrate": _bitrate_chart(report, axes, times[0], times[-1]),
        "sound": _sound_charts(report),
        "events": [_marks(report, output, times[-1] - times[0]) for output in report.outputs],
    }


def _unscored_stretches(report: ReportData, output: OutputReport, grid: np.ndarray) -> np.ndarray:
    """Where a line must break, as it would otherwise suggest scores for pictures that were never shown."""
    inside = np.zeros(grid.size, bool)
    for event, span in zip(output.events, event_spans(report, output), strict=True):
        if event_kind(event.kind).unscored:
            inside[slice(*np.searchsorted(grid, span))] = True
    return inside


def _score_chart(report: ReportData, name: str, slots: list[np.ndarray], breaks: list[np.ndarray]) -> dict[str, Any]:
    """In a line, NaN is a slot with no score and infinity is a break."""
    metric = METRICS[name]
    lines = []
    for output, own_slots, own_breaks in zip(report.outputs, slots, breaks, strict=True):
        worst = worst_per_slot(own_slots, output.frames.counted_scores(name), own_breaks.size, metric.higher_is_better)
        lines.append(_pack(np.where(own_breaks & np.isnan(worst), np.inf, worst)))
    title = (
        name + (f" ({metric.unit})" if metric.unit else "") + ("" if metric.higher_is_better else " (lower is better)")
    )
    return {"title": title, "decimals": metric.decimals, "lines": lines}


def _bitrate_chart(report: ReportData, axes: list[np.ndarray], start: float, end: float) -> dict[str, Any] | None:
    if not any(output.frames.coded_bytes.any() for output in report.outputs):
        return None
    seconds = max(1.0, (end - start) / _MOST_BITRATE_POINTS)
    grid = np.linspace(start, end, min(_MOST_BITRATE_POINTS, round(4 * (end - start) / seconds) + 2))
    lines = []
    for output, axis in zip(report.outputs, axes, strict=True):
        rates = np.full(grid.size, np.nan)
        if axis.size > 1:
            order = np.argsort(axis, kind="stable")
            own_times = np.interp(grid, axis[order], output.frames.times[order], np.nan, np.nan)
            rates = _megabits_per_second(output.frames, own_times, seconds)
        lines.append(_pack(rates))
    return {"title": "bitrate (Mb/s)", "decimals": 3, "lines": lines, "times": _pack(grid, "<f8"), "fromZero": True}


def _sound_charts(report: ReportData) -> list[dict[str, Any]]:
    """Sync and loudness. `limits` are drawn as dashed lines, and a line after the outputs' is the reference's."""
    timelines = [output.sound.timeline if output.sound else {} for output in report.outputs]
    axes = [
        to_axis(report, output, np.array(timeline.get("time", []), float)).round(3)
        for output, timeline in zip(report.outputs, timelines, strict=True)
    ]
    grid = np.unique(np.concatenate(axes))

    def line(output: int, name: str) -> np.ndarray:
        values = np.full(grid.size, np.nan)
        own = np.array(timelines[output].get(name, []), float)
        values[np.searchsorted(grid, axes[output])] = np.where(np.isnan(own), np.inf, own)
        return values

    outputs, (early, late) = range(len(axes)), report.options.get("sync_tolerance") or (0, 0)
    longest, target = max(outputs, key=lambda output: axes[output].size), report.options.get("loudness")
    loudness = [*(line(output, "loudness") for output in outputs), line(longest, "reference_loudness")]
    charts = {
        "lip-sync (ms; above 0, sound is early)": ([line(output, "sync_ms") for output in outputs], [-late, early]),
        "short-term loudness (LUFS)": (loudness, [] if target is None else [target]),
    }
    times = _pack(grid, "<f8")
    return [
        {"title": title, "decimals": 1, "lines": list(map(_pack, lines)), "times": times, "limits": limits}
        for title, (lines, limits) in charts.items()
        if np.isfinite(lines).any()
    ]


def _megabits_per_second(frames: FrameTable, at: np.ndarray, window_seconds: float) -> np.ndarray:
    edges = np.append(frames.times, frames.times[-1] + np.diff(frames.times).mean())
    sent = np.append(0, np.cumsum(frames.coded_bytes, dtype=np.float64))
    window = max(min(window_seconds, edges[-1] - edges[0]), 1e-6)
    starts = np.clip(at - window / 2, edges[0], edges[-1] - window)
    return (np.interp(starts + window, edges, sent) - np.interp(starts, edges, sent)) * 8e-6 / window


def event_spans(report: ReportData, output: OutputReport) -> list[list[float]]:
    """The start and end of each event on the axis."""
    spans = np.array([(event.time, event.time + event.duration) for event in output.events]).reshape(-1, 2)
    return np.sort(to_axis(report, output, spans), axis=1).round(3).tolist()


def _marks(report: ReportData, output: OutputReport, length: float) -> list[list[Any]]:
    """[start, end, label]. Among very many events, those too close to tell apart share a mark."""
    most = _MOST_MARKS // len(report.outputs)
    spans = list(zip(event_spans(report, output), (event.kind for event in output.events), strict=True))
    spans += [(span, "uncertain") for span in to_axis(report, output, uncertain_stretches(output.frames)).tolist()]
    least_gap = length / most if len(spans) > most else -np.inf
    marks: list[list[Any]] = []
    for (start, end), kind in sorted(spans):
        if marks and start - marks[-1][1] < least_gap:
            marks[-1][1:] = max(end, marks[-1][1]), kind if kind == marks[-1][2] else "events"
        else:
            marks.append([start, end, kind])
    return marks


def _pack(values: np.ndarray, dtype: str = "<f4") -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
