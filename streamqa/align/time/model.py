"""The hidden Markov model that decides every pair.

A state is a mode, the position that is due in the reference, and the item that was shown last. Costs are negative
natural logarithms of probabilities. The Viterbi path gives the pairs and the events, and forward-backward gives the
probability of each state. Only states within a beam of the best one are kept, so any delay can be followed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from itertools import count
from operator import attrgetter

from streamqa.align.time.likelihood import Evidence
from streamqa.align.time.schedule import GAP_PERIODS, Cadence, Position, Timing, advanced, is_loose, options
from streamqa.align.time.timeline import Timeline


class Mode(IntEnum):
    SHOW = 0  # the programme runs
    JUDDER = 1  # it runs, but this picture is out of its place
    HOLD = 2
    BLACK = 3
    FOREIGN = 4
    OUTSIDE = 5  # the reference has no picture for this moment
    START = 6  # before the first frame


SHOW, JUDDER, HOLD, BLACK, FOREIGN, OUTSIDE, START = Mode

# The costs of transitions, tuned on the tuning part of the pairing benchmark.
_JUMP = 13.0  # to another delay
_JUMP_AFTER_A_FAULT = 11.0
_FARTHER = 0.3  # on top, for each factor e in the length of a jump
_BACKWARDS = 4.0  # on top
_OTHER_SPEED = 3.0  # on top
_ENTER = {HOLD: 11.0, BLACK: 5.5, FOREIGN: 11.5, JUDDER: 14.0}
_HOLD_OF_AN_EARLIER_PICTURE = 8.0  # on top; it began unnoticed
_STAY = {HOLD: 0.03, BLACK: 0.001, FOREIGN: 0.001, JUDDER: 2.0}  # a frame
_RETURN = 2.0  # to the programme, which ran on
_STALL = 13.8  # into a hold, black or other footage and back to a programme that waited, together
_AT_THE_START = 10.0  # the most that any first state costs beyond its seed
_SLIP = 4.0  # to the next phase of a cadence
_COPY_AFTER_A_GAP, _VARIES_SECONDS = 2.0, 1.0  # a variable rate leaves gaps instead of sending copies
_CLOCK_JUMP = 6.0  # the timestamps skip while the pictures run on
_LONG_GAP_SECONDS = 0.45  # a shorter skip is far more often a loss, whose smear resembles the next picture
_JUDDER_ITEMS = 3  # the furthest that a picture can be out of its place

# The beam.
_BEAM = 30.0  # a detour and the way back from it
_BRANCHING_BEAM = 5.0  # only states this near to the best one begin a fault
_BRANCHING_MARGIN = 3.0  # a fault that fits this frame so much worse can as well begin at the next
_CLEAR_GAIN = 1.0
_LEAST_GAIN = 1e-3
_MOST_STATES, _MOST_STATES_PER_PHASE = 10, 2  # in each mode
_MOST_RESUMED_ITEMS = 4
_MERGED_PER_PERIOD = 16  # positions closer than this part of a frame are one state
_NEGLIGIBLE = 1e-4  # probability


@dataclass(slots=True, eq=False)
class State:
    mode: Mode
    position: Position
    shown: int | None  # the reference item that was shown last
    cost: float = 0.0  # of the best path to it, above that of the best state
    probability: float = 1.0  # given the frames so far
    before: "State | None" = None  # on that best path
    sources: list[tuple["State", float]] = field(default_factory=list)  # with each one's part of the probability
    differs_from: int | None = None  # the first undecided frame that its path differs from the best in

    @property
    def paired(self) -> int | None:
        """The reference item that this frame shows."""
        return self.shown if self.mode <= HOLD else None


_Transition = tuple[Mode, Position, int | None, float]
_COST = attrgetter("cost")
_cadence = lru_cache(16)(Cadence)


class Model:
    def __init__(self, reference: Timeline, timing: Timing, seeds: Iterable[tuple[float, float, float]]) -> None:
        """Each seed is a reference time for the start of the first frame, a speed, and the cost of believing them."""
        self._reference, self._timing = reference, timing
        self._period = reference.period(reference.first)
        self._due: dict[Position, tuple[Position, dict[int, float]]] = {}
        self.states = [  # the best one first
            State(START, Position(time + phase - speed * timing.step, None, speed), None, cost, math.exp(-cost))
            for time, speed, cost in sorted(seeds, key=lambda seed: seed[2])
            for phase in self._cadence(speed).phases
        ]
        self._varies_until = -math.inf
        self._speeds = {state.position.speed for state in self.states}

    def expect(self, timing: Timing) -> tuple[Position, set[int]]:
        """Prepare for the next frame. Return its likeliest position, and the items that need no jump."""
        reference, items = self._reference, set[int]()
        self._timing, self._due = timing, {}
        if timing.step > GAP_PERIODS * timing.period:
            self._varies_until = timing.time + _VARIES_SECONDS
        self._period = reference.period(reference.end - 1)
        for state in self.states:
            if (due := self._due.get(state.position)) is None:
                position, is_next = advanced(reference, state.position, timing)
                if is_next and not timing.loose and position.item is not None:
                    due = position, {position.item: 0.0}
                else:
                    due = position, options(reference, position, timing, self._cadence(position.speed).uncertainty)
                self._due[state.position] = due
            items.update(due[1])
            if state.shown is not None and state.mode is not SHOW:
                items.update((state.shown, *self._resumed_items(state)))
        best = self.states[0]
        return self._due[best.position][0], items if best.shown is None else items | {best.shown, best.shown + 1}

    def advance(self, evidence: Evidence) -> None:
        """One step of the forward pass and of the Viterbi search, for the frame that is expected."""
        reached: dict[tuple, State] = {}
        per_second = _MERGED_PER_PERIOD / self._period
        for state in self.states:
            for mode, position, shown, cost in self._transitions(state, evidence):
                if cost == math.inf:
                    continue
                # The odd constant keeps positions at simple fractions of a frame away from the rounding edge.
                key = mode, shown, math.floor(position.time * per_second + 0.37), position.speed
                total, probability = state.cost + cost, state.probability * math.exp(-cost)
                if (new := reached.get(key)) is None:
                    reached[key] = State(mode, position, shown, total, probability, state, [(state, probability)])
                    continue
                new.probability += probability
                new.sources.append((state, probability))
                if total < new.cost:
                    new.cost, new.position, new.before = total, position, state
        states = sorted(reached.values(), key=_COST)
        most = _MOST_STATES + _MOST_STATES_PER_PHASE * len(self._cadence(1.0).phases)
        least, counts = states[0].cost, [count(1) for _ in Mode]
        self.states = states = [one for one in states if one.cost < least + _BEAM and next(counts[one.mode]) <= most]
        whole = sum(state.probability for state in states)
        for state in states:
            state.cost, state.probability = state.cost - least, state.probability / whole

    def smoothed(self, frames: int) -> list[tuple[State, dict[State, float]]]:
        """For each of the last frames, oldest first: its state on the best path, and the posterior of its states."""
        best: State | None = self.states[0]
        posterior = {state: state.probability for state in self.states}
        results: list[tuple[State, dict[State, float]]] = []
        while best is not None and len(results) < frames:
            results.append((best, posterior))
            earlier: dict[State, float] = defaultdict(float)
            for state, probability in posterior.items():
                if probability > _NEGLIGIBLE:
                    scale = probability / (sum(part for _, part in state.sources) or 1.0)
                    for source, part in state.sources:
                        earlier[source] += scale * part
            best, posterior = best.before, earlier
        return results[::-1]

    def commit(self, decided: State, frames_back: int) -> None:
        """Drop the paths that contradict a decision, so that a later frame cannot undo it for free."""

        def agrees(state: State) -> bool:
            for _ in range(frames_back):
                state = state.before or state
            return self.have_one_delay(state, decided)

        self.states = list(filter(agrees, self.states))

    def have_one_delay(self, first: State, second: State) -> bool:
        """Whether two states of a frame have one mode and delay, whatever their phases."""
        return first.mode is second.mode and abs(first.position.time - second.position.time) < 0.9 * self._period

    def _cadence(self, speed: float) -> Cadence:
        return _cadence(self._period, speed * self._timing.period)

    def _transitions(self, state: State, evidence: Evidence) -> Iterator[_Transition]:
        """Each state that may follow, with the cost of the transition and of this frame in it."""
        mode, shown, (position, allowed) = state.mode, state.shown, self._due[state.position]
        last, own, timing = state.paired, math.inf, self._timing
        follows_a_gap = timing.step > GAP_PERIODS * timing.period
        is_padding = mode is HOLD and state.position.time < 0
        entry = evidence.padding if is_padding else _RETURN if JUDDER <= mode <= FOREIGN else 0.0
        for item, toll in allowed.items():
            if shown is None or item >= shown or mode is JUDDER:
                cost = (
                    toll
                    + evidence.of(last, item)
                    + _COPY_AFTER_A_GAP * (item == last and timing.time < self._varies_until)
                )
                own = min(own, cost)
                yield SHOW, position, item, cost + entry
                if toll and mode is SHOW:
                    yield from self._slips(position, item, cost - toll)
        is_outside = position.item not in evidence.showing or len(allowed) > 1
        is_outside = is_outside and self._lacks_a_picture(position)
        outside = evidence.outside
        if is_outside and not HOLD <= mode <= FOREIGN:
            own = min(own, outside)
            yield OUTSIDE, position, shown, outside
        if mode is START and is_outside:
            yield HOLD, position, 0, evidence.of_a_hold(0) + _STAY[HOLD]
        if HOLD <= mode <= FOREIGN:
            cost = _cost_in(mode, shown, evidence) + _STAY[mode] + evidence.padding * is_padding
            own = min(own, cost := min(cost, outside) if is_outside and mode is FOREIGN else cost)
            yield mode, position, shown, cost
        if mode is JUDDER:
            yield from self._judders(state, position, evidence, own, _STAY[JUDDER])
        elif shown is not None and not is_padding and (mode is not SHOW or self._has_a_long_step(shown)):
            is_a_loss = evidence.damaged or (follows_a_gap and timing.step < _LONG_GAP_SECONDS)
            toll = _STALL - _ENTER.get(mode, _ENTER[HOLD]) if mode is not SHOW else _JUMP if is_a_loss else _CLOCK_JUMP
            for item in self._resumed_items(state):
                cost = evidence.of(last, item)
                for target in self._positions(item, position, every_phase=cost < own - _CLEAR_GAIN):
                    yield SHOW, target, item, cost + toll
        if state.cost < _BRANCHING_BEAM:
            yield from self._faults(state, position, evidence, own)

    def _faults(self, state: State, position: Position, evidence: Evidence, own: float) -> Iterator[_Transition]:
        """The transitions that begin an event. `own` is what this frame costs without one."""
        mode, shown, last = state.mode, state.shown, state.paired
        most = _AT_THE_START if mode is START else math.inf
        base = _JUMP_AFTER_A_FAULT if HOLD <= mode <= FOREIGN else _JUMP
        for item in evidence.showing:
            cost = evidence.of(last, item)
            if cost > own + _BRANCHING_MARGIN or item == position.item:
                continue
            if cost > own - _LEAST_GAIN and mode is not START and evidence.look_the_same(item, position.item):
                continue
            if item == last and self._cadence(position.speed).one_for_one:  # that is a hold
                continue
            fails = mode is START or cost < own - _CLEAR_GAIN
            for speed in self._speeds if fails and mode is not START else (position.speed,):
                for target in self._positions(item, position._replace(speed=speed), every_phase=fails):
                    toll = base + _BACKWARDS * (shown is not None and item < shown)
                    toll = min(toll + _OTHER_SPEED * (speed != position.speed), most)
                    toll += _FARTHER * math.log1p(abs(target.time - position.time) / self._period)
                    yield SHOW, target, item, cost + toll
        for kind in (BLACK, FOREIGN):
            if kind is not mode and ((cost := _cost_in(kind, shown, evidence)) < own - _LEAST_GAIN or own == math.inf):
                yield kind, position, shown, cost + _ENTER[kind]
        if mode is SHOW and last is not None:
            for item in {last, min(last, last if evidence.best is None else evidence.best)}:
                if (cost := _cost_in(HOLD, item, evidence)) < own - _LEAST_GAIN:
                    yield HOLD, position, item, cost + _ENTER[HOLD] + _HOLD_OF_AN_EARLIER_PICTURE * (item != last)
            yield from self._judders(state, position, evidence, own, _ENTER[JUDDER])

    def _judders(
        self, state: State, position: Position, evidence: Evidence, own: float, toll: float
    ) -> Iterator[_Transition]:
        if position.item is not None and own > _CLEAR_GAIN and self._cadence(position.speed).one_for_one:
            for item in range(position.item - _JUDDER_ITEMS, position.item + _JUDDER_ITEMS + 1):
                if item != state.shown and (cost := evidence.of(state.shown, item)) < own - _CLEAR_GAIN:
                    yield JUDDER, position, item, cost + toll

    def _slips(self, position: Position, item: int, cost: float) -> Iterator[_Transition]:
        """An item off the schedule may mean that the cadence has moved towards it."""
        reference, cadence = self._reference, self._cadence(position.speed)
        if len(cadence.phases) > 1 or is_loose(reference, item):
            time = position.time + math.copysign(cadence.phase_seconds, reference.time(item) - position.time)
            if reference.at(time) == item:
                yield SHOW, Position(time, item, position.speed), item, cost + _SLIP

    def _has_a_long_step(self, shown: int) -> bool:
        """Whether the timestamps of either side skip after that item, while its pictures may run on."""
        reference, timing = self._reference, self._timing
        is_before_a_gap = reference.holds(shown + 1) and reference.frame(shown + 1).after_gap
        return is_before_a_gap or timing.step > GAP_PERIODS * timing.period

    def _resumed_items(self, state: State) -> range:
        """Where the programme goes on if it waited."""
        assert state.shown is not None
        items = state.position.speed * self._timing.period / self._period
        first = state.shown + (items > 0.99 or state.mode in (SHOW, HOLD))
        return range(first, state.shown + 1 + min(math.ceil(items - 0.01), _MOST_RESUMED_ITEMS))

    def _positions(self, item: int, near: Position, every_phase: bool) -> list[Position]:
        """Those that show the item. Faults before a rate conversion keep its phase, and faults after it do not."""
        reference, phases = self._reference, self._cadence(near.speed).phases
        if not reference.holds(item):
            return []
        if not every_phase and len(phases) > 1 and near.item is not None:
            phases = [(near.time - reference.time(near.item)) % self._period]
        return [Position(reference.time(item) + phase, item, near.speed) for phase in phases]

    def _lacks_a_picture(self, position: Position) -> bool:
        """Whether the reference has not begun, has ended, or has lost its frames there."""
        reference, item = self._reference, position.item
        if item is None:
            return position.time < 0 or (reference.track.ended and position.time > reference.time(reference.end - 1))
        is_gap = reference.holds(item + 1) and reference.frame(item + 1).after_gap
        return is_gap and position.time > reference.time(item) + reference.period(item)


def _cost_in(mode: Mode, shown: int | None, evidence: Evidence) -> float:
    if mode is HOLD:
        return evidence.of_a_hold(shown)
    return evidence.black if mode is BLACK else evidence.foreign
