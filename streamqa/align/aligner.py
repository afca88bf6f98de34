"""Pairs one output with the reference by content: searches for a lock, follows it, and searches again if it is lost."""

from dataclasses import replace

from streamqa.align.compare import ALIKE
from streamqa.align.decision import Decision
from streamqa.align.delays import USUAL_DELAY_SECONDS, WIDEST_DELAY_SECONDS
from streamqa.align.events import Event, Place
from streamqa.align.remarks import AMBIGUOUS, TOO_STILL, Remarks
from streamqa.align.time.faults import FaultFinder
from streamqa.align.time.file_search import FileSearch
from streamqa.align.time.live_search import LiveSearch
from streamqa.align.time.lock import PROBE_FRAMES
from streamqa.align.time.model import FOREIGN, HOLD, SHOW
from streamqa.align.time.search import MARGIN_SECONDS, PROBE_SECONDS, Start
from streamqa.align.time.smoother import Observation, Verdict
from streamqa.align.time.timeline import Track
from streamqa.align.time.tracker import Tracker
from streamqa.align.time.view_check import ViewCheck

FILE_LAG_SECONDS = 8.0  # the longest that a doubtful frame waits for its decision
LIVE_LAG_SECONDS = 1.0
_MOST_LAG_FRAMES = 500
_LOST_FRAMES = 2  # of a file, before a search
_LATEST_RETRY_SECONDS = 2.5
_BREAK_RETRY_SECONDS = 10.0  # live: every rung of a ladder meets an advert at once, and searching is expensive
_FORGET_EVERY_FRAMES = 16
_AMBIGUOUS_CONFIDENCE = 0.5  # where another delay fits as well through another view
_STILL_CONTRAST = 0.1  # as a share of a convincing one


class Aligner:
    def __init__(self, name: str, reference: Track, output: Track, max_delay: float | None) -> None:
        """With no `max_delay`, files are searched in full and live inputs as widely as memory allows."""
        self.reference, self.output = reference, output
        self.tracker: Tracker | None = None
        self.was_confirmed = False  # whether anything that moves has ever confirmed a lock
        self.finished = False
        self.turn = ""  # how an output that matches nothing is turned, if it is
        self._name, self._max_delay = name, max_delay
        self._live = reference.supply.live or output.supply.live
        self._search = self._new_search()
        self._view_check: ViewCheck | None = None
        self._faults, self._remarks = FaultFinder(), Remarks()
        self._last_shown: int | None = None
        self._retry_time = 0.0

    @property
    def aligned(self) -> bool:
        return self.tracker is not None and self.tracker.best.mode < FOREIGN

    @property
    def is_confirmed(self) -> bool:
        """Whether moving pictures have borne out the delay that is being followed."""
        return self.tracker is not None and self.aligned and self.tracker.confirmed

    @property
    def has_lock(self) -> bool:
        """Whether the output was found anywhere, if only in frames that are still to come."""
        return self.tracker is not None and self.tracker.lock.likeness >= ALIKE

    @property
    def idle(self) -> bool:
        """Whether it is searching, and has nothing new from a live input."""
        return self.tracker is None and self._search.idle

    @property
    def reach_seconds(self) -> float:
        """The longest delay that it can now find in what is held."""
        if self._max_delay is not None:
            return self._max_delay
        is_running = self.tracker is not None and self.tracker.best.mode is SHOW
        return WIDEST_DELAY_SECONDS if self._live and not is_running else USUAL_DELAY_SECONDS

    def advance(self) -> list[Decision | Event]:
        """Do one frame's work, or one try at a lock."""
        if (tracker := self.tracker) is None:
            if start := self._search.step():
                self._begin(start)
            self.finished, self.turn = self._search.exhausted, self._search.turn
            return []
        output, item = tracker.output, tracker.next_item
        if not output.reach(item):
            self.finished = True
            return self.release()
        if output.scan.first_field is not None:
            output.reach(item + (1 << output.shift))  # deinterlacing needs the next frame
        if self._live and _still_has_ended(tracker):
            return self.release()
        seen = tracker.look(self.reach_seconds)
        is_advert = self._live and not seen.evidence.explained and output.frame(item).in_break
        assert self._view_check
        if not is_advert and (view := self._view_check.new_view(seen)):
            seen = tracker.look_through(view, seen, self.reach_seconds)
        if start := self._retry(tracker, seen, is_advert):
            return self._offer(tracker, start, seen)
        tracker.follow(seen)
        self.was_confirmed = self.was_confirmed or tracker.confirmed
        lag_seconds = LIVE_LAG_SECONDS if self._live else FILE_LAG_SECONDS
        told = self._decide(min(round(lag_seconds / seen.timing.period), _MOST_LAG_FRAMES))
        if item % _FORGET_EVERY_FRAMES == 0:
            self._forget(tracker)
        return told

    def release(self) -> list[Decision | Event]:
        """Decide all that is pending and drop the lock, as when an input has ended or gone down."""
        told = [*self._decide(0), *self._faults.finish()] if self.tracker else []
        self.tracker, self._last_shown, self._search = None, None, self._new_search()
        return told

    def present_remarks(self) -> dict[str, str]:
        """By topic, what there is to say of the pictures that are passing; empty where there is nothing."""
        tracker, doubt = self.tracker, ""
        if self._live and tracker and self.aligned:
            is_ambiguous = tracker.lock.ambiguous and tracker.view is tracker.lock.view
            doubt = TOO_STILL if not tracker.confirmed else AMBIGUOUS if is_ambiguous else ""
        return {"lock": doubt, **self._remarks.present()}

    def forget_what_has_passed(self) -> None:
        """For a run that shows only the present."""
        self._remarks.fade()

    def final_remarks(self) -> list[str]:
        return list(self._remarks.final(self._faults, self.was_confirmed))

    def floors(self) -> tuple[int, int]:
        """The oldest frames of the reference and the output whose pictures will probably be wanted."""
        if (tracker := self.tracker) is None:
            tracks = self.reference, self.output
            reference, output = (track.end - PROBE_FRAMES - 2 if track.supply.live else track.first for track in tracks)
            return reference, output
        due = tracker.reference.at(tracker.needed_times()[0])
        return due >> tracker.reference.shift, tracker.oldest_undecided >> tracker.output.shift

    def _new_search(self) -> FileSearch | LiveSearch:
        return (LiveSearch if self._live else FileSearch)(self.reference, self.output, self._max_delay)

    def _begin(self, start: Start) -> None:
        lock = start.lock
        if not self._live:
            time = self.output.frames[start.frame - self.output.first].time
            self.reference.move_to(lock.speed * time + lock.offset - 1)
        self.tracker = Tracker(self.reference, self.output, lock, start.confirmed, start.frame)
        self._view_check = ViewCheck(self._search.finder, self.tracker)
        # Identical pictures leave nothing to doubt.
        self._remarks.started_in_a_still = not start.confirmed and lock.likeness >= ALIKE and lock.error > 0
        self._remarks.was_ambiguous |= lock.ambiguous

    def _retry(self, tracker: Tracker, seen: Observation, is_advert: bool) -> Start | None:
        """While frames fit none of the model's candidates, search now and then for another."""
        time, lost_seconds = seen.timing.time, tracker.lost_frames * seen.timing.period
        if not tracker.lost_frames:
            self._search.start_again()
        if not seen.is_lost(tracker.best) or time < self._retry_time or tracker.lost_frames < _LOST_FRAMES:
            return None
        if is_advert and min(lost_seconds, time - self._retry_time) < _BREAK_RETRY_SECONDS:
            return None
        if lost_seconds < PROBE_SECONDS and (self._live or seen.evidence.damaged):  # live, a probe has yet to come
            return None
        self._retry_time = time + min(max(lost_seconds / 2, PROBE_SECONDS), _LATEST_RETRY_SECONDS)
        return self._search.again(tracker, seen)

    def _offer(self, tracker: Tracker, start: Start, seen: Observation) -> list[Decision | Event]:
        """A file's lock is one more candidate for the model. A live one may lie ahead of all that has come."""
        lock = start.lock
        if self._live or (lock.scans, lock.speed) != (tracker.lock.scans, tracker.lock.speed):
            told = self.release()
            self._begin(replace(start, frame=max(start.frame, seen.item >> tracker.output.shift)))
            return told
        told = []
        if tracker.must_seek_for(lock):  # which forgets the reference frames of those that were paired
            told = self._decide(tracker.unpaired_frames)
        if tracker.needs_to_learn_from(lock, seen):
            tracker.learn_from(lock)
        tracker.propose(lock)
        return told

    def _forget(self, tracker: Tracker) -> None:
        time = tracker.output.time(min(tracker.oldest_undecided, tracker.output.end - 1))
        reach, (due, shown) = self.reach_seconds, tracker.needed_times()
        # A live output may turn out to be ahead of the reference, and is then searched in its own past.
        self.output.forget_before(time - (reach + MARGIN_SECONDS if self._live else 1.0))
        # After a freeze, the programme may go on where it stopped.
        waiting = shown if shown > due - max(reach, WIDEST_DELAY_SECONDS * (not self._live)) else due
        self.reference.forget_before(min(waiting, min(due, self.reference.frames[-1].time) - reach) - 1)

    def _decide(self, lag_frames: int) -> list[Decision | Event]:
        tracker = self.tracker
        assert tracker
        return [told for verdict in tracker.decide(lag_frames) for told in self._tell(tracker, verdict)]

    def _tell(self, tracker: Tracker, verdict: Verdict) -> list[Decision | Event]:
        reference, output, seen, state = tracker.reference, tracker.output, verdict.seen, verdict.state
        frame, shown = output.frame(seen.item), state.paired
        self._faults.note_a_clock_jump(verdict)
        time = seen.timing.time - self._faults.jumped_seconds
        place = Place(self._name, seen.item, time, seen.timing.period, frame.arrival)
        events = self._faults.add(reference, verdict, place, frame.after_gap)
        if shown is None:
            status = "black" if seen.evidence.is_black and state.mode is not FOREIGN else "foreign"
        else:
            status = "repeated" if shown == self._last_shown or (state.mode is HOLD and shown) else "matched"
        self._last_shown = shown
        self._remarks.add(tracker, verdict, self._max_delay if not self._live else None)
        is_padding = state.mode is HOLD and state.position.time < 0
        due = state.position.item if HOLD <= state.mode <= FOREIGN and not is_padding else shown
        is_ambiguous = tracker.lock.ambiguous and seen.view is tracker.lock.view
        decision = Decision(
            place,
            status,
            output.pick(seen.item),
            reference.pick(due) if due is not None and reference.holds(due) else None,
            shown,
            seen.view,
            sum(event.frames for event in events if event.kind == "drop"),
            min(verdict.confidence, _AMBIGUOUS_CONFIDENCE if is_ambiguous else 1.0),
            seen.evidence.explained,
        )
        return [*events, decision]


def _still_has_ended(tracker: Tracker) -> bool:
    """A live lock on a still picture says nothing of the delay, so the first motion on one side alone ends it."""
    lock = tracker.lock
    on_a_still = not tracker.confirmed and lock.likeness >= ALIKE and lock.contrast < _STILL_CONTRAST
    return on_a_still and (tracker.lost_frames > 0 or HOLD <= tracker.best.mode <= FOREIGN)
