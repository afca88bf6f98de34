"""Pairs an output with a live reference, and blames the reference for its own faults.

While the reference is good, this is `Aligner`. Where it is not, the lock is held: the output's frames pass as
unreferenced, at the delay that was known, and following begins again on the other side.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from streamqa.align.aligner import Aligner
from streamqa.align.decision import Decision
from streamqa.align.delays import WIDEST_DELAY_SECONDS, Remembered
from streamqa.align.events import REFERENCE, UNREFERENCED, Event, Place, Spell
from streamqa.align.live.brief_faults import LOSSY_SECONDS, BriefFaults
from streamqa.align.live.departure import SPAN_SECONDS, output_rests_alone, reference_departs, show_the_same
from streamqa.align.live.own_faults import OwnFaults, Whereabouts
from streamqa.align.live.record import LOST_SECONDS, ReferenceRecord, Span
from streamqa.align.time.faults import FREEZE_SECONDS
from streamqa.align.time.live_search import LiveSearch
from streamqa.align.time.lock import PROBE_FRAMES, Lock
from streamqa.align.time.model import SHOW, START
from streamqa.align.time.search import MARGIN_SECONDS, PROBE_SECONDS, Start
from streamqa.align.time.timeline import Down, Timeline, Track
from streamqa.align.time.tracker import Tracker

_BEFORE_DAMAGE_FRAMES = 5  # a decoder finds damage up to four pictures after the first that shows it
_TRUSTED_SECONDS = 10.0  # after a longer hold the clocks may have drifted, so the delay is checked
_LONGEST_CHECK_SECONDS = 10.0  # then the old delay is followed, and an output that does not fit is at fault
_RESTING_SECONDS = 2.0  # a side that is still for so long cannot be called another programme
_LATE_SECONDS = 10.0  # a search takes a reference that is so far behind its time for lost


@dataclass
class _Hold:
    lock: Lock
    confirmed: bool
    began: float  # on the reference's timeline, like all below
    needs_check: bool = False  # the delay may have changed
    departed: bool = False  # the reference left the programme by itself
    has_passed_a_frame: bool = False  # it must, or following and holding could hand one frame back and forth
    good_from: float = math.inf
    checked: float = -math.inf
    spell: Spell | None = None  # of the reference's freeze or black
    told: set[Span] = field(default_factory=set)


class LiveAligner(Aligner):
    def __init__(
        self, name: str, reference: Track, output: Track, max_delay: float | None, remembered: Remembered | None = None
    ) -> None:
        super().__init__(name, reference, output, max_delay)
        self.has_more_to_try = False  # set from outside: other programmes remain, so it is too soon for `foreign`
        self._remembered = remembered
        self._widest = WIDEST_DELAY_SECONDS if max_delay is None else max_delay
        self._record = ReferenceRecord(reference, max_delay)
        self._own_faults = OwnFaults(self._record)
        self._hold: _Hold | None = None
        self._resumed: Tracker | None = None  # after a hold, so that the lock is not lost until its first frame
        self._offset: float | None = None  # the last that moving pictures confirmed
        self._followed_offset = 0.0  # of the last matched frame
        self._followed_until = -math.inf
        self._brief_faults = BriefFaults()
        self._next_frame = 0  # of the output, while it is not followed

    @property
    def aligned(self) -> bool:
        tracker = self.tracker
        is_resuming = tracker is not None and tracker is self._resumed and tracker.best.mode is START
        return self._hold is not None or is_resuming or super().aligned

    @property
    def idle(self) -> bool:
        return self._hold is None and super().idle

    @property
    def has_own_fault(self) -> bool:
        return self._own_faults.active

    def advance(self) -> list[Decision | Event]:
        if self._hold:
            return self._pass_a_frame(self._hold)
        if (tracker := self.tracker) is None:
            self._brief_faults.start_again()
            return self._search_on()
        try:
            if (held := self._check_the_reference(tracker)) is not None:
                return held
            told = super().advance()
        except Down as down:
            if down.args[0] is not self.reference.supply:
                raise
            return self._begin_hold(tracker, needs_check=True)
        self._note_offset(tracker, told)
        return self._without_unseen_damage(told)

    def release(self) -> list[Decision | Event]:
        if tracker := self.tracker:
            self._next_frame = tracker.next_item >> tracker.output.shift
        hold, self._hold = self._hold, None
        return [*super().release(), *self._own_faults.close(), *([hold.spell.event] if hold and hold.spell else [])]

    def floors(self) -> tuple[int, int]:
        if (hold := self._hold) is None or not self.reference.frames:
            return super().floors()
        time = self.output.frames[min(self._next_frame, self.output.end - 1) - self.output.first].time
        return Timeline(self.reference).at(hold.lock.speed * time + hold.lock.offset) - 1, self._next_frame - 1

    @property
    def _before_damage_seconds(self) -> float:
        return _BEFORE_DAMAGE_FRAMES * self.reference.frames[-1].period

    @property
    def _ahead_seconds(self) -> float:
        """Of the reference, read before a frame is followed."""
        return max(SPAN_SECONDS + self.reference.frames[-1].period, self._before_damage_seconds)

    def _without_unseen_damage(self, told: list[Decision | Event]) -> list[Decision | Event]:
        until = self._followed_until
        damage = self._record.between(until - LOSSY_SECONDS, until + self._ahead_seconds, "damaged")
        return self._brief_faults.without(told, is_lossy=any(damage))

    def _begin(self, start: Start) -> None:
        super()._begin(start)
        self._followed_offset, self._followed_until = start.lock.offset, -math.inf

    def _note_offset(self, tracker: Tracker, told: list[Decision | Event]) -> None:
        for item in told if self.tracker is tracker else ():
            if isinstance(item, Decision) and item.status == "matched" and item.due:
                self._followed_offset = item.due.time - tracker.lock.speed * item.output.time
                if tracker.confirmed:
                    self._offset = item.due.time - item.output.time

    def _check_the_reference(self, tracker: Tracker) -> list[Decision | Event] | None:
        """None if the next frame can be followed."""
        reference, output, item = tracker.reference, tracker.output, tracker.next_item
        if not output.reach(item) or tracker.is_replaying:
            return None
        time = _within_its_frame(tracker.lock.speed * output.time(item) + tracker.offset, self.reference)
        reference.reach_time(time + self._ahead_seconds)
        self._record.update()
        # A gap on both sides is stepped over, so all since the frame before counts.
        step = output.time(item) - output.time(item - 1) if output.holds(item - 1) else 0.0
        since = max(time - step, self._followed_until) if self._followed_until > -math.inf else time
        self._followed_until = time
        if spans := list(self._record.between(since, time + self._before_damage_seconds, "lost", "damaged")):
            told = self._begin_hold(tracker, needs_check=any(span.kind == "lost" for span in spans))
            return told + [event for span in spans for event in self._tell_of_gap(span, self._place(item, output))]
        is_matching = tracker.best.mode is SHOW and not tracker.lost_frames and tracker.confirmed
        due = reference.at(time)
        if is_matching and reference.holds(due) and reference_departs(tracker, item, due):
            return self._begin_hold(tracker, needs_check=True, departed=True)
        return None

    def _begin_hold(self, tracker: Tracker, needs_check: bool, departed: bool = False) -> list[Decision | Event]:
        told = self._decide(0)
        self._note_offset(tracker, told)
        lock = replace(tracker.lock, offset=self._followed_offset, view=tracker.view)
        if tracker.noise.measured:
            lock = replace(lock, error=tracker.noise.plain, robust_error=tracker.noise.robust)
        time = tracker.output.time(min(tracker.next_item, tracker.output.end - 1))
        told = self._without_unseen_damage(told + self.release())
        self._hold = _Hold(lock, tracker.confirmed, lock.speed * time + lock.offset, needs_check, departed)
        return told

    def _pass_a_frame(self, hold: _Hold) -> list[Decision | Event]:
        lock = hold.lock
        reference, output = Timeline(self.reference, lock.scans[0]), Timeline(self.output, lock.scans[1])
        item = self._next_frame << output.shift
        if not output.reach(item):
            self.finished = True
            return self.release()
        time = _within_its_frame(lock.speed * output.time(item) + lock.offset, self.reference)
        with suppress(Down):
            reference.reach_time(time + self._ahead_seconds + FREEZE_SECONDS * hold.departed)
        self._record.update()
        due, place = reference.at(time), self._place(item, output)
        is_bad, events = self._judge_the_reference(hold, time, place, show_the_same(lock, reference, output, item, due))
        rests = not is_bad and (self.has_own_fault or output_rests_alone(reference, output, item, due))
        hold.good_from = math.inf if is_bad or rests else min(hold.good_from, time)
        if hold.has_passed_a_frame and hold.good_from <= time and (start := self._way_back(hold, time)):
            self._begin(start)
            self._hold, self._resumed = None, self.tracker
            return [*events, *self._own_faults.close()]
        self._next_frame, hold.has_passed_a_frame = self._next_frame + 1, True
        where = Whereabouts(time - output.time(item), self._widest)
        events += self._own_faults.add(output.frame(item), place, where)
        self.output.forget_before(output.time(item) - self.reach_seconds - MARGIN_SECONDS)
        self.reference.forget_before(min(time, self._record.end) - self.reach_seconds - 1)
        if rests:
            return [*events]
        shown = reference.pick(due) if reference.holds(due) else None
        return [*events, Decision(place, UNREFERENCED, output.pick(item), shown, None, lock.view)]

    def _judge_the_reference(self, hold: _Hold, time: float, place: Place, agrees: bool) -> tuple[bool, list[Event]]:
        """Whether it is unfit to be compared with at that time, and the events of that."""
        record = self._record
        spans = list(record.between(time, time + self._before_damage_seconds, "lost", "damaged"))
        events = [event for span in spans for event in self._tell_of_gap(span, place)]
        is_down = time + self._before_damage_seconds > record.end and not self.reference.ended
        hold.needs_check |= is_down or any(span.kind == "lost" for span in spans)
        rests = record.between(time, time + SPAN_SECONDS, "black", "still") if hold.departed else ()
        rest = next((span for span in rests if span.start < hold.began + FREEZE_SECONDS), None)
        if rest and rest.seconds >= FREEZE_SECONDS and (hold.spell or not agrees):
            kind = "black" if rest.kind == "black" else "freeze"
            hold.spell = hold.spell or Spell(replace(place, arrival=rest.arrival), kind, REFERENCE)
            hold.spell.extend_to(place)
            events += hold.spell.announce()
        elif hold.spell:
            events, hold.spell = [*events, hold.spell.event], None
        return bool(spans or is_down or rest), events

    def _tell_of_gap(self, span: Span, place: Place) -> list[Event]:
        assert self._hold
        if span.kind != "lost" or span.reconnected or span in self._hold.told or span.seconds < LOST_SECONDS:
            return []
        self._hold.told = {span, *(told for told in self._hold.told if told.end > span.start - 1)}
        frames, detail = round(span.seconds / place.period), f"{span.seconds:.1f} s of it never arrived"
        return [replace(place, arrival=span.arrival).event("drop", frames, REFERENCE, detail)]

    def _way_back(self, hold: _Hold, time: float) -> Start | None:
        lock, frame = hold.lock, self._next_frame
        if not hold.needs_check and time - hold.began < _TRUSTED_SECONDS:
            return Start(lock, frame, hold.confirmed)
        if time - hold.good_from > _LONGEST_CHECK_SECONDS:
            return Start(lock, frame, confirmed=False)
        frames = range(frame - PROBE_FRAMES, frame)
        is_clean = (
            frames.start >= self.output.first and time - hold.good_from >= PROBE_FRAMES * self.output.frames[-1].period
        )
        if not is_clean or time - hold.checked < PROBE_SECONDS:
            return None
        is_first, hold.checked = hold.checked < hold.good_from, time
        found = self._search.finder.judge.judge(replace(lock, frames=frames), move=True)
        if found.contrast < 1 and not is_first:
            assert isinstance(self._search, LiveSearch)
            return Start(wide, frame) if (wide := self._search.anywhere(lock.view)) else None
        return Start(found, frame) if found.contrast >= 1 else None

    def _search_on(self) -> list[Decision | Event]:
        record, search = self._record, self._search
        assert isinstance(search, LiveSearch)
        rest = record.rest.still_from
        search.may_settle = not (
            self.has_more_to_try
            or self._own_faults.rest_seconds > _RESTING_SECONDS
            or (rest and record.end - rest.time > _RESTING_SECONDS)
            or any(
                span.seconds > _RESTING_SECONDS
                for span in record.between(record.end - self._widest, record.end, "lost")
            )
        )
        told = super().advance()
        record.update()
        if self._offset is None and self._remembered and self.reference.frames and self.output.frames:
            self._offset = search.arrival_offset() - self._remembered.delay
        if self.tracker:
            return [*told, *self._own_faults.close()]
        return [*told, *self._pass_unpaired_frames(search)]

    def _pass_unpaired_frames(self, search: LiveSearch) -> list[Decision | Event]:
        output, record, offset, told = Timeline(self.output), self._record, self._offset, list[Decision | Event]()
        where = Whereabouts(offset, self._widest, bool(self._remembered and self._remembered.reference_rested))
        for item in range(max(self._next_frame, output.first), output.end):
            place = self._place(item, output)
            if self.reference.frames:
                told += self._own_faults.add(output.frame(item), place, where)
            if self._own_faults.rest_seconds > FREEZE_SECONDS:
                search.first_moving_frame = item + 1
            if self.has_own_fault:
                search.first_healthy_frame = item + 1
            if offset is not None and self.was_confirmed:
                time = output.time(item) + offset
                if time > record.end + _LATE_SECONDS or any(record.between(time, time, "lost")):
                    told.append(Decision(place, UNREFERENCED, output.pick(item), None, None))
        self._next_frame = output.end
        return told

    def _place(self, item: int, output: Timeline) -> Place:
        time = output.time(item) - self._faults.jumped_seconds
        return Place(self._name, item, time, output.period(item), output.frame(item).arrival)


def _within_its_frame(time: float, reference: Track) -> float:
    """A frame's start may be rounded into the one before."""
    return time + reference.frames[-1].period / 4
