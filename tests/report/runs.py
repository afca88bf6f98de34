"""Reports made from given scores and pictures, for tests that need no decoder."""

from streamqa.pipeline.options import Options
from streamqa.pipeline.results import Event, FrameResult, InputStatus, OutputStatus, RunStatus
from streamqa.report.builder import ReportBuilder
from streamqa.report.gates import parse_gates

RATE = 25


def frames(name, scores, metric="fsim", ref_frames=None):
    """Matched frames with these scores. By default frame i shows reference frame i."""
    shown = range(len(scores)) if ref_frames is None else ref_frames
    return [
        FrameResult(name, frame, frame / RATE, "matched", ref, ref / RATE, {metric: float(score)}, coded_bytes=5000)
        for frame, (ref, score) in enumerate(zip(shown, scores, strict=True))
    ]


def event(name, kind, frame, length=1, serial=None, **details):
    return Event(name, frame if serial is None else serial, kind, frame, length, frame / RATE, length / RATE, **details)


def report_of(items, names=("out",), metrics=("fsim",), fail_under=(), fail_on=(), notes=(), complete=True):
    collector = ReportBuilder(names, Options(metrics=metrics), pictures=True)
    for item in items:
        collector.add(item)
    outputs = tuple(
        OutputStatus(name, InputStatus(f"{name}.mp4", 640, 360, "h264", RATE, bitrate=10**6), True, None, notes, notes)
        for name in names
    )
    status = RunStatus(InputStatus("ref.mp4", 640, 360, "h264", RATE), outputs)
    return collector.report(status, parse_gates(fail_under, fail_on), complete)
