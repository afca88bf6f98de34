"""The summary that fits one screen. It opens with what is wrong, or else with the verdict."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.report import headlines, wording
from streamqa.report.model import Comparison, Curve, GateResult, OutputReport, ReportData
from streamqa.report.sound_wording import sound_rows
from streamqa.report.statistics import worst_per_slot
from streamqa.text.times import format_time
from streamqa.viewer.score import VIEWER

_BLOCKS, _ASCII_BLOCKS = "▁▂▃▄▅▆▇█", "_.:-=+*#"
_ASCII_STAND_INS = str.maketrans(
    {"°": " degrees", "±": "+/-", "×": "x", "→": "->", "–": "-", "−": "-", "…": "...", "’": "'"}
)
_LONGEST_SPARKLINE = 48
_MOST_EVENTS = 4
_LABEL_WIDTH = 11


@dataclass(frozen=True)
class Line:
    text: str
    tone: wording.Tone = "plain"


def summary_lines(report: ReportData, width: int = 80, encoding: str = "utf-8") -> list[Line]:
    """Lines of at most `width` characters, but for tables under 64 columns."""
    has_blocks = _BLOCKS.encode(encoding, "ignore").decode(encoding) == _BLOCKS
    lines = []
    for line in _sections(report, width, _BLOCKS if has_blocks else _ASCII_BLOCKS):
        text = line.text if has_blocks else line.text.translate(_ASCII_STAND_INS)
        lines += [Line(part, line.tone) for part in _wrap(text, width)]
    return lines


def _wrap(text: str, width: int) -> list[str]:
    """A tab ends a label, under which the rest hangs."""
    label, tab, body = text.partition("\t")
    if not tab:
        return [text.rstrip()]
    body = "".join(character if character.isprintable() else "?" for character in body)
    label = label.ljust(_LABEL_WIDTH) if label.strip() else label
    indents = {"initial_indent": label, "subsequent_indent": " " * len(label)}
    return textwrap.wrap(body, width, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _sections(report: ReportData, width: int, blocks: str) -> Iterator[Line]:
    has_several, most_events = len(report.outputs) > 1, max(1, _MOST_EVENTS // len(report.outputs))
    tables = [_curve_table(curve, report.metrics, width) for curve in report.curves]
    tabled = {rung.output for curve, table in zip(report.curves, tables, strict=True) if table for rung in curve.rungs}
    outputs = [
        list(_output(output, width, "" if output.name in tabled else blocks, most_events))
        for output in headlines.with_own_faults(report)
    ]
    leads = not has_several and headlines.is_faulty(report.outputs[0])
    sections = [
        _opening(report, [outputs[0].pop(0)] if leads else []),
        *outputs,
        *(_comparisons(report, output, rows) for output, rows in wording.comparisons_by_output(report)),
        *(_curve(report, curve, table) for curve, table in zip(report.curves, tables, strict=True)),
    ]
    for lines in filter(None, map(list, sections)):
        yield from lines
        if has_several:
            yield Line("")
    yield Line(f"reference\t{report.reference.source} ({wording.input_format(report.reference)})", "faint")
    # With several outputs, the opening may have scrolled out of sight.
    yield from (_gate(gate) for gate in report.gates if gate.passed or has_several)


def _opening(report: ReportData, lead: list[Line]) -> Iterator[Line]:
    if not report.complete:
        yield Line("stopped\tThe run was interrupted: this covers only what was measured until then.", "doubt")
    yield from lead
    if len(report.outputs) > 1:
        yield from (Line(f"\t{each.text}", each.tone) for each in headlines.fault_headlines(report))
    yield from (_gate(gate) for gate in report.gates if not gate.passed)
    yield from (Line(f"\t{each.text}", each.tone) for each in headlines.conclusions(report))


def _gate(gate: GateResult) -> Line:
    text = f"{gate.output}: {gate.detail}"
    return Line(f"passed\t{text}", "good") if gate.passed else Line(f"FAILED\t{text} ({gate.gate})", "bad")


def _output(output: OutputReport, width: int, blocks: str, most_events: int) -> Iterator[Line]:
    """With no `blocks`, its scores are left to its curve's table."""
    headline, viewer = headlines.output_headline(output), output.viewer if output.summary else None
    headline_has_word = viewer and viewer.reading and not headlines.is_faulty(output)
    figures = f": {wording.viewer_figures(viewer)}" if viewer and headline_has_word else ""
    yield Line(f"\t{headline.text}{figures}", "heading" if headline.tone == "plain" else headline.tone)
    yield from _events(output, most_events)
    yield from (Line(f"  warning\t{text}", "doubt") for text in output.warnings)
    if viewer and not headline_has_word:
        word = f"{viewer.reading}: " if viewer.reading else ""
        yield Line(f"  viewer\t{word}{wording.viewer_figures(viewer)}", wording.viewer_tone(viewer))
    if not _is_wholly_scored(output):
        yield Line(f"  \t{wording.frame_counts(output)}")
    if output.summary and blocks:
        yield from _scores(output, width, blocks)
        if output.left_out:
            yield Line(f"  \t{wording.left_out_frames(output)}", "faint")
    yield from (Line(f"  {label}\t{text}") for label, text in sound_rows(output.sound))
    yield from (Line(f"  adjusted\t{text}") for text in output.adjustments)
    yield Line(f"  source\t{output.source} ({wording.input_format(output)})", "faint")


def _is_wholly_scored(output: OutputReport) -> bool:
    return 0 < wording.scored_frames(output) == len(output.frames) and not output.counts["dropped"]


def _events(output: OutputReport, most: int) -> Iterator[Line]:
    """The worst, in the order of time, and a count of the rest."""
    ranked = headlines.worst_first(output.events)
    shown = ranked[:most] if len(ranked) > most + 1 else ranked
    for event in sorted(shown, key=lambda event: (event.time, event.frame)):
        yield Line(f"  event\t{wording.event_line(event)}", wording.event_tone(event))
    if kinds := Counter(event.kind for event in ranked[len(shown) :]):
        yield Line(f"  events\t{kinds.total():,} more: " + ", ".join(f"{n:,} {k}" for k, n in kinds.items()), "doubt")


def _scores(output: OutputReport, width: int, blocks: str) -> Iterator[Line]:
    tails = "/".join(dict.fromkeys(wording.tail_stats(metric)[0] for metric in output.summary))
    rows = [
        [f"{len(output.frames):,} matched" if _is_wholly_scored(output) else "", "mean", tails, "worst", "at", "frame"]
    ]
    for metric, summary in output.summary.items():
        mean, tail, worst = (wording.score(metric, summary[stat]) for stat in ("mean", *wording.tail_stats(metric)))
        frame, time = wording.worst_frame(output, metric)
        label = f"{metric} {METRICS[metric].unit}".strip()
        rows.append([label, mean, tail, worst, format_time(time), str(frame)])
    header, *lines = _table(rows, "<>>>>>")
    length = min(_LONGEST_SPARKLINE, width - len(header) - 2, len(output.frames))
    if length < 4:
        yield from (Line(header, "faint"), *map(Line, lines))
        return
    yield Line(f"{header}  {'over time' if width - len(header) >= 11 else ''}", "faint")
    for line, metric in zip(lines, output.summary, strict=True):
        yield Line(f"{line}  {sparkline(output.frames.counted_scores(metric), metric, length, blocks)}")


def sparkline(scores: np.ndarray, metric: str, length: int, blocks: str = _BLOCKS) -> str:
    """The worst score of each stretch; taller is better, and a gap is a stretch with no score."""
    record = METRICS[metric]
    worst = worst_per_slot(np.arange(scores.size) * length // scores.size, scores, length, record.higher_is_better)
    goodness = worst if record.higher_is_better else -worst
    # Differences too small to matter stay flat.
    span = max(np.nanmax(goodness) - np.nanmin(goodness), abs(record.bands[0] - record.bands[1]) / 2)
    levels = (1 - (np.nanmax(goodness) - goodness) / span) * (len(blocks) - 1)
    return "".join(" " if np.isnan(level) else blocks[round(level)] for level in levels)


def _comparisons(report: ReportData, output: OutputReport, comparisons: list[Comparison]) -> Iterator[Line]:
    yield Line(f"\t{output.name} against {report.outputs[0].name}", "heading")
    verdict = wording.verdict_on(report, output)
    yield Line(f"  \t{wording.comparison_basis(report, output, comparisons)}")
    rows = [["", "verdict", "difference", "95% interval", "frames won"]]
    if verdict and verdict.metric == VIEWER and verdict.difference is not None:
        difference = wording.score(VIEWER, verdict.difference, signed=True)
        rows.append([VIEWER, verdict.finding, difference, wording.interval(verdict), ""])
    for row in comparisons:
        if row.mean_difference is not None:
            difference = wording.score(row.metric, row.mean_difference, signed=True)
            rows.append([row.metric, row.verdict, difference, wording.interval(row), f"{row.win_ratio:.0%}"])
    header, *lines = _table(rows, "<<>>>")
    if lines:
        yield from (Line(header, "faint"), *map(Line, lines))


def _curve_table(curve: Curve, metrics: list[str], width: int) -> list[str]:
    """With every metric's mean. Empty where that is too wide, or there is only one rung."""
    table = _rung_rows(curve, list(dict.fromkeys([curve.metric, *metrics])))
    return table if len(curve.rungs) > 1 and len(table[0]) <= width else []


def _rung_rows(curve: Curve, metrics: list[str]) -> list[str]:
    rows = [["", "bitrate", *metrics, "convex hull"]]
    for rung in curve.rungs:
        means = (wording.score(metric, rung.scores[metric]) if metric in rung.scores else "" for metric in metrics)
        rows.append([rung.output, wording.bitrate(rung.bitrate), *means, "on it" if rung.on_hull else "under it"])
    return _table(rows, f"<>{'>' * len(metrics)}<")


def _curve(report: ReportData, curve: Curve, table: list[str]) -> Iterator[Line]:
    yield Line(f"\t{curve.group}: quality against bitrate", "heading")
    header, *lines = table or _rung_rows(curve, [curve.metric])
    yield from (Line(header, "faint"), *map(Line, lines))
    rates = [row for row in report.bd_rates if row.group == curve.group]
    if any(row.percent is not None for row in rates):
        yield Line("  BD-rate\t" + ", ".join(f"{row.metric} {wording.bd_percent(row)}" for row in rates))


def _table(rows: list[list[str]], alignments: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{alignment}{width}" for alignment, width in zip(alignments, widths, strict=True)]
    return ["  " + "  ".join(map(format, row, formats)) for row in rows]
