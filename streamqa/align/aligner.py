"""Pairs one output with the reference by content: searches for a lock, follows it, and searches again if it is lost."""

from streamqa.align.compare import ALIKE
from streamqa.align.decision import Decision
from streamqa.align.events import Event
from streamqa.align.time.faults import Narrator
from streamqa.align.time.lock import PROBE_FRAMES
from streamqa.align.time.path import Kind
from streamqa.align.time.search import MARGIN_SECONDS, PROBE_SECONDS, FileSearch, LiveSearch, Start
from streamqa.align.time.timeline import Track
from streamqa.align.time.tracker import Tracker
from streamqa.text.plurals import count

FILE_LAG_SECONDS = 3.0  # the longest that a doubtful frame waits for its decision
LIVE_LAG_SECONDS = 1.0
_CADENCE_LAG_SECONDS = 0.2  # live: pictures that wait longer must be decoded again
_MOST_LAG_FRAMES = 200
_LATEST_RETRY_SECONDS = 2.5
_FORGET_EVERY_FRAMES = 16
_AMBIGUOUS = "the lock is uncertain: the picture is displaced and the camera pans or zooms, so other frames fit as well"


class Aligner:
    def __init__(self, name: str, reference: Track, output: Track, max_delay: float) -> None:
        self.reference, self.output = reference, output
        self.narrator = Narrator(name)
        self.tracker: Tracker | None = None
        self.was_certain = False  # whether anything that moves has ever confirmed a lock
        self.finished = False
        self._live = reference.supply.live or output.supply.live
        self._max_delay = max_delay
        self._search = self._new_search()
        self._next_item = 0
        self._retry_time = 0.0
        self._doubtful_start = False
        self._was_ambiguous = False
        self._coasted_frames = 0

    @property
    def aligned(self) -> bool:
        return self.tracker is not None and self.tracker.leader.kind not in (Kind.FOREIGN, Kind.START)

    @property
    def idle(self) -> bool:
        """Whether it is searching, and has nothing new from a live input."""
        return self.tracker is None and self._search.idle

    @property
    def present_doubt(self) -> str:
        """Why the lock that it now follows may be wrong; empty if there is no reason."""
        if not (self.tracker and self.aligned):
            return ""
        if not self.tracker.certain:
            return "the lock is uncertain: too little moves to tell the delay"
        return _AMBIGUOUS if self.tracker.lock.ambiguous and self.tracker.view is self.tracker.lock.view else ""

    def advance(self) -> list[Decision | Event]:
        """Do one frame's work, or one try at a lock."""
        if (tracker := self.tracker) is None:
            if start := self._search.step():
                self._begin(start)
            self.finished = self._search.exhausted
            return []
        output, item = tracker.output, self._next_item
        if not output.reach(item):
            self.finished = True
            return self.release()
        if output.scan.first_field is not None:
            output.reach(item + (1 << output.shift))  # deinterlacing needs the next frame
        if self._live and self._still_has_ended(tracker):
            return self.release()
        if start := self._retry(tracker):
            carries_on = not self._live and start.lock.scans == tracker.lock.scans
            told = self._tell(0) if carries_on else self.release()
            self._begin(start)
            self._next_item = item if carries_on else self._next_item
            return told
        return self._follow(tracker, item)

    def release(self) -> list[Decision | Event]:
        """Decide all that is pending and drop the lock, as when an input has ended or gone down."""
        told = [*self._tell(0), *self.narrator.finish()] if self.tracker else []
        self.tracker, self._search = None, self._new_search()
        return told

    def doubts(self) -> list[str]:
        doubts = []
        if self._doubtful_start:
            where = "at the start " if self.was_certain else ""
            doubts.append(
                f"the lock is uncertain: too little moves {where}to tell frames apart, so they follow their timestamps"
            )
        if self._was_ambiguous:
            doubts.append(_AMBIGUOUS)
        if self._coasted_frames >= PROBE_FRAMES // 2:
            doubts.append(
                f"{self._coasted_frames} frames fit no reference frame well, and were paired by their timestamps"
            )
        if self.narrator.padded_frames:
            doubts.append(
                f"the output holds the first picture for {count(self.narrator.padded_frames, 'more frame')} "
                "before the programme starts; taken as padding, not as a freeze"
            )
        if self.narrator.timestamp_jumps:
            times = count(self.narrator.timestamp_jumps, "time")
            doubts.append(f"the output's timestamps jump {times} while its pictures run on; a player may stall there")
        if self.narrator.unshown_frames:
            doubts.append(
                f"gaps in the output's timestamps leave out {count(self.narrator.unshown_frames, 'reference frame')}; "
                "taken as a variable frame rate, not as drops"
            )
        return doubts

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
        self.tracker = Tracker(self.reference, self.output, start.lock, self._max_delay, start.certain)
        self._next_item = start.frame << self.tracker.output.shift
        # Identical pictures leave nothing to doubt.
        self._doubtful_start = not start.certain and start.lock.likeness >= ALIKE and start.lock.error > 0
        self._was_ambiguous |= start.lock.ambiguous

    def _follow(self, tracker: Tracker, item: int) -> list[Decision | Event]:
        tracker.follow(item)
        self._next_item += 1
        self.was_certain = self.was_certain or tracker.certain
        if tracker.lost_frames and tracker.leader.kind is Kind.SHOW and not tracker.output.frame(item).damaged:
            self._coasted_frames += 1
        lag_seconds = (
            FILE_LAG_SECONDS if not self._live else LIVE_LAG_SECONDS if tracker.has_rivals else _CADENCE_LAG_SECONDS
        )
        told = self._tell(min(round(lag_seconds / tracker.output.period(item)), _MOST_LAG_FRAMES))
        if item % _FORGET_EVERY_FRAMES == 0:
            time = tracker.output.time(tracker.oldest_undecided(item))
            # A live output may turn out to be ahead of the reference, and is then searched in its own past.
            self.output.forget_before(time - (self._max_delay + MARGIN_SECONDS if self._live else 1.0))
            self.reference.forget_before(tracker.earliest_reference_time(time) - self._max_delay - 1.0)
        return told

    def _tell(self, lag_frames: int) -> list[Decision | Event]:
        tracker = self.tracker
        assert tracker
        return [told for decided in tracker.decide(lag_frames) for told in self.narrator.tell(tracker, *decided)]

    def _retry(self, tracker: Tracker) -> Start | None:
        """While the tracker is lost, try now and then for a lock that it cannot find by itself."""
        output, item = tracker.output, self._next_item
        lost_seconds = tracker.lost_frames * output.period(item)
        if lost_seconds < PROBE_SECONDS or output.time(item) < self._retry_time:
            return None
        self._retry_time = output.time(item) + min(max(lost_seconds / 2, PROBE_SECONDS), _LATEST_RETRY_SECONDS)
        return self._search.again(tracker, item >> output.shift)

    def _still_has_ended(self, tracker: Tracker) -> bool:
        """A lock on a still picture says nothing of the delay, so the first motion on one side alone ends it."""
        on_a_still = not tracker.certain and tracker.lock.likeness >= ALIKE and tracker.lock.contrast < 0.1
        return on_a_still and (tracker.lost_frames > 0 or tracker.leader.branch != 0)
