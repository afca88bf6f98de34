"""Reports made from given scores and pictures, for tests that need no decoder."""

from dataclasses import replace

from streamqa.pipeline.options import Options
from streamqa.pipeline.results import Event, FrameResult, InputStatus, OutputStatus, RunStatus
from streamqa.report.builder import ReportBuilder
from streamqa.report.gates import parse_gates
from streamqa.viewer.score import Sample, ViewerScore, reading_of

RATE = 25


def frames(name, scores, metric="fsim", ref_frames=None, size=5000):
    """Matched frames with these scores. By default frame i shows reference frame i."""
    shown = range(len(scores)) if ref_frames is None else ref_frames
    return [
        FrameResult(name, frame, frame / RATE, "matched", ref, ref / RATE, {metric: float(score)}, coded_bytes=size)
        for frame, (ref, score) in enumerate(zip(shown, scores, strict=True))
    ]


def event(name, kind, frame, length=1, serial=None, **details):
    return Event(name, frame if serial is None else serial, kind, frame, length, frame / RATE, length / RATE, **details)


def _viewer(scores):
    if scores is None:
        return {}
    samples = tuple(Sample(frame / RATE, score) for frame, score in enumerate(scores) if frame % 10 == 0)
    mean = sum(scores) / len(scores)
    viewer = ViewerScore(mean, 0.5, reading_of(mean), "vmaf_v1.0.16_3d0h", len(samples))
    return {"viewer": viewer, "viewer_samples": samples}


def report_of(
    items, names=("out",), metrics=("fsim",), fail_under=(), fail_on=(), notes=(), complete=True, viewers=None
):
    """`viewers` gives some outputs a viewer's score for each frame, of which every tenth is a sample."""
    collector = ReportBuilder(names, Options(metrics=metrics), pictures=True)
    for item in items:
        collector.add(item)
    outputs = tuple(
        OutputStatus(name, InputStatus(f"{name}.mp4", 640, 360, "h264", RATE, bitrate=10**6), True, None, notes, notes)
        for name in names
    )
    outputs = tuple(replace(output, **_viewer((viewers or {}).get(output.name))) for output in outputs)
    status = RunStatus(InputStatus("ref.mp4", 640, 360, "h264", RATE), outputs)
    return collector.report(status, parse_gates(fail_under, fail_on), complete)
