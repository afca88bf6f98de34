"""The cheapest path of an output through its reference: a Viterbi search that keeps only the paths that can still win.

Following the timestamps is free. Leaving them costs a penalty, so the pictures must fit better by more than that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import count
from operator import attrgetter

from streamqa.align.time.schedule import Due, Timing, exactly, next_due
from streamqa.align.time.timeline import Timeline

# In units of `compare.cost`. Tuned on the tuning clips of benchmarks/pairing.py, from x264 CRF 18 to 46.
PENALTY = 1.2
HANDICAP = 0.08  # what a rival must gain on every frame, so that a slight bias never adds up to an event
HOLD_TOLL = 0.1  # a frame, so that a picture which the reference holds as well is no freeze
_RETURN = 0.25 * PENALTY  # back to the programme after a freeze, black or slate
_NEXT_FRAME = 0.5 * PENALTY  # to the very next frame, whatever the timestamps say
_OTHER_PHASE = 0.1 * PENALTY  # at the start of a rate conversion
_FARTHER = 0.1 * PENALTY  # for each factor e in the length of a jump
_OFF_SCHEDULE = 1.4 * PENALTY  # one frame out of its place, with no change of delay
_OFF_AGAIN = 0.35 * PENALTY  # the same, where the stream is known to do that
_DEPOSED_BEAM = 2.5 * PENALTY  # a former leader stays in reach for as long as a detour and its way back would cost
_HOLD_SLACK = 0.15 * PENALTY  # a freeze in slow motion takes some frames to gain anything
_TIE = 0.4 * PENALTY
_OFF_SCHEDULE_ITEMS = 3
_OFF_MEMORY_FRAMES = 6
_JUMP_SECONDS = 0.45  # a longer gap in the timestamps may be no gap in the pictures
_MOST_RESUMED = 4
_MOST_PATHS = 12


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
    due: Due  # what the timestamps give on this path
    cost: float = 0.0
    beam: float = _DEPOSED_BEAM  # how far behind the leader it is still kept
    branch: int = 0  # changes wherever the path leaves the timestamps
    on_schedule: int = _OFF_MEMORY_FRAMES  # frames since one was out of its place
    before: "Step | None" = None
    outside: bool = False  # the reference has no picture for this moment
    tied: bool = False  # it had to be decided while another path was about as good
    other_phases: tuple[int, ...] = ()  # what the same delay shows here, on cadences that were still open then


@dataclass(frozen=True, slots=True)
class Evidence:
    """The cost of each thing that one output frame may be."""

    showing: dict[int, float]  # by reference item
    foreign: float
    outside: float  # where the reference has no picture
    black: float | None = None  # None unless the frame is black
    may_hold: bool = True  # whether a freeze may begin
    hold_toll: float = HOLD_TOLL
    rows: dict[int, int] = field(default_factory=dict)  # by reference item, in `steps`
    steps: list[list[float]] = field(default_factory=list)  # on top, by the item before and the item now

    def of(self, before: Step, item: int | None) -> float:
        """Of showing that item after that step."""
        if item is None or item not in self.showing:
            return math.inf
        if before.kind in (Kind.SHOW, Kind.HOLD) and before.shown in self.rows:
            return self.showing[item] + self.steps[self.rows[before.shown]][self.rows[item]]
        return self.showing[item]


_COST = attrgetter("cost")


class Path:
    def __init__(self, reference: Timeline, offset: float, output_period: float, starts_together: bool) -> None:
        """`starts_together`: the files are of one length, so the first delay stays the plain account."""
        self._reference, self._starts_together = reference, starts_together
        period = reference.period(reference.first)
        self._phase_known = math.isclose(period, output_period, rel_tol=0.01)
        self._branches = count(1)
        self._undecided = 0
        self._due: dict[Step, list[Due]] = {}
        margin = 0.45 * period * self._phase_known  # one for one, the offset is known to be in the frame's middle
        self.steps = [
            Step(Kind.START, None, Due(-1, offset + margin, offset + period - margin))
        ]  # each path's last, cheapest first

    @property
    def has_rivals(self) -> bool:
        """Whether an event hangs on the doubt, and not just a cadence."""
        return any(step.branch != self.steps[0].branch for step in self.steps)

    def expect(self, timing: Timing) -> tuple[int, set[int]]:
        """Prepare for the next frame. Gives the likeliest item, and all that some path may show without a jump."""
        items: set[int] = set()
        self._due = {step: next_due(self._reference, step.due, timing, step.shown is not None) for step in self.steps}
        for step, dues in self._due.items():
            items.update(due.item for due in dues)
            if step.shown is not None:
                items.update(self._resumed(step, timing), (step.shown, step.shown + 1))
        return self._likeliest(self.steps[0], timing).item, items

    def advance(self, timing: Timing, evidence: Evidence, loose: bool) -> None:
        """Extend every path by the expected frame. `loose`: the stream does not keep a strict cadence."""
        leader = self.steps[0]
        steps = [new for step in self.steps for new in self._continuations(step, timing, evidence, loose)]
        to_beat = min((step.cost for step in steps if step.on_schedule), default=math.inf) - leader.cost
        steps += self._departures(leader, timing, evidence, to_beat)
        steps.sort(key=_COST)
        best, least = steps[0], steps[0].cost
        best.beam = _DEPOSED_BEAM
        is_plain_open = self._starts_together and best.kind is Kind.SHOW and any(not step.branch for step in self.steps)
        plain = 0 if is_plain_open else best.branch
        kept: dict[tuple, Step] = {}
        for step in steps:
            step.cost += (HANDICAP if step.branch != plain else 0) - least
            if step.cost < step.beam and len(kept) < _MOST_PATHS:
                kept.setdefault((step.kind, step.shown, step.due.item, round(step.due.low, 4)), step)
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
        leader, decided = self.steps[0], list[Step]()
        rivals = [
            end for end, last in zip(ends, self.steps, strict=True) if last.branch != leader.branch and last.cost < _TIE
        ]
        phases = [end for end, last in zip(ends, self.steps, strict=True) if last.branch == leader.branch]
        step: Step | None = ends[0]
        while step is not None and len(decided) < self._undecided - open_frames:
            step.tied = any(rival.shown != step.shown for rival in rivals)
            step.other_phases = tuple(other.shown for other in phases if other.shown is not None)
            decided.append(step)
            phases = [other.before for other in phases if other.before]
            step, rivals = step.before, [rival.before for rival in rivals if rival.before]
        self._undecided = open_frames
        if decided:
            for end in ends:
                end.before = None  # or memory would grow with the stream
        return decided[::-1]

    def _likeliest(self, step: Step, timing: Timing) -> Due:
        """Its bounds stay as they were, as a frame that shows nothing tells nothing of the cadence."""
        dues, low, high = self._due[step], step.due.low, step.due.high
        if len(dues) == 1:
            return dues[0]
        item = min(dues, key=attrgetter("toll")).item if dues else self._reference.at(timing.time + (low + high) / 2)
        return Due(item, low, high)

    def _resumed(self, step: Step, timing: Timing) -> range:
        """Where a programme goes on if it waited."""
        if step.kind is Kind.SHOW or step.shown is None or not self._reference.holds(step.shown):
            return range(0)
        frames = timing.step / self._reference.period(step.shown)
        first = 0 if frames < 0.99 and step.kind is not Kind.HOLD else 1
        return range(step.shown + first, step.shown + 1 + min(math.ceil(frames - 0.01), _MOST_RESUMED))

    def _continuations(self, step: Step, timing: Timing, evidence: Evidence, loose: bool) -> Iterator[Step]:
        dues, flowing = self._due[step], step.kind in (Kind.SHOW, Kind.START)
        # A lead-in is expected to end where the reference begins, so there it costs to go on, and not to stop.
        leads_in = step.kind is Kind.FOREIGN and step.outside and step.shown is None
        for due in dues:
            if (cost := PENALTY * due.toll + evidence.of(step, due.item)) < math.inf:
                yield self._next(step, Kind.SHOW, due.item, due, cost, 0.0 if flowing or leads_in else _RETURN)
        for item in self._resumed(step, timing):
            if item in evidence.showing:
                yield self._next(
                    step, Kind.SHOW, item, exactly(self._reference, item, timing), evidence.of(step, item), _RETURN
                )
        if flowing and dues and not evidence.rows and not self._lacks_pictures(step, dues[0], timing):
            return
        due = self._likeliest(step, timing)
        if step.kind is Kind.SHOW and dues:
            yield from self._off_schedule(step, due, evidence, loose)
        outside = not dues or self._lacks_pictures(step, due, timing)
        early = evidence.of(step, due.item + 1) if outside and dues and step.kind is Kind.SHOW else math.inf
        if early < math.inf:  # a converter may fill a gap with the picture that follows it
            yield self._next(step, Kind.SHOW, due.item + 1, due, early + HOLD_TOLL)
        for kind in [Kind.FOREIGN, Kind.HOLD, Kind.BLACK] if outside else [] if flowing else [step.kind]:
            if (cost := _gap_cost(kind, step, evidence, outside)) < math.inf:
                new = self._next(step, kind, step.shown, due, cost, _RETURN * (leads_in and not outside))
                new.outside = outside
                yield new

    def _lacks_pictures(self, step: Step, due: Due, timing: Timing) -> bool:
        """Whether the reference may not have begun by this moment, or has lost its frames."""
        reference = self._reference
        if step.shown is None and timing.time + step.due.low < reference.time(reference.first) - timing.jitter - 1e-6:
            return True
        if not (
            reference.holds(due.item) and reference.holds(due.item + 1) and reference.frame(due.item + 1).after_gap
        ):
            return False
        return timing.time + (due.low + due.high) / 2 > reference.time(due.item) + reference.period(due.item)

    def _off_schedule(self, step: Step, due: Due, evidence: Evidence, loose: bool) -> Iterator[Step]:
        """Pictures out of order, or a cadence that is uneven because the reference was converted too."""
        assert step.shown is not None
        on_time = min(evidence.of(step, other.item) for other in self._due[step])
        for item in range(due.item - _OFF_SCHEDULE_ITEMS, due.item + _OFF_SCHEDULE_ITEMS + 1):
            is_usual = loose and item >= step.shown
            toll = _OFF_AGAIN if is_usual or step.on_schedule < _OFF_MEMORY_FRAMES else _OFF_SCHEDULE
            if (cost := evidence.of(step, item)) + toll / 2 < on_time and (is_usual or item != step.shown):
                new = self._next(step, Kind.SHOW, item, due, cost + toll)
                new.on_schedule = 0
                yield new

    def _departures(self, leader: Step, timing: Timing, evidence: Evidence, to_beat: float) -> Iterator[Step]:
        """New paths. One that fits this frame no better than the leader might as well leave on the next."""
        due = self._likeliest(leader, timing)
        for item in evidence.showing:
            is_held = item == leader.shown and leader.kind in (Kind.SHOW, Kind.HOLD)
            if (cost := evidence.of(leader, item)) < to_beat and not is_held and self._reference.holds(item):
                penalty = self._jump_penalty(leader, item, due.item, timing)
                yield self._next(leader, Kind.SHOW, item, exactly(self._reference, item, timing), cost, penalty)
        for kind in (Kind.HOLD, Kind.BLACK, Kind.FOREIGN):
            cost = _gap_cost(kind, leader, evidence)
            allowed = kind is not leader.kind and (kind is not Kind.HOLD or evidence.may_hold)
            if (allowed and cost < to_beat) or (kind is Kind.FOREIGN and to_beat == math.inf):
                yield self._next(
                    leader, kind, leader.shown, due, cost, _RETURN if leader.kind is Kind.START else PENALTY
                )

    def _jump_penalty(self, leader: Step, item: int, due: int, timing: Timing) -> float:
        if leader.kind is Kind.START and not self._phase_known and abs(item - due) <= 1:
            return _OTHER_PHASE
        if leader.shown is not None and item == leader.shown + 1:
            if timing.step > _JUMP_SECONDS:
                return _RETURN
            return _NEXT_FRAME if item > due - 2 or leader.kind is not Kind.SHOW else PENALTY
        backwards = leader.shown is not None and item < leader.shown
        return PENALTY * (1 + backwards) + _FARTHER * math.log(max(abs(item - due), 1))

    def _next(self, step: Step, kind: Kind, shown: int | None, due: Due, cost: float, penalty: float = 0.0) -> Step:
        """With a penalty, the new step begins a branch."""
        beam, branch = step.beam, step.branch
        if penalty:
            beam = max(penalty + step.cost, PENALTY) if step.kind is Kind.SHOW else max(penalty, step.beam) + HANDICAP
            beam += _HOLD_SLACK * (kind is Kind.HOLD)
            beam, branch = min(beam, 2 * _DEPOSED_BEAM), next(self._branches)
        return Step(kind, shown, due, step.cost + cost + penalty, beam, branch, step.on_schedule + 1, step)


def _gap_cost(kind: Kind, step: Step, evidence: Evidence, outside: bool = False) -> float:
    if kind is Kind.HOLD:
        return evidence.of(step, step.shown) + evidence.hold_toll
    if kind is Kind.FOREIGN:
        return evidence.outside if outside else evidence.foreign
    if evidence.black is None:
        return math.inf
    return min(evidence.black, evidence.outside - 1) if outside else evidence.black
