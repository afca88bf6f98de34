"""The messages from a channel's process to its supervisor."""

from collections import Counter
from dataclasses import dataclass, field

from streamqa.daemon.channel.memory import Memory
from streamqa.daemon.health.kinds import Fault
from streamqa.pipeline.results import RunStatus
from streamqa.report.model import Verdict

# Keys are (what, whose, ...): ("frames", output, status), ("events", output, kind), ("bytes", input),
# ("bucket", output, metric, index) and so on.
Counts = Counter[tuple]


@dataclass(frozen=True)
class Statistics:
    mean: float
    min: float
    p5: float
    frames: int
    left_out: int = 0  # of those frames. `min` and `p5` pass over them, unless there is no other frame.
    counted_mean: float | None = None  # of the frames that can raise an alert, where some are left out

    @property
    def alert_mean(self) -> float | None:
        """None where every frame is blank."""
        return self.counted_mean if self.left_out else self.mean


@dataclass(frozen=True)
class BaselineDifference:
    """One output against the baseline, over the reference frames that both were scored on."""

    output: str
    baseline: str
    metric: str
    frames: int
    mean_difference: float  # output minus baseline
    win_ratio: float
    leader: str | None  # None when too close to call


@dataclass(frozen=True)
class ActiveEvent:
    output: str
    kind: str
    since: float  # Unix time
    input: str | None = None
    detail: str = ""


@dataclass(frozen=True)
class Snapshot:
    """A channel now, and what it has counted since its last snapshot."""

    status: RunStatus
    scores: dict[str, dict[str, Statistics]] = field(default_factory=dict)  # over the window, by output and metric
    fresh_scores: dict[str, dict[str, Statistics]] = field(default_factory=dict)  # since the last snapshot
    comparisons: tuple[BaselineDifference, ...] = ()
    active_events: tuple[ActiveEvent, ...] = ()
    counts: Counts = field(default_factory=Counter)
    bitrates: dict[str, int] = field(default_factory=dict)  # bits a second over the window, by input
    thinning: bool = False
    stalled: float = 0.0  # seconds that the analysis has spent on one piece of work
    memory_bytes: int | None = None
    storage_problem: str = ""
    verdicts: tuple[Verdict, ...] = ()
    faults: tuple[Fault, ...] = ()  # worst first
    learnt: Memory = field(default_factory=Memory)


@dataclass(frozen=True)
class Thumbnail:
    """An input's present picture, sent when the supervisor asks for it by name."""

    input: str
    jpeg: bytes | None


@dataclass(frozen=True)
class Failure:
    """Why the process is about to end."""

    message: str
    refusal: bool = False  # the inputs cannot be scored as configured, so trying again at once will not help
