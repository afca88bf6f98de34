"""The cheapest path of an output through its reference: a Viterbi search that keeps only the paths that can still win.

Following the timestamps is free. Leaving them costs a penalty, which the pictures must then earn back.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import count
from operator import attrgetter
from typing import NamedTuple

from streamqa.align.time.timeline import Timeline

# In units of `compare.cost`. Tuned on the tuning clips of benchmarks/pairing.py, from x264 CRF 18 to 46.
PENALTY = 1.2
HANDICAP = 0.08  # what a rival must gain on every frame, so that a slight bias never adds up to an event
HOLD_TOLL = 0.1  # per frame, so that a picture which the reference holds as well is no freeze
_RETURN = 0.25  # this and the next, as shares of the penalty: back to the programme after a freeze, black or slate
_NEXT_FRAME = 0.5  # to the very next frame, whatever the timestamps say
_DEPOSED_BEAM = 2.5 * PENALTY  # a former leader stays in reach for as long as a detour and its way back would cost
_JUMP_SECONDS = 0.45  # a longer gap in the timestamps may be no gap in the pictures
_MOST_PATHS = 12
SAME_RATE = 2e-4  # clocks differ by this much; 30 and 29.97 frames a second differ by more


class Kind(Enum):
    START = "start"
    SHOW = "show"
    HOLD = "hold"
    BLACK = "black"
    FOREIGN = "foreign"


@dataclass(slots=True, eq=False)
class Step:
    """What one path says of one output frame."""

    kind: Kind
    shown: int | None  # the reference item that the path showed last
    low: float  # bounds on reference time minus output time, which narrow as a cadence is learnt
    high: float
    cost: float = 0.0
    beam: float = _DEPOSED_BEAM  # how far behind the leader it is still kept
    branch: int = 0  # changes wherever the path leaves the timestamps
    before: "Step | None" = None


@dataclass(frozen=True, slots=True)
class Evidence:
    """The cost of each thing that one output frame may be."""

    showing: dict[int, float]  # by reference item
    foreign: float
    outside: float  # before the reference's first picture, or after its last
    black: float | None = None  # None unless the frame is black
    holding: float | None = 0.0  # on top of showing the held item; None where no freeze may begin
    advancing: float = 0.0  # on top of showing a new item, where the timestamps leave that open


class _Due(NamedTuple):
    item: int
    low: float  # the bounds that showing it would leave
    high: float
    toll: float  # as a share of the penalty


_COST = attrgetter("cost")


class Path:
    def __init__(self, reference: Timeline, offset: float, output_period: float) -> None:
        self._reference = reference
        self._output_period = output_period
        period = reference.period(reference.first)
        self._phase_known = math.isclose(period, output_period, rel_tol=0.01)
        self._branches = count(1)
        self._undecided = 0
        self.steps = [Step(Kind.START, None, offset, offset + period)]  # the last step of every path, cheapest first

    @property
    def has_rivals(self) -> bool:
        """Whether an event hangs on the doubt, and not just a cadence."""
        return any(step.branch != self.steps[0].branch for step in self.steps)

    def wanted(self, time: float, period: float) -> set[int]:
        """The reference items that some path may show next without a jump."""
        items: set[int] = set()
        for step in self.steps:
            items.update(due.item for due in self._due(step, time, period))
            if step.shown is not None:
                items.update(self._resumed(step, period), (step.shown, step.shown + 1))
        return items

    def advance(self, time: float, period: float, evidence: Evidence) -> None:
        """Extend every path by the output frame at `time`, which came `period` after the one before."""
        leader = self.steps[0]
        steps = [new for step in self.steps for new in self._continuations(step, time, period, evidence)]
        to_beat = min((step.cost for step in steps), default=math.inf) - leader.cost
        steps += self._departures(leader, time, period, evidence, to_beat)
        steps.sort(key=_COST)
        best, least = steps[0], steps[0].cost
        best.beam = _DEPOSED_BEAM
        kept: dict[tuple, Step] = {}
        for step in steps:
            step.cost += (HANDICAP if step.branch != best.branch else 0) - least
            if step.cost < step.beam and len(kept) < _MOST_PATHS:
                kept.setdefault((step.kind, step.shown, round(step.low, 4)), step)
        self.steps = sorted(kept.values(), key=_COST)
        self._undecided += 1

    def decide(self, lag_frames: int) -> list[Step]:
        """The leader's steps on which all paths agree, or which are `lag_frames` old; oldest first, each once."""
        if not self._undecided:
            return []
        open_frames, ends = 0, self.steps
        while open_frames < min(lag_frames, self._undecided) and any(step is not ends[0] for step in ends):
            ends = [step.before or step for step in ends]
            open_frames += 1
        decided: list[Step] = []
        step: Step | None = ends[0]
        while step is not None and len(decided) < self._undecided - open_frames:
            decided.append(step)
            step = step.before
        self._undecided = open_frames
        if decided:
            for end in ends:
                end.before = None  # or memory would grow with the stream
        return decided[::-1]

    def _due(self, step: Step, time: float, period: float) -> list[_Due]:
        """The items that the timestamps allow."""
        reference, shown = self._reference, step.shown
        if step.kind is Kind.SHOW and shown is not None and reference.holds(shown) and reference.holds(shown + 1):
            start = reference.time(shown + 1)
            if abs(start - reference.time(shown) - period) <= SAME_RATE * period:
                return [_Due(shown + 1, start - time, reference.until(shown + 1) - time, 0.0)]
            if reference.is_irregular(shown):
                return self._loosely_due(step, shown, time)
        due = []
        sliver = (step.high - step.low) * SAME_RATE
        first = max(reference.at(time + step.low), reference.first)
        for item in range(first, min(reference.at(time + step.high) + 1, reference.end, first + _MOST_PATHS)):
            low, high = max(step.low, reference.time(item) - time), min(step.high, reference.until(item) - time)
            if high - low > sliver:
                # A cadence that few phases allow is as unlikely as they are few.
                due.append(_Due(item, low, high, min(0.13 * math.log((step.high - step.low) / (high - low)), 1)))
        return due if len(due) != 1 else [due[0]._replace(toll=0.0)]

    def _loosely_due(self, step: Step, shown: int, time: float) -> list[_Due]:
        """Converters round a variable rate's timestamps to their own frames, and keep what frames they can."""
        reference, slack = self._reference, 1.5 * self._output_period
        middle = time + step.low + min(step.high - step.low, self._output_period) / 2
        first = max(reference.at(middle - slack), shown)
        due = []
        for item in range(first, min(reference.at(middle + slack) + 1, reference.end, first + 2 * _MOST_PATHS)):
            off = max(reference.time(item) - middle, middle - reference.until(item), 0) / slack
            due.append(_Due(item, step.low, step.high, 0.05 * off + 0.1 * (item == shown) + 0.02 * (item > shown + 1)))
        return due

    def _resumed(self, step: Step, period: float) -> range:
        """Where a programme goes on if it waited."""
        if step.kind is Kind.SHOW or step.shown is None or not self._reference.holds(step.shown):
            return range(0)
        frames = period / self._reference.period(step.shown)
        first = 0 if frames < 0.99 and step.kind is not Kind.HOLD else 1
        return range(step.shown + first, step.shown + 1 + min(math.ceil(frames - 0.01), 4))

    def _continuations(self, step: Step, time: float, period: float, evidence: Evidence) -> Iterator[Step]:
        due = self._due(step, time, period)
        flowing = step.kind in (Kind.SHOW, Kind.START)
        siblings = sum(other.branch == step.branch for other in self.steps)
        cadence_is_open = step.kind is Kind.SHOW and step.branch == self.steps[0].branch and siblings + len(due) > 2
        for item, low, high, toll in due:
            if item in evidence.showing:
                advancing = evidence.advancing * (0.5 if item != step.shown else -0.5) if cadence_is_open else 0.0
                cost = step.cost + PENALTY * toll + evidence.showing[item] + advancing
                if flowing:
                    yield Step(Kind.SHOW, item, low, high, cost, step.beam, step.branch, step)
                else:
                    yield self._branch(step, Kind.SHOW, item, (low, high), cost, _RETURN * PENALTY)
        for item in self._resumed(step, period):
            if item in evidence.showing:
                cost = step.cost + evidence.showing[item]
                yield self._branch(step, Kind.SHOW, item, self._bounds(item, time), cost, _RETURN * PENALTY)
        kinds = [step.kind] if not flowing and due else [Kind.FOREIGN, Kind.HOLD, Kind.BLACK] if not due else []
        for kind in kinds:
            cost = step.cost + _gap_cost(kind, step, evidence, outside=not due)
            if cost < math.inf:
                yield Step(kind, step.shown, step.low, step.high, cost, step.beam, step.branch, step)

    def _departures(self, leader: Step, time: float, period: float, evidence: Evidence, to_beat: float) -> list[Step]:
        """New paths. One that fits this frame no better than the leader might as well leave on the next."""
        steps = []
        due = self._reference.at(time + (leader.low + leader.high) / 2)
        for item, cost in evidence.showing.items():
            if cost < to_beat and not (item == leader.shown and leader.kind in (Kind.SHOW, Kind.HOLD)):
                penalty = PENALTY * self._jump_share(leader, item, due, period)
                steps.append(
                    self._branch(leader, Kind.SHOW, item, self._bounds(item, time), leader.cost + cost, penalty)
                )
        for kind in (Kind.HOLD, Kind.BLACK, Kind.FOREIGN):
            cost = _gap_cost(kind, leader, evidence)
            allowed = kind is not leader.kind and (kind is not Kind.HOLD or evidence.holding is not None)
            if allowed and (cost < to_beat or (kind is Kind.FOREIGN and to_beat == math.inf)):
                penalty = PENALTY * (_RETURN if leader.kind is Kind.START else 1)
                steps.append(
                    self._branch(leader, kind, leader.shown, (leader.low, leader.high), leader.cost + cost, penalty)
                )
        return steps

    def _jump_share(self, leader: Step, item: int, due: int, period: float) -> float:
        if leader.kind is Kind.START and not self._phase_known and abs(item - due) <= 1:
            return 0.1
        if leader.shown is not None and item == leader.shown + 1:
            if period > _JUMP_SECONDS:
                return _RETURN
            return _NEXT_FRAME if item > due - 2 or leader.kind is not Kind.SHOW else 1
        backwards = leader.shown is not None and item < leader.shown
        return 1 + 0.1 * math.log(max(abs(item - due), 1)) + backwards

    def _bounds(self, item: int, time: float) -> tuple[float, float]:
        return self._reference.time(item) - time, self._reference.until(item) - time

    def _branch(
        self, step: Step, kind: Kind, shown: int | None, bounds: tuple[float, float], cost: float, penalty: float
    ) -> Step:
        beam = max(penalty + step.cost, PENALTY) if step.kind is Kind.SHOW else max(penalty, step.beam) + HANDICAP
        return Step(kind, shown, *bounds, cost + penalty, min(beam, 2 * _DEPOSED_BEAM), next(self._branches), step)


def _gap_cost(kind: Kind, step: Step, evidence: Evidence, outside: bool = False) -> float:
    if kind is Kind.FOREIGN:
        return evidence.outside if outside else evidence.foreign
    if kind is Kind.BLACK:
        return (
            math.inf if evidence.black is None else min(evidence.black, evidence.outside - 1 if outside else math.inf)
        )
    if step.shown not in evidence.showing:
        return math.inf
    return evidence.showing[step.shown] + (evidence.holding or 0) + HOLD_TOLL
