"""The phrases that the terminal and the HTML report share."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from streamqa.metrics.registry import METRICS, READINGS
from streamqa.pipeline.event_kinds import event_kind
from streamqa.pipeline.results import REFERENCE
from streamqa.report.model import Comparison, EventReport, InputReport, OutputReport, ReportData
from streamqa.text.plurals import count
from streamqa.text.times import format_time


def score(metric: str, value: float, signed: bool = False) -> str:
    return f"{value:{'+' if signed else ''}.{METRICS[metric].decimals}f}"


def score_beside_limit(metric: str, value: float, limit: float) -> str:
    """With as many decimals as it takes to show on which side of the limit it lies."""
    texts = (f"{value:.{decimals}f}" for decimals in range(METRICS[metric].decimals, 18))
    return next((text for text in texts if np.sign(float(text) - limit) == np.sign(value - limit)), repr(value))


def bitrate(bits_per_second: float | None) -> str:
    if not bits_per_second:
        return ""
    return f"{bits_per_second / 1e6:.2f} Mb/s" if bits_per_second >= 999_500 else f"{bits_per_second / 1e3:.0f} kb/s"


def input_format(video: InputReport) -> str:
    size = f"{video.width}x{video.height}" if video.width else "no picture"
    rate = f"{video.rate:.4g} fps" if video.rate else ""
    return ", ".join(filter(None, [f"{size} {video.codec}".strip(), rate, bitrate(video.bitrate)]))


def frame_counts(output: OutputReport) -> str:
    statuses = ", ".join(f"{n:,} {status}" for status, n in output.counts.items() if n and status != "dropped")
    text = f"{count(len(output.frames), 'frame')}: {statuses}" if statuses else "no frames"
    if output.counts["dropped"]:
        text += f"; {output.counts['dropped']:,} dropped"
    scored = max((np.count_nonzero(~np.isnan(output.frames.scores(name))) for name in output.summary), default=0)
    return text if scored == output.counts["matched"] else f"{text}; {scored:,} scored"


def tail_stats(metric: str) -> tuple[str, str]:
    """The statistics for the worst 5% of frames and for the worst frame."""
    return ("p5", "min") if METRICS[metric].higher_is_better else ("p95", "max")


def worst_frame(output: OutputReport, metric: str) -> tuple[int, float]:
    """Its number and time."""
    find = np.nanargmin if METRICS[metric].higher_is_better else np.nanargmax
    frame = output.frames[int(find(output.frames.scores(metric)))]
    return frame.frame, frame.time


def event_extent(event: EventReport) -> str:
    """How long it lasted, in which input, and what else is known of it."""
    frames = count(event.frames, "frame") if event.frames else ""
    seconds = f"{event.duration:.2f} s" if event.duration and event.frames != 1 else ""
    where = "" if event.input is None else "in the reference" if event.input == REFERENCE else "in the output"
    return ", ".join(filter(None, [frames, seconds, where, event.detail]))


def event_tone(event: EventReport) -> Literal["doubt", "plain"]:
    return "doubt" if event_kind(event.kind).is_fault else "plain"


def event_line(event: EventReport) -> str:
    return f"{event.kind} at {format_time(event.time)} (frame {event.frame}): {event_extent(event)}".removesuffix(": ")


def how_to_read(metric_name: str) -> str:
    metric = METRICS[metric_name]
    steps = [
        f"{word} {'from' if metric.higher_is_better else 'to'} {bound:g}"
        for word, bound in zip(READINGS, metric.bands, strict=False)
    ]
    perfect = metric.range[metric.higher_is_better]
    ideal = f" is {perfect:g} for identical pictures and" if perfect in (0, 1) else ""
    return f"{metric.name}{ideal} roughly reads as {', '.join(steps)}. Content moves it too: compare like with like."


def comparisons_by_output(report: ReportData) -> list[tuple[OutputReport, list[Comparison]]]:
    groups = [(output, [row for row in report.comparisons if row.output == output.name]) for output in report.outputs]
    return [(output, rows) for output, rows in groups if rows]


def comparison_basis(output: OutputReport, baseline: OutputReport, comparisons: Sequence[Comparison]) -> str:
    """What was compared, at which bitrates, and what each side failed to show."""
    first = comparisons[0]
    text = f"{count(first.frames, 'reference frame')} scored in both"
    if output.bitrate and baseline.bitrate:
        change = output.bitrate / baseline.bitrate - 1
        text += f", at {bitrate(output.bitrate)} against {bitrate(baseline.bitrate)} ({change:+.0%})"
    sides = (output, baseline, first.output_missed), (baseline, output, first.baseline_missed)
    missed = [f"{one.name} missed {count(n, 'frame')} that {other.name} showed" for one, other, n in sides if n]
    return f"{text}. {'; '.join(missed) or 'Neither missed a frame that the other showed'}."


def interval(comparison: Comparison) -> str:
    if comparison.interval is None:
        return "too few frames"
    return " to ".join(score(comparison.metric, end, signed=True) for end in comparison.interval)
