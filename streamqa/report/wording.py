"""The phrases that the terminal and the HTML report share."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import event_kind
from streamqa.pipeline.results import REFERENCE
from streamqa.report.model import BdRate, Comparison, Curve, EventReport, InputReport, OutputReport, ReportData, Verdict
from streamqa.text.plurals import count
from streamqa.text.times import format_time
from streamqa.viewer.displays import display_of
from streamqa.viewer.score import VIEWER, ViewerScore

Tone = Literal["plain", "heading", "faint", "good", "doubt", "bad"]


def decimals(metric: str) -> int:
    return 1 if metric == VIEWER else METRICS[metric].decimals


def metric_title(metric: str) -> str:
    return "Viewer's score" if metric == VIEWER else metric


def score(metric: str, value: float, signed: bool = False) -> str:
    return f"{value:{'+' if signed else ''}.{decimals(metric)}f}"


def score_beside_limit(metric: str, value: float, limit: float) -> str:
    """With as many decimals as it takes to show on which side of the limit it lies."""
    texts = (f"{value:.{places}f}" for places in range(decimals(metric), 18))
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
    if uncertain := np.count_nonzero(output.frames.uncertain):
        text += f"; {uncertain:,} uncertain"
    scored = scored_frames(output)
    return text if scored == output.counts["matched"] else f"{text}; {scored:,} scored"


def left_out_frames(output: OutputReport) -> str:
    return f"The worst scores leave out {count(output.left_out, 'frame')} with a blank picture or an uncertain pairing."


def scored_frames(output: OutputReport) -> int:
    return max((int(np.isfinite(output.frames.scores(name)).sum()) for name in output.summary), default=0)


def tail_stats(metric: str) -> tuple[str, str]:
    """The statistics for the worst 5% of frames and for the worst frame."""
    return ("p5", "min") if METRICS[metric].higher_is_better else ("p95", "max")


def worst_frame(output: OutputReport, metric: str) -> tuple[int, float]:
    """Its number and time."""
    find = np.nanargmin if METRICS[metric].higher_is_better else np.nanargmax
    frame = output.frames[int(find(output.frames.counted_scores(metric)))]
    return frame.frame, frame.time


def event_extent(event: EventReport) -> str:
    """How long it lasted, in which input, and what else is known of it."""
    frames = count(event.frames, "frame") if event.frames else ""
    seconds = f"{event.duration:.2f} s" if event.duration and event.frames != 1 else ""
    where = "" if event.input is None else "in the reference" if event.input == REFERENCE else "in the output"
    return ", ".join(filter(None, [frames, seconds, where, event.detail]))


def event_tone(event: EventReport) -> Tone:
    return "doubt" if event_kind(event.kind).is_fault else "plain"


def event_line(event: EventReport) -> str:
    return f"{event.kind} at {format_time(event.time)} (frame {event.frame}): {event_extent(event)}".removesuffix(": ")


def viewer_figures(viewer: ViewerScore) -> str:
    """What follows the word: the score, its margin and the screen. Without a score, the reason."""
    if viewer.score is None:
        return f"no score: {viewer.detail}"
    margin = f" ± {max(viewer.margin, 0.1):.1f}" if viewer.margin else ""
    display = display_of(viewer.model or "")
    return f"{score(VIEWER, viewer.score)}{margin} out of 100{f' on {display.description}' if display else ''}"


def viewer_tone(viewer: ViewerScore) -> Tone:
    if viewer.reading is None:
        return "plain"
    return "bad" if viewer.reading == "poor" else "doubt" if viewer.reading == "fair" else "good"


def how_to_read(report: ReportData) -> str:
    text = "Content moves every metric: compare encodes of one source."
    if any(output.viewer and output.viewer.reading for output in report.outputs):
        return f"The viewer's score is the mean VMAF v1, estimated from a sample, with its 95% margin. {text}"
    return text


def comparisons_by_output(report: ReportData) -> list[tuple[OutputReport, list[Comparison]]]:
    """Those worth showing. The rungs of ladders are compared by their curves."""
    rungs = {rung.output for curve in report.curves if len(curve.rungs) > 1 for rung in curve.rungs}
    by_curves = rungs if len(rungs) > 2 and report.outputs[0].name in rungs else set()
    groups = [(output, [row for row in report.comparisons if row.output == output.name]) for output in report.outputs]
    return [(output, rows) for output, rows in groups if rows and output.name not in by_curves]


def verdict_on(report: ReportData, output: OutputReport) -> Verdict | None:
    """None for the baseline, and in a report from a release that gave no verdicts."""
    return next((verdict for verdict in report.verdicts if verdict.output == output.name), None)


def wasteful_rungs(curve: Curve) -> list[str]:
    bitrates = {rung.output: rung.bitrate for rung in curve.rungs}
    better = "looks no better" if curve.metric == VIEWER else f"is no better in {curve.metric}"
    return [
        f"{rung.output} costs {rung.bitrate / bitrates[cheaper] - 1:.0%} more than {cheaper} and {better}"
        for rung in curve.rungs
        if (cheaper := rung.no_better_than)
    ]


def bd_percent(row: BdRate) -> str:
    return "unknown" if row.percent is None else f"{row.percent:+.1f}%"


def bd_sentence(report: ReportData, curve: Curve) -> str:
    """By the curve's own metric. Empty for the first curve."""
    row = next((row for row in report.bd_rates if (row.group, row.metric) == (curve.group, curve.metric)), None)
    if row is None:
        return ""
    if row.percent is None:
        return f"{row.group} has no BD-rate against {row.baseline}: {row.detail}."
    bits = f"{abs(row.percent):.1f}% {'fewer' if row.percent < 0 else 'more'} bits"
    quality = "viewer's score" if row.metric == VIEWER else row.metric
    remark = f", but {row.detail}" if row.detail else ""
    return f"{row.group} needs {bits} than {row.baseline} for the same {quality}{remark}."


def comparison_basis(report: ReportData, output: OutputReport, comparisons: Sequence[Comparison]) -> str:
    """What was compared, at which bitrates, and what each side failed to show."""
    first, baseline, verdict = comparisons[0], report.outputs[0], verdict_on(report, output)
    text = f"{count(first.frames, 'reference frame')} scored in both"
    ours, theirs = (verdict.bitrate, verdict.baseline_bitrate) if verdict else (output.bitrate, baseline.bitrate)
    if ours and theirs:
        text += f", at {bitrate(ours)} against {bitrate(theirs)} ({ours / theirs - 1:+.0%})"
    sides = (output, baseline, first.output_missed), (baseline, output, first.baseline_missed)
    missed = [f"{one.name} missed {count(n, 'frame')} that {other.name} showed" for one, other, n in sides if n]
    return f"{text}. {'; '.join(missed) or 'Neither missed a frame that the other showed'}."


def interval(comparison: Comparison | Verdict) -> str:
    if comparison.interval is None:
        return "too few frames"
    return " to ".join(score(comparison.metric, end, signed=True) for end in comparison.interval)
