"""Turns the decided path into frame statuses and time events: what the frame rates explain is no event."""

import math
from dataclasses import dataclass, replace

from streamqa.align.compare import change
from streamqa.align.decision import Decision
from streamqa.align.events import Event, Place, Spell
from streamqa.align.time.path import Kind, Step
from streamqa.align.time.tracker import Sighting, Tracker

FREEZE_SECONDS = 0.5
_HOLE_SECONDS = 1.0  # a shorter gap in the timestamps is a variable frame rate
_CERTAIN_FRAMES = 3  # of black or foreign pictures, before the event is announced


@dataclass(frozen=True, slots=True)
class _Anchor:
    """The last frame that showed the programme."""

    step: Step
    time: float
    ref_time: float
    ref_until: float
    since: float  # when that reference item first appeared


@dataclass
class _Gap:
    """A run of frames that do not show the programme."""

    kind: Kind
    certain: bool
    spell: Spell | None = None
    inside: Event | None = None  # the part of it during which the reference had pictures
    moved: bool = False


class Narrator:
    def __init__(self, name: str) -> None:
        self._name = name
        self._anchor: _Anchor | None = None
        self._gap: _Gap | None = None
        self._was_certain = False
        self._jumped_seconds = 0.0
        self.padded_frames = 0
        self.timestamp_jumps = 0
        self.unshown_frames = 0  # of the reference, in gaps of the output's timestamps

    def tell(self, tracker: Tracker, sighting: Sighting, step: Step) -> list[Decision | Event]:
        reference, output, item = tracker.reference, tracker.output, sighting.item
        frame, anchor = output.frame(item), self._anchor
        if step.shown is None and item < tracker.padded_items:
            step = replace(step, kind=Kind.SHOW, shown=0)
            self.padded_frames += 1
        flows = step.kind is Kind.SHOW and anchor is not None and self._gap is None
        if (
            flows
            and anchor
            and sighting.period >= FREEZE_SECONDS
            and frame.after_gap
            and step.branch != anchor.step.branch
        ):
            self._jumped_seconds += sighting.period / tracker.lock.speed - output.period(item)
            self.timestamp_jumps += 1
            anchor = self._anchor = _ran_on(anchor, sighting.period - tracker.lock.speed * output.period(item))
        place = Place(self._name, item, output.time(item) - self._jumped_seconds, output.period(item), frame.arrival)
        due = step.shown if step.kind is Kind.SHOW else reference.at(sighting.time + (step.low + step.high) / 2)
        assert due is not None
        events = (
            self._close_gap(resumed=step.kind is Kind.SHOW) if self._gap and self._gap.kind is not step.kind else []
        )
        dropped = 0
        if step.kind is Kind.SHOW:
            again = flows and anchor is not None and anchor.step.shown == due
            status = "repeated" if again else "matched"
            if anchor and self._was_certain and (event := self._jump(tracker, sighting, step, place, flows)):
                events.append(event)
                dropped = event.frames if event.kind == "drop" else 0
            since = anchor.since if again and anchor else sighting.time
            self._anchor = _Anchor(step, sighting.time, reference.time(due), reference.until(due), since)
            self._was_certain = sighting.certain
        else:
            status = "repeated" if step.kind is Kind.HOLD else step.kind.value
            events += self._extend_gap(tracker, sighting, step, place, due)
        decision = Decision(
            place,
            status,
            output.pick(item),
            reference.pick(due) if reference.holds(due) else None,
            step.shown if step.kind in (Kind.SHOW, Kind.HOLD) else None,
            sighting.view,
            sighting.error,
            dropped,
        )
        return [*events, decision]

    def finish(self) -> list[Event]:
        """The output has ended, or nothing more is known of its place."""
        events = self._close_gap(resumed=False)
        self._anchor = None
        return events

    def _jump(self, tracker: Tracker, sighting: Sighting, step: Step, place: Place, flows: bool) -> Event | None:
        """The drop or repeat just before a frame that shows the programme, if there is one."""
        reference, anchor, shown = tracker.reference, self._anchor, step.shown
        assert anchor and anchor.step.shown is not None and shown is not None
        advance = shown - anchor.step.shown
        if advance < 0:
            seconds = anchor.ref_time - reference.time(shown)
            return place.event("repeat", 1 - advance, detail=f"went back {seconds:.2f} s")
        if advance <= 1:
            return None
        frame, on_time = tracker.output.frame(sighting.item), step.branch == anchor.step.branch
        if flows and frame.after_gap and (on_time or frame.damaged):
            missing = advance - max(round(tracker.lock.speed * place.period / reference.period(shown)), 1)
            if not (frame.damaged or (sighting.period >= _HOLE_SECONDS and self._moved(tracker, sighting, shown))):
                self.unshown_frames += max(missing, 0)
                return None
        elif not on_time and self._is_too_far(tracker, sighting, shown, anchor):
            expected = reference.at(sighting.time + (anchor.step.low + anchor.step.high) / 2)
            missing = shown - max(expected, anchor.step.shown + (not flows))
        else:
            return None
        if missing <= 0 or reference.frame(shown).damaged:
            return None
        return replace(place.event("drop", missing), duration=missing * reference.period(shown))

    def _is_too_far(self, tracker: Tracker, sighting: Sighting, item: int, anchor: _Anchor) -> bool:
        """Whether no conversion of the frame rate could have got from the anchor to that item by now."""
        ref_time, ref_period = tracker.reference.time(item), tracker.reference.period(item)
        late = ref_time - (sighting.time + anchor.step.high)  # beyond the last item that the timestamps allow
        if slack := self._slack(tracker, sighting, item):
            return late > slack
        beyond_any_cadence = ref_time - anchor.ref_time - (sighting.time - anchor.time) > 0.9 * ref_period
        return late > (-0.5 if beyond_any_cadence else 0.1) * ref_period

    def _slack(self, tracker: Tracker, sighting: Sighting, item: int) -> float:
        """Converters place the frames of a variable-rate reference loosely: by this many seconds."""
        loose = tracker.reference.is_irregular(item)
        return 2.5 * max(tracker.output.period(sighting.item), tracker.reference.period(item)) if loose else 0.0

    def _moved(self, tracker: Tracker, sighting: Sighting, item: int) -> bool:
        """Whether the reference has visibly changed since the anchor."""
        shown = self._anchor.step.shown if self._anchor else None
        before, now = None if shown is None else tracker.reference.grid(shown), tracker.reference.grid(item)
        return before is not None and now is not None and change(before, now) > sighting.noise + 0.1

    def _extend_gap(self, tracker: Tracker, sighting: Sighting, step: Step, place: Place, due: int) -> list[Event]:
        gap = self._gap = self._gap or _Gap(step.kind, self._was_certain)
        inside = tracker.reference.holds(due)
        if gap.spell is None:
            if not inside:
                return []
            gap.spell = Spell(place, "freeze" if step.kind is Kind.HOLD else step.kind.value)
        gap.spell.extend_to(place)
        if not inside:
            return []
        gap.inside = gap.spell.event
        if step.kind is not Kind.HOLD:
            return gap.spell.announce() if gap.inside.frames >= _CERTAIN_FRAMES else []
        anchor = self._anchor
        if anchor and not gap.moved:
            # One more showing of a frame than usual may be the cadence of a higher frame rate.
            allowed = math.ceil((anchor.ref_until - anchor.ref_time) / sighting.period - 0.01) * sighting.period
            slack = self._slack(tracker, sighting, due)
            if not slack and tracker.reference.follows_a_gap(due):  # converters fill it a frame short, then settle
                slack = sighting.period
            overdue = sighting.time - anchor.since > allowed - sighting.period / 2 + slack
            gap.moved = overdue and self._moved(tracker, sighting, max(due, (anchor.step.shown or 0) + 1))
        return gap.spell.announce() if gap.moved and gap.certain and _is_freeze(gap.inside) else []

    def _close_gap(self, resumed: bool) -> list[Event]:
        gap, self._gap = self._gap, None
        if gap is None or gap.spell is None or gap.inside is None:
            return []
        event = gap.spell.event if resumed else gap.inside
        if gap.kind is not Kind.HOLD:
            return [event]
        if not (gap.moved and gap.certain):
            return []
        return [event if _is_freeze(event) else replace(event, kind="repeat")]


def _is_freeze(event: Event) -> bool:
    return event.duration >= FREEZE_SECONDS - 1e-6


def _ran_on(anchor: _Anchor, seconds: float) -> _Anchor:
    """The anchor as if the output's timestamps had not just jumped by that much."""
    step = replace(anchor.step, low=anchor.step.low - seconds, high=anchor.step.high - seconds)
    return replace(anchor, step=step, time=anchor.time + seconds, since=anchor.since + seconds)
