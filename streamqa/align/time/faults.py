"""Reads time events from the decided path. What the frame rates or the timestamps explain is no event."""

import math
from dataclasses import dataclass, replace

import numpy as np

from streamqa.align.compare import change
from streamqa.align.events import Event, Place, Spell
from streamqa.align.time.cadence import Cadence, Onset, Shift
from streamqa.align.time.path import Kind, Step
from streamqa.align.time.timeline import Timeline
from streamqa.align.time.tracker import Observation

FREEZE_SECONDS = 0.5
_HOLE_SECONDS = 1.0  # a shorter gap in the timestamps is a variable frame rate
_GAP_PERIODS = 1.5
_LONG_FRAME_PERIODS = 1.25
_SURE_FRAMES = 3  # of black or foreign pictures, before the event is announced
_JUDDER_APART_SECONDS = 1.0  # closer pictures out of order are one event
_VISIBLE_CHANGE = 0.1  # squared levels above the coding noise
_HELD_NOISE = 0.4  # of that noise: the path has weighed the pictures already, so only a still scene is left out
_LOOSE_PERIODS = 2.5  # by which converters misplace the frames of a variable-rate reference


@dataclass(frozen=True, slots=True)
class _Shown:
    """The reference item that the output showed last."""

    item: int
    onset: Onset
    seconds: float  # for which the reference shows it
    grid: np.ndarray
    motion: float  # since the item that was shown before it
    confirmed: bool


@dataclass
class _Gap:
    """A run of frames that do not carry the programme on."""

    kind: str
    spell: Spell | None = None
    inside: Event | None = None  # the part of it during which the reference had pictures
    visible: bool = False


class FaultFinder:
    def __init__(self, live: bool) -> None:
        self._announces_freezes = live  # in a file, hindsight may yet take one back
        self.clock_jumps = 0
        self.unshown_frames = 0  # of the reference, in gaps of the output's timestamps
        self._shown: _Shown | None = None
        self._gap: _Gap | None = None
        self._judder: Spell | None = None
        self._cadence = Cadence()
        self._shortest_period = math.inf

    def note_a_clock_jump(self, reference: Timeline, seen: Observation, step: Step, after_gap: bool) -> bool:
        """Whether the timestamps have just skipped while the pictures ran on. Comes before `add`."""
        shown, timing = self._shown, seen.timing
        if not (
            shown and after_gap and timing.step >= FREEZE_SECONDS and step.kind is Kind.SHOW and step.shown is not None
        ):
            return False
        if self._gap or reference.time(step.shown) - timing.time - shown.onset.lead > -timing.step / 2:
            return False
        self.clock_jumps += 1
        self._cadence.start_again()
        return True

    def add(
        self, reference: Timeline, seen: Observation, step: Step, place: Place, has_reference: bool, hole: str
    ) -> list[Event]:
        """`hole` is "damaged" or "steady" where such a stream's timestamps skip just before this frame."""
        events = (
            self._close_judder()
            if self._judder and place.time > _end(self._judder.event) + _JUDDER_APART_SECONDS
            else []
        )
        if step.kind in (Kind.BLACK, Kind.FOREIGN):
            return events + self._extend_gap(step.kind.value, place, has_reference, visible=True)
        if self._shown and step.shown == self._shown.item and (not self._gap or self._gap.kind == "freeze"):
            return events + self._hold(reference, seen, step, place, has_reference)
        return events + self._show(reference, seen, step, place, hole)

    def finish(self) -> list[Event]:
        """The output has ended, or nothing more is known of its place."""
        events = [*map(_event_of, self._cadence.start_again()), *self._close_gap(resumed=False), *self._close_judder()]
        self._shown = None
        return events

    def forget_the_freeze(self) -> None:
        """The frames that seemed held were the programme, further on."""
        if self._gap and self._gap.kind == "freeze":
            self._gap = None

    def _hold(
        self, reference: Timeline, seen: Observation, step: Step, place: Place, has_reference: bool
    ) -> list[Event]:
        shown, period = self._shown, seen.timing.period
        assert shown
        frames = round((seen.timing.time - shown.onset.time) / period)
        overdue = frames - math.ceil(shown.seconds / period - 1e-4)
        if overdue < 0 and not self._gap:
            return []
        item = max(step.due.item, shown.item + 1)
        due = reference.grid(item + ((item - shown.item) & reference.shift))  # the two fields of a still differ
        visible = (
            due is not None and change(shown.grid, due) > _HELD_NOISE * seen.noise + _VISIBLE_CHANGE and shown.confirmed
        )
        slack = _slack(reference, step.due.item, period) or (seen.loose and max(period, shown.onset.reference_period))
        if not slack and (reference.follows_a_gap(step.due.item) or self._cadence.corrects_drift(-period, period)):
            slack = period  # converters fill a gap a frame short, and then settle
        return self._extend_gap("freeze", place, has_reference, visible and (overdue + 0.5) * period > slack)

    def _show(self, reference: Timeline, seen: Observation, step: Step, place: Place, hole: str) -> list[Event]:
        item, timing, before = step.shown, seen.timing, self._shown
        assert item is not None
        if not reference.holds(item):  # a held picture outlives the track's memory of it
            return []
        period, grid = reference.period(item), reference.grids([item])[item]
        irregular = _slack(reference, item, timing.period)
        onset = Onset(
            place,
            timing.time,
            reference.time(item) - timing.time,
            timing.period,
            period,
            timing.jitter + irregular / 2,
            seen.loose or bool(irregular),
        )
        seconds = reference.until(item) - reference.time(item)
        seconds = period if abs(seconds - period) <= 2 * timing.jitter else seconds
        motion = change(before.grid, grid) if before else 0.0
        self._shown = _Shown(item, onset, seconds, grid, motion, seen.confirmed)
        interrupted = self._gap is not None and self._gap.visible
        events = self._close_gap(resumed=True)
        if before is None or not before.confirmed or reference.frame(item).damaged:
            self._cadence.start_again()
        elif item < before.item and (not step.on_schedule or self._judder_may_end_here(before, step)):
            return events + self._extend_judder(before.onset.place, place)
        elif item < before.item:
            back = before.onset.lead + before.onset.time - reference.time(item)
            events += map(_event_of, self._cadence.start_again())
            back += timing.period
            events.append(
                replace(
                    place.event("repeat", max(round(back / period), 1), detail=f"went back {back:.2f} s"), duration=back
                )
            )
        elif item == before.item + 1 and before.seconds > _LONG_FRAME_PERIODS * period:
            events += map(_event_of, self._cadence.start_again())  # a gap in the reference, with no picture to lose
        elif not step.on_schedule and onset.is_one_for_one:
            return events
        elif interrupted:  # the programme may have waited or run on, so only what goes beyond that is a drop
            excess = self._cadence.excess(onset)
            events += map(_event_of, self._cadence.start_again())
            least = onset.band / 2 if onset.is_one_for_one else max(onset.period, period)
            events += [_event_of(Shift(onset, excess))] * (excess > least + onset.jitter and item > before.item + 1)
        elif timing.step > _GAP_PERIODS * (usual := min(self._shortest_period, timing.period)):
            events += self._after_a_hole(reference, before, seen, hole, usual)
        self._shortest_period = min(self._shortest_period, timing.period)
        # A longer delay that no held picture showed is a stall in a still scene, or in the timestamps.
        shifts = self._cadence.add(onset)
        return events + [_event_of(shift) for shift in shifts if shift.seconds > 0 or not shift.onset.is_one_for_one]

    def _judder_may_end_here(self, before: _Shown, step: Step) -> bool:
        """The frame before was early, and this one is back on schedule."""
        return step.on_schedule == 1 and before.item - step.due.item <= 3

    def _after_a_hole(
        self, reference: Timeline, before: _Shown, seen: Observation, hole: str, usual: float
    ) -> list[Event]:
        """Frames left out with their timestamps are lost, or were copies that a variable rate does without."""
        shown = self._shown
        assert shown
        period = shown.onset.reference_period
        missing = min(shown.item - before.item, round(seen.timing.step / period)) - max(round(usual / period), 1)
        if missing <= 0:
            return []
        last = reference.grid(shown.item - 1)
        moved = last is not None and change(before.grid, last) > max(seen.noise + _VISIBLE_CHANGE, before.motion)
        if hole == "damaged" or (hole and seen.timing.step >= _HOLE_SECONDS and moved):
            return [_event_of(Shift(shown.onset, missing * period))]
        self.unshown_frames += missing
        return []

    def _extend_gap(self, kind: str, place: Place, has_reference: bool, visible: bool) -> list[Event]:
        events = self._close_gap(resumed=False) if self._gap and self._gap.kind != kind else []
        gap = self._gap = self._gap or _Gap(kind)
        if gap.spell is None and has_reference:
            gap.spell = Spell(place, kind)
        gap.visible = gap.visible or (visible and (has_reference or kind != "freeze"))
        if gap.spell is None:
            return events
        gap.spell.extend_to(place)
        if has_reference:
            gap.inside = gap.spell.event
        sure = gap.inside and (
            self._announces_freezes and _is_freeze(gap.inside)
            if kind == "freeze"
            else gap.inside.frames >= _SURE_FRAMES
        )
        return events + (gap.spell.announce() if sure and gap.visible else [])

    def _close_gap(self, resumed: bool) -> list[Event]:
        gap, self._gap = self._gap, None
        if gap is None or gap.spell is None or gap.inside is None or not gap.visible:
            return []
        event = gap.spell.event if resumed else gap.inside
        return [replace(event, kind="repeat") if gap.kind == "freeze" and not _is_freeze(event) else event]

    def _extend_judder(self, early: Place, late: Place) -> list[Event]:
        self._judder = self._judder or Spell(early, "judder", detail="pictures are shown out of order")
        self._judder.extend_to(late)
        return self._judder.announce()

    def _close_judder(self) -> list[Event]:
        judder, self._judder = self._judder, None
        return [judder.event] if judder else []


def _slack(reference: Timeline, item: int, period: float) -> float:
    """Converters place the frames of a variable-rate reference loosely: by this many seconds."""
    loose = reference.holds(item) and reference.is_irregular(item)
    return _LOOSE_PERIODS * max(period, reference.period(item)) if loose else 0.0


def _event_of(shift: Shift) -> Event:
    place, period = shift.onset.place, shift.onset.reference_period
    if shift.seconds < 0:
        frames = max(round(-shift.seconds / shift.onset.period), 1)
        return replace(place, frame=place.frame - frames, time=place.time - frames * place.period).event(
            "repeat", frames
        )
    frames = max(round(shift.seconds / period), 1)
    return replace(place.event("drop", frames), duration=frames * period)


def _end(event: Event) -> float:
    return event.time + event.duration


def _is_freeze(event: Event) -> bool:
    return event.duration >= FREEZE_SECONDS - 1e-6
