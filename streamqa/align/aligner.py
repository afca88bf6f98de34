"""Pairs one output with the reference by content: searches for a lock, follows it, and searches again if it is lost."""

from dataclasses import replace

from streamqa.align.compare import ALIKE, change
from streamqa.align.decision import Decision
from streamqa.align.events import Event
from streamqa.align.lock import PROBE_FRAMES, REACH_FRAMES, Lock, Seeker
from streamqa.align.narrator import Narrator
from streamqa.align.path import Kind
from streamqa.align.timeline import Timeline, Track
from streamqa.align.tracker import Tracker
from streamqa.align.view import SAME

FILE_LAG_SECONDS = 3.0  # the longest that a doubtful frame waits for its decision
LIVE_LAG_SECONDS = 1.0
_MOST_LAG_FRAMES = 200
_PROBE_SECONDS = 0.6  # between tries
_LOSSY_CONTRAST = 0.6
_LATEST_RETRY_SECONDS = 2.5
_SEARCH_MARGIN_SECONDS = 4.0  # beyond the longest delay, for the two inputs to overlap
_STILL_SECONDS = 2.0  # of a still picture on both live inputs, before they are paired as they arrive


class Aligner:
    def __init__(self, name: str, reference: Track, output: Track, max_delay: float) -> None:
        self.reference, self.output = reference, output
        self.narrator = Narrator(name)
        self.tracker: Tracker | None = None
        self.was_certain = False  # whether anything that moves has ever confirmed a lock
        self._doubtful_start = False
        self._coasted_frames = 0
        self.finished = False
        self.idle = False  # whether the last call found nothing new in a live input
        self._live = reference.supply.live or output.supply.live
        self._max_delay = max_delay
        self._seeker = Seeker(self.reference, self.output)
        self._best: Lock | None = None
        self._searched_seconds = 0.0
        self._probed: tuple[float, float] = (-1.0, -1.0)  # the inputs' newest times at the last try
        self._next_item = 0
        self._retry_time = 0.0

    @property
    def aligned(self) -> bool:
        return self.tracker is not None and self.tracker.leader.kind not in (Kind.FOREIGN, Kind.START)

    def advance(self) -> list[Decision | Event]:
        """Do one frame's work, or one try at a lock."""
        self.idle = False
        if self.tracker is None:
            self._search_live() if self._live else self._search_files()
            return []
        tracker, output = self.tracker, self.tracker.output
        if not output.reach(self._next_item):
            self.finished = True
            return self.release()
        output.reach(self._next_item + (output.scan.first_field is not None) * (1 << output.shift))  # to deinterlace
        if (told := self._retry(tracker)) is not None:
            return told
        tracker.follow(self._next_item)
        self.was_certain = self.was_certain or tracker.certain
        self._coasted_frames += (
            tracker.lost_frames > 0 and tracker.leader.kind is Kind.SHOW and not output.frame(self._next_item).damaged
        )
        lag_seconds = LIVE_LAG_SECONDS if self._live else FILE_LAG_SECONDS
        told = self._tell(min(round(lag_seconds / output.period(self._next_item)), _MOST_LAG_FRAMES))
        if self._next_item % 16 == 0:
            self._forget(tracker)
        self._next_item += 1
        return told

    def release(self) -> list[Decision | Event]:
        """Decide all that is pending and drop the lock, as when an input has ended or gone down."""
        told = [*self._tell(0), *self.narrator.finish(self.tracker)] if self.tracker else []
        self.tracker, self._best, self._searched_seconds = None, None, 0.0
        return told

    def doubts(self) -> list[str]:
        doubts = []
        if self._doubtful_start:
            where = "at the start " if self.was_certain else ""
            doubts.append(
                f"the lock is uncertain: too little moves {where}to tell frames apart, so they follow their timestamps"
            )
        if self._coasted_frames >= PROBE_FRAMES // 2:
            doubts.append(
                f"{self._coasted_frames} frames fit no reference frame well, and were paired by their timestamps"
            )
        if self.narrator.timestamp_jumps:
            doubts.append(
                f"the output's timestamps jump {self.narrator.timestamp_jumps} times while its pictures run on; "
                "a player may stall there"
            )
        if self.narrator.unshown_frames:
            doubts.append(
                f"gaps in the output's timestamps leave out {self.narrator.unshown_frames} reference frames; "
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

    def _tell(self, lag_frames: int) -> list[Decision | Event]:
        tracker = self.tracker
        assert tracker
        return [told for decided in tracker.decide(lag_frames) for told in self.narrator.tell(tracker, *decided)]

    def _search_files(self) -> None:
        """Read both a little further, and try the newest stretch of each against all of the other."""
        reference, output = self.reference, self.output
        if not (Timeline(reference).reach(0) and Timeline(output).reach(0)):
            self.finished = True
            return
        ends = reference.end, output.end
        Timeline(output).reach(PROBE_FRAMES - 1)
        output.extend_to(self._searched_seconds)
        self._searched_seconds = max(self._searched_seconds, output.frames[-1].time)
        reference.extend_to(self._searched_seconds + (REACH_FRAMES + 1) * reference.frames[0].period)
        self._searched_seconds += max(_PROBE_SECONDS, PROBE_FRAMES * reference.frames[0].period if output.ended else 0)
        for in_output, track, end in ((True, output, ends[1]), (False, reference, ends[0])):
            if track.end > end or end == 1:
                lock = self._seek(_newest(track), in_output, 0.0)
                if lock and lock.contrast >= 1 and not lock.has_overlay:
                    return self._start(lock, output.first, certain=True)
        if (reference.ended and output.ended) or self._searched_seconds > self._max_delay + _SEARCH_MARGIN_SECONDS:
            self._settle(range(min(PROBE_FRAMES, output.end)), 0.0)

    def _search_live(self) -> None:
        reference, output = self.reference, self.output
        for track, other in ((output, reference), (reference, output)):
            newest = track.frames[-1].time if track.frames else 0.0
            limit = self._max_delay + (other.frames[-1].time if other.frames else 0.0)
            track.extend_to(newest + 2 * _STILL_SECONDS if track.supply.live and track.frames else limit)
            if track.frames:
                span = (self._max_delay + _SEARCH_MARGIN_SECONDS) * (1 if track.supply.live else 2)
                track.forget_before(track.frames[-1].time - span)
        self.finished = output.ended and not self._has_news()
        if not self._has_news():
            self.idle = True
            return
        self._searched_seconds = min(track.frames[-1].time - track.frames[0].time for track in (reference, output))
        if lock := self._probe_live():
            return self._start(lock, lock.frames.start, certain=True)
        recent = range(
            max(output.end - 2 * PROBE_FRAMES, output.first), max(output.end - PROBE_FRAMES, output.first + 1)
        )
        if self._searched_seconds > self._max_delay + _SEARCH_MARGIN_SECONDS / 2:
            self._settle(recent, self._arrival_offset())
        elif self._searched_seconds > _STILL_SECONDS and _is_still(reference) and _is_still(output):
            lock = self._seeker.assume(recent, self._arrival_offset())
            if lock.likeness >= ALIKE:
                self._start(lock, recent.start, certain=False)

    def _has_news(self) -> bool:
        tracks = self.reference, self.output
        if min(len(track.frames) for track in tracks) < PROBE_FRAMES // 2:
            return False
        newest = self.reference.frames[-1].time, self.output.frames[-1].time
        return any(time - probed >= _PROBE_SECONDS for time, probed in zip(newest, self._probed, strict=True))

    def _probe_live(self) -> Lock | None:
        self._probed = self.reference.frames[-1].time, self.output.frames[-1].time
        for in_output, track in ((True, self.output), (False, self.reference)):
            lock = self._seek(_newest(track), in_output, self._arrival_offset())
            # On a link that keeps losing packets no picture is clean, and a first lock must make do with less.
            lossy = self.tracker is None and all(frame.damaged for frame in self.output.frames[-PROBE_FRAMES:])
            if lock and lock.contrast >= (_LOSSY_CONTRAST if lossy else 1):
                return lock
        return None

    def _arrival_offset(self) -> float:
        """The offset at which the output has no delay."""
        reference, output = self.reference.frames[-1], self.output.frames[-1]
        if reference.arrival is None or output.arrival is None:
            return 0.0
        return reference.time - output.time + output.arrival - reference.arrival

    def _seek(self, frames: range, in_output: bool, expected: float) -> Lock | None:
        view = self.tracker.view if self.tracker else self._best.view if self._best else SAME
        reach = self._max_delay + (_SEARCH_MARGIN_SECONDS if self._live else 0.1)
        lock = self._seeker.seek(frames, in_output, expected, reach, view)
        if lock and lock.likeness >= ALIKE and (self._best is None or _merit(lock) > _merit(self._best)):
            self._best = lock
        return lock

    def _settle(self, frames: range, expected: float) -> None:
        """Nothing was convincing: take the best that was seen, or else the timestamps."""
        lock = self._seeker.assume(frames, expected)
        if best := self._best:
            rival = self._seeker.judge(replace(best, offset=expected, speed=1.0))  # on the same frames, if it can be
            if best.contrast > 0.3 or best.cost < (rival if rival.likeness else lock).cost - 0.5:
                lock = best
        self._doubtful_start = lock.likeness >= ALIKE and lock.contrast < 0.25 and lock.error > 0
        self._start(lock, frames.start, certain=lock.contrast >= 0.25)

    def _start(self, lock: Lock, frame: int, certain: bool) -> None:
        lock = lock if self._live or self.tracker else self._seeker.sharpen(lock, 0.0)
        self.tracker = Tracker(self.reference, self.output, lock, self._max_delay, certain)
        if self._live:  # what came before the reference was joined is nobody's fault
            joined = Timeline(self.output).at((self.reference.frames[0].time - lock.offset) / lock.speed)
            frame = min(max(frame, joined + 2), self.output.end - 1)
        self._next_item = frame << self.tracker.output.shift
        self._best = None

    def _retry(self, tracker: Tracker) -> list[Decision | Event] | None:
        """While the tracker is lost, try now and then for a lock that it cannot find by itself."""
        output, item = tracker.output, self._next_item
        if self._live and not tracker.certain and tracker.lock.likeness >= ALIKE and self._still_has_ended(tracker):
            return self.release()
        lost_seconds = tracker.lost_frames * output.period(item)
        if lost_seconds < _PROBE_SECONDS or output.time(item) < self._retry_time:
            return None
        self._retry_time = output.time(item) + min(max(lost_seconds / 2, _PROBE_SECONDS), _LATEST_RETRY_SECONDS)
        frame = item >> output.shift
        if self._live:
            self.reference.extend_to(
                self.reference.frames[-1].time + self._max_delay if self.reference.supply.live else 0
            )
            lock = self._probe_live()
        else:
            Timeline(self.output).reach(frame + PROBE_FRAMES - 1)
            lock = self._seek(range(frame, min(frame + PROBE_FRAMES, self.output.end)), True, tracker.offset)
        if lock is None or lock.contrast < 1:
            return None
        same_place = abs(lock.offset - tracker.offset) < REACH_FRAMES * output.period(item)
        if (same_place or not self._live) and lock.view.is_near(tracker.view) and lock.scans == tracker.lock.scans:
            return None
        if not self._live and tracker.lock.likeness >= ALIKE:  # a report keeps one numbering of its frames
            lock = replace(lock, scans=tracker.lock.scans)
        told = self.release() if self._live or lock.scans != tracker.lock.scans else self._tell(0)
        self._start(lock, lock.frames.start if self._live else frame, certain=True)
        if not self._live:
            self._next_item = item if lock.scans == tracker.lock.scans else self._next_item
        return told

    def _still_has_ended(self, tracker: Tracker) -> bool:
        """A lock on a still picture says nothing of the delay, so the first motion on one side alone ends it."""
        return tracker.lock.contrast < 0.1 and (tracker.lost_frames > 0 or tracker.leader.branch != 0)

    def _forget(self, tracker: Tracker) -> None:
        time = tracker.output.time(tracker.oldest_undecided(self._next_item))
        # A live output may turn out to be ahead of the reference, and is then searched in its own past.
        self.output.forget_before(time - (self._max_delay + _SEARCH_MARGIN_SECONDS if self._live else 1.0))
        self.reference.forget_before(tracker.earliest_reference_time(time) - self._max_delay - 1.0)


def _newest(track: Track) -> range:
    return range(max(track.end - PROBE_FRAMES, track.first), track.end)


def _merit(lock: Lock) -> float:
    return min(lock.contrast, 1) - (0.1 if lock.contrast >= 1 else 0.01) * lock.cost


def _is_still(track: Track) -> bool:
    timeline = Timeline(track)
    earlier = max(timeline.at(track.frames[-1].time - _STILL_SECONDS), track.first)
    return change(timeline.frame(earlier).grid(), track.frames[-1].grid()) < 2.0
