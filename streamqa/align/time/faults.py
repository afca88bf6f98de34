"""Reads timing events from the decided states: each change of mode or of delay is one."""

import math
from dataclasses import dataclass, replace

from streamqa.align.compare import change
from streamqa.align.events import Event, Place, Spell
from streamqa.align.time.model import BLACK, FOREIGN, HOLD, JUDDER, OUTSIDE, Mode
from streamqa.align.time.schedule import GAP_PERIODS, SAME_RATE, loose_seconds
from streamqa.align.time.smoother import Verdict
from streamqa.align.time.timeline import Timeline

FREEZE_SECONDS = 0.5
_KINDS = {HOLD: "freeze", BLACK: "black", FOREIGN: "foreign"}
_LEAST_SHIFT_PERIODS = 0.6  # a smaller change of delay is a change of cadence
_DRIFTED_PERIODS = 0.3  # from here a converter may correct a slow clock with one repeat or skip
_HOLE_SECONDS = 1.0  # a shorter gap in the timestamps is a variable frame rate, unless it comes with damage
_LOSSY_SECONDS = 30.0  # after damage or a loss, for which frames that are missing were lost too
_SURE_FRAMES = 3  # of black or foreign pictures, before the event is announced
_JUDDER_APART_SECONDS = 1.0  # closer pictures out of order are one event
_TELLING_COST = 0.5  # a frame with less against the items near by does not tell the delay
_TELLING_ITEMS = 2
_WORTH_SAYING_SECONDS = 0.2


@dataclass
class _Gap:
    """A run of frames that do not carry the programme on."""

    mode: Mode
    is_fault: bool
    spell: Spell | None = None
    inside: Event | None = None  # the part of it during which the reference had pictures


class FaultFinder:
    def __init__(self) -> None:
        self.clock_jumps = 0
        self.jumped_seconds = 0.0  # by which those have put the output's timestamps ahead
        self.unshown_frames = 0  # of the reference, in gaps of the output's timestamps
        self._previous: Verdict | None = None
        self._running: Verdict | None = None  # the last frame that carried the programme on
        self._gap: _Gap | None = None
        self._judder: Spell | None = None
        self._drift = 0.0  # seconds by which the delay has crept away
        self._untold_seconds = 0.0  # for which the pictures have not told the delay
        self._is_delay_open = False  # no frame has told the delay since it last changed
        self._shortest_period = math.inf
        self._lossy_until = -math.inf

    def note_a_clock_jump(self, verdict: Verdict) -> None:
        """Take out a skip of the timestamps over which the pictures ran on. This comes before `add`."""
        timing = verdict.seen.timing
        if timing.step >= FREEZE_SECONDS and self._ran_on(verdict) and self._previous is self._running:
            self.clock_jumps += 1
            self.jumped_seconds += timing.step - timing.period

    def add(self, reference: Timeline, verdict: Verdict, place: Place, after_gap: bool) -> list[Event]:
        """`after_gap` says that the timestamps of a steady output skip just before this frame."""
        state, judder = verdict.state, self._judder
        is_over = judder and place.time > judder.event.time + judder.event.duration + _JUDDER_APART_SECONDS
        events = self._close_judder() if is_over else []
        if verdict.seen.evidence.damaged:
            self._lossy_until = verdict.seen.timing.time + _LOSSY_SECONDS
        if state.mode in _KINDS:
            events += self._extend_gap(reference, verdict, place)
        elif state.mode is not OUTSIDE:
            events += self._run_on(reference, verdict, place, after_gap)
            self._running = verdict
        if state.mode is JUDDER:
            self._judder = self._judder or Spell(place, "judder", detail="pictures are shown out of order")
            self._judder.extend_to(place)
            events += self._judder.announce()
        self._previous = verdict
        return events

    def finish(self) -> list[Event]:
        """The output has ended, or nothing more is known of its place."""
        self._previous = self._running = None
        return [*self._close_gap(resumed=False), *self._close_judder()]

    def _shift(self, verdict: Verdict) -> float:
        """Seconds by which the output has jumped ahead in the reference since the frame before."""
        assert self._previous
        position = verdict.state.position
        return position.time - self._previous.state.position.time - position.speed * verdict.seen.timing.step

    def _ran_on(self, verdict: Verdict) -> bool:
        """Whether the timestamps skipped and the pictures did not."""
        running, timing, shown = self._running, verdict.seen.timing, verdict.state.paired
        if running is None or shown is None or shown < (running.state.shown or 0):
            return False
        return timing.step > GAP_PERIODS * timing.period and self._shift(verdict) < -timing.step / 3

    def _corrects_drift(self, seconds: float, period: float) -> bool:
        corrects = abs(seconds) < 1.5 * period and self._drift * math.copysign(1, seconds) < -_DRIFTED_PERIODS * period
        self._drift += seconds * corrects
        return corrects

    def _run_on(self, reference: Timeline, verdict: Verdict, place: Place, after_gap: bool) -> list[Event]:
        seen, state, running, gap = verdict.seen, verdict.state, self._running, self._gap
        item, timing, untold = state.shown, seen.timing, self._untold_seconds
        assert item is not None
        period, costs = reference.period(item if reference.holds(item) else reference.first), seen.evidence.showing
        tells = (
            max(costs.get(item + step, 0.0) for step in (-_TELLING_ITEMS, _TELLING_ITEMS)) - costs[item] > _TELLING_COST
        )
        self._untold_seconds = 0.0 if tells else untold + timing.step
        self._shortest_period = min(self._shortest_period, timing.period)
        was_open, self._is_delay_open = self._is_delay_open, self._is_delay_open and not tells
        if running is None or not running.seen.confirmed or running.state.position.speed != state.position.speed:
            return self._close_gap(resumed=True)
        shift = self._shift(verdict)
        least = _LEAST_SHIFT_PERIODS * period + timing.jitter
        if abs(shift) >= least and was_open and running is self._previous:
            return []  # it only corrects the length of the last event
        if abs(shift) < least or abs(shift) < loose_seconds(reference, item, timing, seen.is_settling):
            self._drift = (self._drift + shift * (abs(shift) < period / 10 + 2 * timing.jitter)) * (
                1 - SAME_RATE / _DRIFTED_PERIODS
            )
            is_hole = running is self._previous and timing.step > GAP_PERIODS * self._shortest_period
            return self._after_a_hole(reference, verdict, place, after_gap) if is_hole else self._close_gap(True)
        if (gap is None or gap.mode is HOLD) and self._corrects_drift(shift, period):
            self._gap = None
            return []
        events, self._is_delay_open = self._close_gap(resumed=True), not tells
        if shift > 0 and item <= (running.state.shown or 0) + 1:  # it left out a gap in the reference, but no picture
            return events
        if shift > 0:
            doubt = (
                f"or up to {untold + _TELLING_ITEMS * period + 0.05:.1f} s earlier, where the picture is nearly still"
            )
            return [*events, _drop(place, shift, period, doubt * (untold >= _WORTH_SAYING_SECONDS))]
        back = running.state.position.time + state.position.speed * timing.period - state.position.time
        if item < (running.state.shown or 0):
            event = place.event("repeat", max(round(back / period), 1), detail=f"went back {back:.2f} s")
            return [*events, replace(event, duration=back)]
        if gap or running is not self._previous or self._ran_on(verdict):  # the programme waited
            return events
        return [place.event("repeat", max(round(-shift / timing.period), 1))]

    def _after_a_hole(self, reference: Timeline, verdict: Verdict, place: Place, after_gap: bool) -> list[Event]:
        """Frames left out with their timestamps are lost, or were copies that a variable rate does without."""
        assert self._running
        timing, evidence, before = verdict.seen.timing, verdict.seen.evidence, self._running.state.shown
        item = verdict.state.shown
        if item is None or before is None or not reference.holds(item):
            return []
        period = reference.period(item)
        missing = min(item - before, round(timing.step / period)) - max(round(self._shortest_period / period), 1)
        if missing <= 0:
            return []
        grids = reference.grids([before - 1, before, item - 1])
        motion = change(grids[before - 1], grids[before]) if len(grids) == 3 else math.inf
        is_long = timing.step >= _HOLE_SECONDS and len(grids) == 3
        moved = is_long and change(grids[before], grids[item - 1]) > max(evidence.robust_error + 0.1, motion)
        if timing.time < self._lossy_until or (after_gap and moved):
            self._lossy_until = timing.time + _LOSSY_SECONDS if timing.time < self._lossy_until else self._lossy_until
            return [_drop(place, missing * period, period)]
        self.unshown_frames += missing
        return []

    def _extend_gap(self, reference: Timeline, verdict: Verdict, place: Place) -> list[Event]:
        mode, (time, item, _) = verdict.state.mode, verdict.state.position
        has_reference = item is not None or (not reference.track.ended and 0 <= time < _length(reference))
        events = self._close_gap(resumed=False) if self._gap and self._gap.mode is not mode else []
        # A hold before the programme begins is padding, and one at a delay that nothing has confirmed is no evidence.
        is_fault = mode is not HOLD or (self._running is not None and verdict.seen.confirmed)
        gap = self._gap = self._gap or _Gap(mode, is_fault)
        if gap.spell is None and has_reference and gap.is_fault:
            gap.spell = Spell(place, _KINDS[mode])
        if gap.spell is None:
            return events
        gap.spell.extend_to(place)
        if has_reference:
            gap.inside = gap.spell.event
        is_sure = gap.inside and (_is_freeze(gap.inside) if mode is HOLD else gap.inside.frames >= _SURE_FRAMES)
        return events + (gap.spell.announce() if is_sure else [])

    def _close_gap(self, resumed: bool) -> list[Event]:
        gap, self._gap = self._gap, None
        if gap is None or gap.spell is None or gap.inside is None:
            return []
        event = gap.spell.event if resumed else gap.inside
        return [replace(event, kind="repeat") if gap.mode is HOLD and not _is_freeze(event) else event]

    def _close_judder(self) -> list[Event]:
        judder, self._judder = self._judder, None
        return [judder.event] if judder else []


def _drop(place: Place, seconds: float, period: float, detail: str = "") -> Event:
    frames = max(round(seconds / period), 1)
    return replace(place.event("drop", frames, detail=detail), duration=frames * period)


def _length(reference: Timeline) -> float:
    return reference.track.supply.seconds or 0.0


def _is_freeze(event: Event) -> bool:
    return event.duration >= FREEZE_SECONDS - 1e-6
