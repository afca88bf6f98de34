"""Pairs one output with the reference by content: searches for a lock, follows it, and searches again if it is lost."""

from dataclasses import replace

from streamqa.align.compare import ALIKE
from streamqa.align.decision import Decision
from streamqa.align.delays import USUAL_DELAY_SECONDS, WIDEST_DELAY_SECONDS
from streamqa.align.events import Event, Place
from streamqa.align.remarks import AMBIGUOUS, TOO_STILL, Remarks, overlay_remark
from streamqa.align.space.overlay import Overlay
from streamqa.align.time.faults import FaultFinder
from streamqa.align.time.file_search import FileSearch
from streamqa.align.time.hindsight import Doubt, Hindsight
from streamqa.align.time.live_search import LiveSearch
from streamqa.align.time.lock import PROBE_FRAMES
from streamqa.align.time.matching import Match
from streamqa.align.time.path import Kind, Step
from streamqa.align.time.search import MARGIN_SECONDS, PROBE_SECONDS, Start
from streamqa.align.time.timeline import Track
from streamqa.align.time.tracker import Observation, Tracker
from streamqa.align.time.view_check import ViewCheck

FILE_LAG_SECONDS = 3.0  # the longest that a doubtful frame waits for its decision
LIVE_LAG_SECONDS = 1.0
_CADENCE_LAG_SECONDS = 0.2  # live: pictures that wait longer must be decoded again
_MOST_LAG_FRAMES = 200
_LATEST_RETRY_SECONDS = 2.5
_BREAK_RETRY_SECONDS = 10.0  # live: every rung of a ladder meets an advert at once, and searching is dear
_FORGET_EVERY_FRAMES = 16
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
        self._hindsight: Hindsight | None = None
        self._faults, self._remarks, self._overlay = FaultFinder(self._live), Remarks(), Overlay()
        self._next_item = 0
        self._last_shown: int | None = None
        self._retry_time = 0.0
        self._jumped_seconds = 0.0  # by which jumps of its clock have put the output's timestamps ahead

    @property
    def aligned(self) -> bool:
        return self.tracker is not None and self.tracker.leader.kind not in (Kind.FOREIGN, Kind.START)

    @property
    def is_confirmed(self) -> bool:
        """Whether moving pictures have borne out the delay that is being followed."""
        tracker = self.tracker
        return tracker is not None and self.aligned and tracker.confidence.confirmed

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
        return WIDEST_DELAY_SECONDS if self._live and not self.aligned else USUAL_DELAY_SECONDS

    def advance(self) -> list[Decision | Event]:
        """Do one frame's work, or one try at a lock."""
        if (tracker := self.tracker) is None:
            if start := self._search.step():
                self._begin(start)
            self.finished, self.turn = self._search.exhausted, self._search.turn
            return []
        output, item = tracker.output, self._next_item
        if not output.reach(item):
            self.finished = True
            return self.release()
        if output.scan.first_field is not None:
            output.reach(item + (1 << output.shift))  # deinterlacing needs the next frame
        if self._live and _still_has_ended(tracker):
            return self.release()
        match = self._look(tracker, item)
        if not (start := self._retry(tracker, item, match)):
            return self._follow(tracker, item, match)
        carries_on = not self._live and start.lock.scans == tracker.lock.scans
        told = self._decide(0) if carries_on else self.release()
        self._begin(start)
        self._next_item = item if carries_on else self._next_item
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
            doubt = TOO_STILL if not tracker.confidence.confirmed else AMBIGUOUS if is_ambiguous else ""
        return {"lock": doubt, "overlay": overlay_remark(self._overlay), "blending": self._remarks.blending()}

    def forget_what_has_passed(self) -> None:
        """For a run that shows only the present."""
        self._overlay.forget_if_gone()
        self._remarks.frames //= 2
        self._remarks.blended_frames //= 2

    def final_remarks(self) -> list[str]:
        return list(self._remarks.all(self._faults, self.was_confirmed))

    def floors(self) -> tuple[int, int]:
        """The oldest frames of the reference and the output whose pictures will probably be wanted."""
        if (tracker := self.tracker) is None:
            tracks = self.reference, self.output
            reference, output = (track.end - PROBE_FRAMES - 2 if track.supply.live else track.first for track in tracks)
            return reference, output
        item = tracker.oldest_undecided(self._next_item)
        time = tracker.output.time(min(item, tracker.output.end - 1))
        due = tracker.reference.at(tracker.lock.speed * time + tracker.offset)
        return due >> tracker.reference.shift, item >> tracker.output.shift

    def _new_search(self) -> FileSearch | LiveSearch:
        return (LiveSearch if self._live else FileSearch)(self.reference, self.output, self._max_delay)

    def _begin(self, start: Start) -> None:
        lock, reference = start.lock, self.reference
        if not self._live:
            time = self.output.frames[start.frame - self.output.first].time
            reference.move_to(lock.speed * time + lock.offset - 1)
        if lock.overlay.mask is not None or self._overlay.mask is not None:
            self._overlay.adopt(lock.overlay)
        self.tracker = Tracker(reference, self.output, lock, start.confirmed, self._overlay)
        self._view_check = ViewCheck(self._search.finder, self.tracker)
        is_a_guess = not self._remarks.frames and (lock.offset != 0 or (start.confirmed and lock.contrast < 1))
        self._hindsight = None if self._live else Hindsight(self.tracker.reference, is_a_guess)
        self._next_item = start.frame << self.tracker.output.shift
        # Identical pictures leave nothing to doubt.
        self._remarks.started_in_a_still = not start.confirmed and lock.likeness >= ALIKE and lock.error > 0
        self._remarks.was_ambiguous |= lock.ambiguous

    def _look(self, tracker: Tracker, item: int) -> Match:
        assert self._view_check
        match = tracker.look(item, self.reach_seconds)
        if not self._is_live_advert(tracker, item, match) and (view := self._view_check.new_view(item, match)):
            tracker.view = view
            self._overlay.adopt(Overlay())
            match = tracker.look(item, self.reach_seconds)
            if match.best is not None:
                tracker.noise.learn(match.least_robust, match.least_plain, rate=1.0)
                match = tracker.look(item, self.reach_seconds)
        return match

    def _is_live_advert(self, tracker: Tracker, item: int, match: Match) -> bool:
        return self._live and not match.is_explained and tracker.output.frame(item).in_break

    def _retry(self, tracker: Tracker, item: int, match: Match) -> Start | None:
        """While the tracker is lost, try now and then for a lock that it cannot find by itself."""
        output = tracker.output
        lost_seconds = tracker.lost_frames * output.period(item)
        if not tracker.lost_frames:
            self._search.start_again()
        if isinstance(self._search, FileSearch) and tracker.has_run_out and not match.is_sharp:
            return self._search.after_the_end(tracker, item >> output.shift)
        if match.is_explained or tracker.is_black(match) or output.time(item) < self._retry_time:
            return None
        waited = min(lost_seconds, output.time(item) - self._retry_time)
        if self._is_live_advert(tracker, item, match) and waited < _BREAK_RETRY_SECONDS:
            return None
        # A file is asked at once, so that no frame is lost. A live input has yet to send enough for a probe.
        if lost_seconds < PROBE_SECONDS and (self._live or tracker.is_damaged(item)):
            return None
        wait = min(max(lost_seconds / 2, PROBE_SECONDS), _LATEST_RETRY_SECONDS)
        self._retry_time = output.time(item) + wait
        return self._search.again(tracker, item >> output.shift, wait)

    def _follow(self, tracker: Tracker, item: int, match: Match) -> list[Decision | Event]:
        tracker.follow(item, match)
        self._next_item += 1
        self.was_confirmed = self.was_confirmed or tracker.confidence.confirmed
        lag_seconds = (
            FILE_LAG_SECONDS if not self._live else LIVE_LAG_SECONDS if tracker.has_rivals else _CADENCE_LAG_SECONDS
        )
        told = self._decide(min(round(lag_seconds / tracker.output.period(item)), _MOST_LAG_FRAMES))
        if item % _FORGET_EVERY_FRAMES == 0:
            time, reach = tracker.output.time(tracker.oldest_undecided(item)), self.reach_seconds
            # A live output may turn out to be ahead of the reference, and is then searched in its own past.
            self.output.forget_before(time - (reach + MARGIN_SECONDS if self._live else 1.0))
            self.reference.forget_before(
                min(tracker.earliest_reference_time(time), self.reference.frames[-1].time) - reach - 1
            )
        return told

    def _decide(self, lag_frames: int) -> list[Decision | Event]:
        tracker = self.tracker
        assert tracker
        return [told for decided in tracker.decide(lag_frames) for told in self._tell(tracker, *decided)]

    def _tell(self, tracker: Tracker, seen: Observation, step: Step) -> list[Decision | Event]:
        reference, output, remarks = tracker.reference, tracker.output, self._remarks
        frame, is_padding = output.frame(seen.item), seen.item < tracker.padded_items and not step.shown
        if is_padding:
            step = replace(step, kind=Kind.SHOW, shown=0, outside=False)
        doubt = self._hindsight.add(seen, step) if self._hindsight and not is_padding else Doubt()
        if doubt.from_the_start:
            self._faults.finish()  # the delay was wrong from the first frame, so its change is no event
        elif doubt.covers_the_freeze:
            self._faults.forget_the_freeze()
        if self._faults.note_a_clock_jump(reference, seen, step, frame.after_gap):
            self._jumped_seconds += (seen.timing.step - seen.timing.period) / tracker.lock.speed
        place = Place(
            self._name,
            seen.item,
            output.time(seen.item) - self._jumped_seconds,
            output.period(seen.item),
            frame.arrival,
        )
        due = step.shown if step.kind is Kind.SHOW and step.shown is not None else step.due.item
        has_reference = reference.holds(due) and not step.outside
        hole = "" if not frame.after_gap else "damaged" if frame.damaged else "steady"
        # Copies of the first picture are no freeze, so only the last of them is told.
        is_told = seen.item >= tracker.padded_items
        events = self._faults.add(reference, seen, step, place, has_reference, hole) if is_told else []
        shown = step.shown if step.kind in (Kind.SHOW, Kind.HOLD) else None
        status = (
            step.kind.value
            if shown is None
            else "repeated"
            if shown == self._last_shown or step.kind is Kind.HOLD
            else "matched"
        )
        self._last_shown = shown
        remarks.frames += 1
        remarks.padded_frames += is_padding
        remarks.blended_frames += seen.blended and shown is not None
        remarks.coasted_frames += step.kind is Kind.SHOW and not seen.explained
        decision = Decision(
            place,
            status,
            output.pick(seen.item),
            reference.pick(due) if has_reference else None,
            shown,
            seen.view,
            sum(event.frames for event in events if event.kind == "drop"),
            seen.is_certain(step),
            doubt.frames_back,
        )
        return [*map(doubt.added_to, events), decision]


def _still_has_ended(tracker: Tracker) -> bool:
    """A live lock on a still picture says nothing of the delay, so the first motion on one side alone ends it."""
    lock = tracker.lock
    on_a_still = not tracker.confidence.confirmed and lock.likeness >= ALIKE and lock.contrast < _STILL_CONTRAST
    return on_a_still and (tracker.lost_frames > 0 or tracker.leader.branch != 0)
