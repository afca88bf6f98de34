"""What the supervisor knows of a channel. It outlives the channel's processes, so counters never run backwards."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from streamqa.daemon.channel.aggregator import input_statuses
from streamqa.daemon.channel.memory import Memory
from streamqa.daemon.channel.messages import Counts, Snapshot
from streamqa.daemon.config.model import ChannelConfig
from streamqa.daemon.health.kinds import Fault
from streamqa.daemon.supervision.history import History
from streamqa.pipeline.results import InputStatus, OutputStatus, RunStatus
from streamqa.viewer.score import ViewerScore

SILENT_SECONDS = 3.0  # a dozen missed snapshots
STALLED_SECONDS = 5.0  # on one piece of work; after that, the channel's scores are withheld
STARTING = "starting"


@dataclass(frozen=True)
class ChannelView:
    """A channel at one instant. While it is not running, the snapshot holds no score, no lock and no live input."""

    config: ChannelConfig
    snapshot: Snapshot
    totals: Counts
    problem: str  # why it is not running; empty when it is
    last_fault: tuple[Fault, float] | None = None  # the worst when there last was any, and that Unix time

    @property
    def running(self) -> bool:
        return not self.problem

    @property
    def inputs(self) -> dict[str, InputStatus]:
        return input_statuses(self.snapshot.status)

    def viewer(self, output: OutputStatus) -> ViewerScore | None:
        """None where it is turned off. The score goes when the output's other scores do."""
        if self.config.options.display == "none":
            return None
        is_scored = self.snapshot.scores.get(output.name)
        return output.viewer if is_scored else ViewerScore(detail="no frame is being scored")

    def as_down(self, problem: str) -> "ChannelView":
        """With nothing that the channel's process has sent."""
        return ChannelView(self.config, _blank(self.config, None), Counter(), problem)


class ChannelRecord:
    def __init__(self, config: ChannelConfig, clock: Callable[[], float] = time.monotonic) -> None:
        self._config = config
        self._clock = clock
        self._lock = threading.Lock()
        self._totals: Counts = Counter()
        self._histories: dict[str, History] = defaultdict(History)
        self._latest: Snapshot | None = None
        self._received = 0.0
        self._scored: dict[str, float] = {}  # when a scored frame was last reported, by output
        self.learnt = Memory()  # for its next process
        self._last_fault: tuple[Fault, float] | None = None
        self._absence = STARTING  # why there is no snapshot

    def reconfigure(self, config: ChannelConfig) -> None:
        """Keep what was counted for the inputs that remain."""
        with self._lock:
            self._config, self._latest, self._absence = config, None, STARTING
            kept = {key: total for key, total in self._totals.items() if len(key) == 1 or key[1] in config.inputs}
            self._totals = Counter(kept)
            for output in self._histories.keys() - config.outputs.keys():
                del self._histories[output]

    def take(self, snapshot: Snapshot) -> None:
        with self._lock:
            self._latest, self._received = snapshot, self._clock()
            self._totals.update(snapshot.counts)
            self.learnt = snapshot.learnt
            if snapshot.faults:
                self._last_fault = snapshot.faults[0], time.time()
            for output, scores in snapshot.fresh_scores.items():
                self._histories[output].add(time.time(), scores)
                self._scored[output] = self._received

    def lose(self, reason: str) -> None:
        with self._lock:
            self._latest, self._absence = None, reason

    def count_restart(self) -> None:
        with self._lock:
            self._totals[("restarts",)] += 1

    def view(self) -> ChannelView:
        with self._lock:
            problem = self._problem()
            snapshot = _blank(self._config, self._latest) if problem or not self._latest else self._expire(self._latest)
            return ChannelView(self._config, snapshot, self._totals.copy(), problem, self._last_fault)

    def history(self, output: str) -> dict[str, object]:
        with self._lock:
            return self._histories[output].as_json(time.time(), self._config.options.metrics)

    def _expire(self, snapshot: Snapshot) -> Snapshot:
        """A snapshot that is late in coming must not keep scores past their window."""
        oldest = self._clock() - self._config.window
        scores = {name: each for name, each in snapshot.scores.items() if self._scored.get(name, oldest) > oldest}
        comparisons = tuple(each for each in snapshot.comparisons if {each.output, each.baseline} <= scores.keys())
        verdicts = tuple(each for each in snapshot.verdicts if scores.get(each.output) and scores.get(each.baseline))
        return replace(snapshot, scores=scores, comparisons=comparisons, verdicts=verdicts)

    def _problem(self) -> str:
        if self._latest is None:
            return self._absence
        if self._clock() - self._received > SILENT_SECONDS:
            return "its process does not answer"
        if self._latest.stalled > STALLED_SECONDS:
            return "its analysis is stuck"
        return ""


def _blank(config: ChannelConfig, latest: Snapshot | None) -> Snapshot:
    inputs = {name: InputStatus(source.label, problem="not being read") for name, source in config.inputs.items()}
    reference, *_ = inputs.values()
    blank = Snapshot(RunStatus(reference, tuple(OutputStatus(name, inputs[name]) for name in config.outputs)))
    return replace(blank, storage_problem=latest.storage_problem) if latest else blank
