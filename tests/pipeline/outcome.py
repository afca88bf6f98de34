"""Runs the pipeline on two sources and gathers what it says."""

from dataclasses import dataclass, field
from statistics import mean

from streamqa.media.source import parse_source
from streamqa.pipeline.options import Options
from streamqa.pipeline.results import Event, OutputStatus
from streamqa.pipeline.run import Pipeline

TIME_KINDS = ("drop", "repeat", "freeze", "black", "foreign")


@dataclass
class Outcome:
    statuses: list
    ref_frames: list
    scores: list
    times: list
    events: list
    status: OutputStatus
    frames: list = field(default_factory=list)
    certain: list = field(default_factory=list)

    def mean(self, metric="fsim"):
        return mean(scores[metric] for scores in self.scores if scores)

    def found(self, *kinds):
        return [(event.kind, event.frame, event.frames) for event in self.events if event.kind in kinds]

    @property
    def time_events(self):
        return self.found(*TIME_KINDS)

    @property
    def adjustments(self):
        return "\n".join(self.status.adjustments)

    @property
    def warnings(self):
        return "\n".join(self.status.warnings)

    def assert_frame_for_frame(self, count, first=0):
        assert self.ref_frames == list(range(first, first + count))
        assert set(self.statuses) == {"matched"}
        assert self.time_events == []


def measure_all(reference, *outputs, metrics=("fsim",), display="none", **options):
    sources = {str(index): parse_source(output) for index, output in enumerate(outputs)}
    outcomes = {name: Outcome([], [], [], [], [], None) for name in sources}
    with Pipeline(parse_source(reference), sources, Options(metrics, display=display, **options)) as pipeline:
        for item in pipeline.results():
            outcome = outcomes[item.output]
            if not isinstance(item, Event):
                outcome.statuses.append(item.status)
                outcome.ref_frames.append(item.ref_frame)
                outcome.scores.append(item.scores)
                outcome.times.append(item.time)
                outcome.frames.append(item.frame)
                outcome.certain.append(item.certain)
            elif not item.active:
                outcome.events.append(item)
        for status in pipeline.status().outputs:
            outcomes[status.name].status = status
    return list(outcomes.values())


def measure(reference, output, **options):
    return measure_all(reference, output, **options)[0]


def pair(reference, output, metrics=("psnr",), **options):
    """With the cheapest metric, for tests of pairing."""
    return measure(reference, output, metrics=metrics, **options)
