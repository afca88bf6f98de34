"""Turns what the pipeline yields into a Report."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

from streamqa.pipeline.options import Options
from streamqa.pipeline.results import STATUSES, Event, FrameResult, InputStatus, OutputStatus, RunStatus, SoundSummary
from streamqa.report.comparison import compare_outputs, verdicts
from streamqa.report.frames import Frame, FrameTable
from streamqa.report.gates import Gate
from streamqa.report.ladders import bd_rates, ladder_curves
from streamqa.report.model import EventReport, InputReport, OutputReport
from streamqa.report.moments import WorstMoments
from streamqa.report.report import Report
from streamqa.report.statistics import summarise_frames
from streamqa.report.uncertainty import uncertainty_warning
from streamqa.text.strict import finite
from streamqa.viewer.score import VIEWER, ViewerScore

_Measures = TypeVar("_Measures", SoundSummary, ViewerScore)


class ReportBuilder:
    def __init__(self, names: Sequence[str], options: Options, pictures: bool = False) -> None:
        self._options = options
        self._outputs = {
            name: _OutputBuilder(options.metrics, WorstMoments(options.metrics[0], len(names)) if pictures else None)
            for name in names
        }

    def add(self, item: FrameResult | Event) -> None:
        if isinstance(item, FrameResult):
            self._outputs[item.output].add_frame(item)
        else:
            self._outputs[item.output].add_event(item)

    def report(self, status: RunStatus, gates: Sequence[Gate] = (), complete: bool = True) -> Report:
        outputs = [self._outputs[output.name].report(output) for output in status.outputs]
        metrics = self._options.metrics
        comparisons, curves = compare_outputs(outputs, metrics), ladder_curves(outputs, metrics)
        has_viewer = any(output.viewer for output in outputs)
        return Report(
            complete=complete,
            metrics=list(metrics),
            options=self._options.as_reported(),
            reference=InputReport(**_describe(status.reference)),
            outputs=outputs,
            comparisons=comparisons,
            verdicts=verdicts(outputs, comparisons),
            curves=curves,
            bd_rates=bd_rates(curves, [VIEWER, *metrics] if has_viewer else metrics),
            gates=[gate.check(output) for output in outputs for gate in gates],
        )


class _OutputBuilder:
    def __init__(self, metrics: Sequence[str], moments: WorstMoments | None) -> None:
        self._metrics = metrics
        self._moments = moments
        self._frames = FrameTable(metrics)
        self._counts = dict.fromkeys((*STATUSES, "dropped"), 0)
        self._skipped = 0
        self._events: dict[int, EventReport] = {}

    def add_frame(self, result: FrameResult) -> None:
        place = result.frame, result.time, result.ref_frame, result.ref_time
        trust = result.certain, result.confidence, result.blank, result.has_alternative
        self._frames.append(Frame(*place, result.status, result.scores, result.coded_bytes, *trust))
        self._counts[result.status] += 1
        self._counts["dropped"] += result.dropped
        self._skipped += result.skipped
        if self._moments:
            self._moments.add(result)

    def add_event(self, event: Event) -> None:
        """The end of an event takes the place of its beginning."""
        span = round(event.time, 6), round(event.duration, 6)
        self._events[event.serial] = EventReport(
            event.kind, event.frame, event.frames, *span, event.input, event.detail
        )

    def report(self, status: OutputStatus) -> OutputReport:
        summaries = {name: summarise_frames(self._frames, name) for name in self._metrics}
        warnings = [*filter(None, [uncertainty_warning(self._frames)]), *status.warnings]
        if self._skipped:
            warnings.append(
                f"{self._skipped} of {self._counts['matched']} matched frames were not scored, "
                "because this machine fell behind the live inputs"
            )
        return OutputReport(
            name=status.name,
            **_describe(status.input),
            adjustments=list(status.adjustments),
            warnings=warnings,
            counts=self._counts,
            left_out=int(self._frames.left_out.sum()),
            unchecked=status.unchecked,
            coverage=status.coverage,
            summary={name: summary for name, summary in summaries.items() if summary},
            sound=status.sound and _measured(status.sound),
            events=sorted(self._events.values(), key=lambda event: (event.time, event.frame)),
            viewer=status.viewer and _measured(status.viewer),
            viewer_samples=status.viewer_samples,
            frames=self._frames,
            moments=self._moments.worst_first() if self._moments else [],
        )


def _measured(record: _Measures) -> _Measures:
    """NaN and infinity become None, which every format shows as not measured."""
    values = {field.name: finite(getattr(record, field.name)) for field in fields(record)}
    if None in (values.get("sync_range_ms") or ()):
        values["sync_ms"] = values["sync_range_ms"] = None
    return replace(record, **values)


def _describe(status: InputStatus) -> dict[str, Any]:
    """A still has no rates, whatever FFmpeg assumes for it."""
    described = {field.name: finite(getattr(status, field.name)) for field in fields(InputReport)}
    return described | {"rate": None, "bitrate": None} if status.frames == 1 else described
