"""The result of a run. Its attributes are the keys of the JSON report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from streamqa.pipeline.results import SoundSummary
from streamqa.report.frames import FrameTable
from streamqa.version import __version__
from streamqa.viewer.score import Sample, ViewerScore

SCHEMA = 1


@dataclass(frozen=True, kw_only=True)
class InputReport:
    source: str
    width: int
    height: int
    codec: str = ""
    rate: float | None = None
    bitrate: int | None = None


@dataclass(frozen=True)
class EventReport:
    kind: str
    frame: int
    frames: int
    time: float
    duration: float
    input: str | None = None
    detail: str = ""


@dataclass(frozen=True)
class Moment:
    """One of an output's worst frames, as JPEG pictures."""

    frame: int
    time: float
    ref_frame: int | None
    scores: dict[str, float]
    size: tuple[int, int]
    reference_jpeg: bytes = field(repr=False)
    output_jpeg: bytes = field(repr=False)
    map_jpeg: bytes = field(repr=False)
    map_title: str
    map_ends: tuple[float, float]  # the values of the heat map's coolest and hottest colours


@dataclass(frozen=True, kw_only=True)
class OutputReport(InputReport):
    name: str
    adjustments: list[str]
    warnings: list[str]
    counts: dict[str, int]
    left_out: int = 0  # scored frames that the worst-end statistics and the worst frames pass over
    unchecked: int = 0  # frames that a rate conversion added as new pictures, which have no reference frame
    coverage: float | None = None  # the share of the reference's duration that it shows; None for live inputs
    summary: dict[str, dict[str, float]]  # a metric that scored no frame is absent
    viewer: ViewerScore | None = None  # None where it was turned off
    sound: SoundSummary | None = None
    events: list[EventReport]
    frames: FrameTable = field(repr=False)
    moments: list[Moment] = field(default_factory=list, repr=False)  # for the HTML report; not stored in the JSON
    viewer_samples: tuple[Sample, ...] = field(default=(), repr=False, compare=False)  # not stored either


@dataclass(frozen=True)
class Comparison:
    output: str
    baseline: str
    metric: str
    frames: int
    mean_difference: float | None
    interval: list[float] | None
    win_ratio: float | None
    verdict: str
    output_missed: int = 0  # reference frames that only the baseline showed
    baseline_missed: int = 0


@dataclass(frozen=True)
class Verdict:
    """One output against the baseline, with quality and bitrate weighed together."""

    output: str
    baseline: str
    metric: str  # "viewer", or the first metric where either has no such score
    finding: str  # better, worse, same or undecided
    too_short: bool  # the finding then holds for these frames alone
    difference: float | None
    interval: list[float] | None
    bitrate: int | None  # both over the stretch that both show
    baseline_bitrate: int | None
    sentence: str


@dataclass(frozen=True)
class Rung:
    output: str
    bitrate: int
    scores: dict[str, float]  # the viewer's score and each metric's mean
    on_hull: bool = False
    no_better_than: str | None = None  # a cheaper rung of the same curve


@dataclass(frozen=True)
class Curve:
    group: str
    metric: str  # by which the rungs are marked
    rungs: list[Rung]  # cheapest first


@dataclass(frozen=True)
class BdRate:
    group: str
    baseline: str
    metric: str
    percent: float | None  # negative saves bits
    detail: str


@dataclass(frozen=True)
class GateResult:
    gate: str  # as an option, such as "--fail-under fsim.mean=0.95"
    output: str
    passed: bool
    value: float | None  # the statistic, or the number of events; None when no frame was scored
    detail: str


@dataclass(frozen=True, kw_only=True)
class ReportData:
    """What the formats read and write. `Report` adds the methods that call them."""

    schema: int = SCHEMA
    version: str = __version__
    complete: bool
    metrics: list[str]
    options: dict[str, Any] = field(default_factory=dict)
    reference: InputReport
    outputs: list[OutputReport]
    comparisons: list[Comparison] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    bd_rates: list[BdRate] = field(default_factory=list)
    gates: list[GateResult] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether the run was complete, every output was scored and every gate passed."""
        return self.complete and not self.unscored_outputs and all(gate.passed for gate in self.gates)

    @property
    def unscored_outputs(self) -> list[str]:
        return [output.name for output in self.outputs if not output.summary]
