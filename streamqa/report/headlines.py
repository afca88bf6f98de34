"""What a reader must know first. The terminal and the HTML report both open with it."""

from dataclasses import dataclass, replace

from streamqa.pipeline.event_kinds import NO_SOUND_TRACK, event_kind
from streamqa.pipeline.results import REFERENCE
from streamqa.report import wording
from streamqa.report.model import EventReport, OutputReport, ReportData
from streamqa.text.plurals import count
from streamqa.text.times import format_time

_MOST_NAMED_FAULTS = 2
_LEAST_NAMED_SECONDS = 0.2  # of a fault's duration


@dataclass(frozen=True)
class Headline:
    tone: wording.Tone
    text: str


def worst_first(events: list[EventReport]) -> list[EventReport]:
    return sorted(events, key=lambda event: (-event_kind(event.kind).severity, -event.duration, event.time))


def faults_of(output: OutputReport) -> list[EventReport]:
    """The worst first."""
    return worst_first([event for event in output.events if event_kind(event.kind).is_fault])


def is_faulty(output: OutputReport) -> bool:
    return not output.summary or bool(faults_of(output))


def output_headline(output: OutputReport) -> Headline:
    """What is wrong and when; or else how it looks."""
    headline = _checked_frames_headline(output)
    if not output.unchecked:
        return headline
    if is_faulty(output):
        return replace(headline, text=f"{headline.text}; {_unchecked(output)}")
    looks = f"look {output.viewer.reading}" if output.viewer and output.viewer.reading else "show no fault"
    tone: wording.Tone = "bad" if headline.tone == "bad" else "doubt"
    return Headline(tone, f"{output.name}: {_unchecked(output)}; the others {looks}")


def _unchecked(output: OutputReport) -> str:
    return f"{max(output.unchecked / max(len(output.frames), 1), 0.01):.0%} of the frames were not checked"


def _checked_frames_headline(output: OutputReport) -> Headline:
    if not output.summary:
        return Headline("bad", f"{output.name} could not be scored")
    if faults := faults_of(output):
        return Headline("bad", f"{output.name} has {count(len(faults), 'fault')}: {_named(faults)}")
    doubts = f" but {count(len(output.warnings), 'warning')}" if output.warnings else ""
    if not (output.viewer and output.viewer.reading):
        return Headline("doubt" if doubts else "plain", f"{output.name} has no faults{doubts}")
    tone = wording.viewer_tone(output.viewer)
    text = f"{output.name} looks {output.viewer.reading}, with no faults{doubts}"
    return Headline("doubt" if doubts and tone == "good" else tone, text)


def has_only_pictures(report: ReportData) -> bool:
    """Whether each of several outputs lacks a sound track, as test encodes do. That is then said once."""
    lack = (any(event.detail == NO_SOUND_TRACK for event in output.events) for output in report.outputs)
    return len(report.outputs) > 1 and all(lack)


def with_own_faults(report: ReportData) -> list[OutputReport]:
    """The outputs, less the fault that they all share."""
    if not has_only_pictures(report):
        return report.outputs
    return [replace(it, events=[each for each in it.events if each.detail != NO_SOUND_TRACK]) for it in report.outputs]


def fault_headlines(report: ReportData) -> list[Headline]:
    found = [output_headline(output) for output in with_own_faults(report) if is_faulty(output) or output.unchecked]
    shared = Headline("doubt", "No output has a sound track; --no-sound compares only the pictures")
    return [*found, shared] if has_only_pictures(report) else found


def conclusions(report: ReportData) -> list[Headline]:
    """How the outputs, and the ladders, compare."""
    found = []
    for output, comparisons in wording.comparisons_by_output(report):
        verdict, first = wording.verdict_on(report, output), comparisons[0]
        ranking = "cannot be ranked against" if first.verdict == "undecided" else f"is {first.verdict} than"
        text = verdict.sentence if verdict else f"{output.name} {ranking} {first.baseline}."
        if first.output_missed and first.frames:
            text += f" {output.name} missed {count(first.output_missed, 'frame')} that {first.baseline} showed."
        found.append(Headline("doubt" if verdict and verdict.too_short else "plain", text))
    found += [Headline("plain", text) for curve in report.curves if (text := wording.bd_sentence(report, curve))]
    return found + [Headline("doubt", f"{text}.") for curve in report.curves for text in wording.wasteful_rungs(curve)]


def run_headline(report: ReportData) -> Headline:
    """The whole run in one line."""
    failed = sum(not gate.passed for gate in report.gates)
    faulty = [output for output in with_own_faults(report) if is_faulty(output)]
    if not report.complete:
        return Headline("doubt", "Interrupted: only part was measured")
    if failed:
        return Headline("bad", f"Failed {failed} of {count(len(report.gates), 'gate')}")
    partly_checked = max(report.outputs, key=lambda output: output.unchecked / max(len(output.frames), 1))
    caveat = f", but {_unchecked(partly_checked)} in {partly_checked.name}" if partly_checked.unchecked else ""
    if report.gates and not faulty:
        passed = f"Passed {'every' if len(report.gates) > 1 else 'the'} gate"
        return Headline("doubt" if caveat else "good", passed + caveat)
    if len(faulty) > 1:
        return Headline("bad", f"{len(faulty)} of {len(report.outputs)} outputs have faults")
    if faulty or len(report.outputs) == 1:
        return output_headline((faulty or report.outputs)[0])
    warnings = sum(len(output.warnings) for output in report.outputs)
    if verdict := _only_verdict(report):
        return Headline("doubt" if has_only_pictures(report) else verdict.tone, verdict.text)
    if has_only_pictures(report):
        return fault_headlines(report)[-1]
    text = f"No faults in {len(report.outputs)} outputs"
    if caveat:
        return Headline("doubt", text + caveat)
    return Headline("doubt", f"{text}, but {count(warnings, 'warning')}") if warnings else Headline("plain", text)


def _only_verdict(report: ReportData) -> Headline | None:
    """Of a run that compares two outputs, or two ladders, and has no warning to put first."""
    count_of_verdicts = len(wording.comparisons_by_output(report)) + len(report.curves[1:])
    if count_of_verdicts != 1 or any(output.warnings for output in report.outputs):
        return None
    return next(iter(conclusions(report)), None)


def _named(faults: list[EventReport]) -> str:
    """The worst fault of each of the worst kinds."""
    worst_of_kind: dict[str, EventReport] = {}
    for fault in faults:
        worst_of_kind.setdefault(fault.kind, fault)
    named = [_when(fault) for fault in list(worst_of_kind.values())[:_MOST_NAMED_FAULTS]]
    return ", ".join(named) + (f" and {len(faults) - len(named):,} more" if len(faults) > len(named) else "")


def _when(fault: EventReport) -> str:
    if fault.detail == NO_SOUND_TRACK:
        return "no sound track"
    what = fault.detail.replace(" is ", " ") if fault.kind == "lip_sync" and fault.detail else fault.kind
    where = " in the reference" if fault.input == REFERENCE else ""
    length = f" for {fault.duration:.1f} s" if fault.duration >= _LEAST_NAMED_SECONDS else ""
    return f"{what}{where} at {format_time(fault.time)}{length}"
