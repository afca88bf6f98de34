"""When and where to try for a lock: from the start of two files, or at the newest frames of live inputs."""

from dataclasses import dataclass, replace

from streamqa.align.compare import ALIKE, change
from streamqa.align.space.view import SAME, View
from streamqa.align.time.camera_move import CameraMove
from streamqa.align.time.lock import PROBE_FRAMES, REACH_FRAMES, Lock, Seeker
from streamqa.align.time.timeline import Timeline, Track
from streamqa.align.time.tracker import Tracker

PROBE_SECONDS = 0.6  # between tries
MARGIN_SECONDS = 4.0  # beyond the longest delay, for the two inputs to overlap
# As shares of a convincing contrast.
_LOSSY_CONTRAST = 0.6
_CREDIBLE_CONTRAST = 0.3
_STILL_SECONDS = 2.0  # of a still picture on both live inputs, before they are paired as they arrive
_STILL_CHANGE = 2.0


@dataclass(frozen=True)
class Start:
    lock: Lock
    frame: int  # of the output, from which to follow it
    certain: bool = True


class _Search:
    def __init__(self, reference: Track, output: Track, max_delay: float, reach_seconds: float) -> None:
        self.idle = False  # whether the last step found nothing new in a live input
        self.exhausted = False  # whether an input has ended with nothing to follow
        self._reference, self._output, self._max_delay = reference, output, max_delay
        self._seeker, self._reach_seconds = Seeker(reference, output), reach_seconds
        self._best: Lock | None = None  # of those that were not convincing

    def _seek(self, frames: range, in_output: bool, expected: float, view: View | None = None) -> Lock | None:
        view = view or (self._best.view if self._best else SAME)
        lock = self._seeker.seek(frames, in_output, expected, self._reach_seconds, view)
        if lock and lock.likeness >= ALIKE and (self._best is None or _merit(lock) > _merit(self._best)):
            self._best = lock
        return lock

    def _untangled(self, lock: Lock, expected: float | None) -> Lock:
        return CameraMove(self._reference, self._output, lock).untangled(expected)

    def _settle(self, frames: range, expected: float) -> Start:
        """Nothing was convincing: take the best that was seen, or else the timestamps."""
        lock = self._seeker.assume(frames, expected)
        if best := self._best:
            rival = self._seeker.judge(replace(best, offset=expected, speed=1.0))  # on the same frames, if it can be
            if best.contrast > _CREDIBLE_CONTRAST or best.cost < (rival if rival.likeness else lock).cost - 0.5:
                lock = best
        return Start(lock, frames.start, certain=lock.contrast > _CREDIBLE_CONTRAST)


class FileSearch(_Search):
    def __init__(self, reference: Track, output: Track, max_delay: float) -> None:
        super().__init__(reference, output, max_delay, reach_seconds=max_delay + 0.1)
        self._searched_seconds = 0.0

    def step(self) -> Start | None:
        self.exhausted = not (Timeline(self._reference).reach(0) and Timeline(self._output).reach(0))
        if self.exhausted:
            return None
        start = (None if self._searched_seconds else self._start_at_once()) or self._read_further()
        return start and replace(start, lock=self._seeker.sharpen(self._untangled(start.lock, 0.0), 0.0))

    def again(self, tracker: Tracker, frame: int) -> Start | None:
        """For a lost tracker, which searches the delay by itself but only through the view and scan that it has."""
        Timeline(self._output).reach(frame + PROBE_FRAMES - 1)
        lock = self._seek(range(frame, min(frame + PROBE_FRAMES, self._output.end)), True, tracker.offset, tracker.view)
        if lock and tracker.lock.likeness >= ALIKE:  # a report keeps one numbering of its frames
            lock = replace(lock, scans=tracker.lock.scans)
        return Start(lock, frame) if lock and lock.contrast >= 1 and not _sees_alike(lock, tracker) else None

    def _start_at_once(self) -> Start | None:
        """Most files start together and plainly show it, which takes fewer pictures to see than a search does."""
        Timeline(self._output).reach(PROBE_FRAMES // 2 - 1)
        Timeline(self._reference).reach(PROBE_FRAMES // 2 + 1)
        lock = self._seeker.assume(range(self._output.end), 0.0)
        plain = lock.view is SAME and self._seeker.judge(lock, move=True).offset == 0
        return Start(lock, 0) if plain and lock.contrast >= 1.5 and not lock.has_overlay else None

    def _read_further(self) -> Start | None:
        """Try the newest stretch of each input against all of the other."""
        reference, output = self._reference, self._output
        ends = (reference.end, output.end) if self._searched_seconds else (0, 0)
        Timeline(output).reach(PROBE_FRAMES - 1)
        output.extend_to(self._searched_seconds)
        self._searched_seconds = max(self._searched_seconds, output.frames[-1].time)
        reference.extend_to(self._searched_seconds + (REACH_FRAMES + 1) * reference.frames[0].period)
        self._searched_seconds += max(PROBE_SECONDS, PROBE_FRAMES * reference.frames[0].period if output.ended else 0)
        for in_output, track, end in ((True, output, ends[1]), (False, reference, ends[0])):
            lock = self._seek(_newest(track), in_output, 0.0) if track.end > end else None
            if lock and lock.contrast >= 1 and not lock.has_overlay and not _may_be_a_pan(lock):
                return Start(lock, 0)
        if (reference.ended and output.ended) or self._searched_seconds > self._max_delay + MARGIN_SECONDS:
            return self._settle(range(min(PROBE_FRAMES, output.end)), 0.0)
        return None


class LiveSearch(_Search):
    def __init__(self, reference: Track, output: Track, max_delay: float) -> None:
        super().__init__(reference, output, max_delay, reach_seconds=max_delay + MARGIN_SECONDS)
        self._probed = (-1.0, -1.0)  # the inputs' newest times at the last try

    def step(self) -> Start | None:
        reference, output = self._reference, self._output
        self._catch_up()
        self.idle = not self._has_news()
        self.exhausted = self.idle and output.ended
        if self.idle:
            return None
        # On a link that keeps losing packets no picture is clean, and a first lock must make do with less.
        lossy = all(frame.damaged for frame in output.frames[-PROBE_FRAMES:])
        if lock := self._probe(_LOSSY_CONTRAST if lossy else 1):
            return self._after_joining(Start(self._untangled(lock, None), lock.frames.start))
        first = max(output.end - 2 * PROBE_FRAMES, output.first)
        recent = range(first, max(output.end - PROBE_FRAMES, first + 1))
        seconds = min(track.frames[-1].time - track.frames[0].time for track in (reference, output))
        if seconds > self._max_delay + MARGIN_SECONDS / 2:
            return self._after_joining(self._settle(recent, self._arrival_offset()))
        if seconds > _STILL_SECONDS and _is_still(reference) and _is_still(output):
            lock = self._seeker.assume(recent, self._arrival_offset())
            return self._after_joining(Start(lock, first, certain=False)) if lock.likeness >= ALIKE else None
        return None

    def again(self, tracker: Tracker, frame: int) -> Start | None:
        """For a lost tracker, which cannot find an output that has got ahead of the reference."""
        if self._reference.supply.live:
            self._reference.extend_to(self._reference.frames[-1].time + self._max_delay)
        lock = self._probe(1, tracker.view)
        near = REACH_FRAMES * self._output.frames[-1].period
        if lock is None or (abs(lock.offset - tracker.offset) < near and _sees_alike(lock, tracker)):
            return None
        return self._after_joining(Start(lock, lock.frames.start))

    def _catch_up(self) -> None:
        for track, other in ((self._output, self._reference), (self._reference, self._output)):
            if track.supply.live and track.frames:
                track.extend_to(track.frames[-1].time + MARGIN_SECONDS)
            else:  # a file beside a live input is read as far as the delay could reach
                track.extend_to(self._max_delay + (other.frames[-1].time if other.frames else 0.0))
            if track.frames:
                track.forget_before(track.frames[-1].time - self._reach_seconds * (1 if track.supply.live else 2))

    def _has_news(self) -> bool:
        tracks = self._reference, self._output
        return min(len(track.frames) for track in tracks) >= PROBE_FRAMES // 2 and any(
            track.frames[-1].time - probed >= PROBE_SECONDS for track, probed in zip(tracks, self._probed, strict=True)
        )

    def _probe(self, least_contrast: float, view: View | None = None) -> Lock | None:
        self._probed = self._reference.frames[-1].time, self._output.frames[-1].time
        for in_output, track in ((True, self._output), (False, self._reference)):
            lock = self._seek(_newest(track), in_output, self._arrival_offset(), view)
            if lock and lock.contrast >= least_contrast:
                return lock
        return None

    def _arrival_offset(self) -> float:
        """The offset at which the output has no delay."""
        reference, output = self._reference.frames[-1], self._output.frames[-1]
        if reference.arrival is None or output.arrival is None:
            return 0.0
        return reference.time - output.time + output.arrival - reference.arrival

    def _after_joining(self, start: Start) -> Start:
        """What came before the reference was joined is nobody's fault."""
        joined = Timeline(self._output).at((self._reference.frames[0].time - start.lock.offset) / start.lock.speed)
        return replace(start, frame=min(max(start.frame, joined + 2), self._output.end - 1))


def _may_be_a_pan(lock: Lock) -> bool:
    """In a pan, the picture shifted fits as well as the true frame, which may not have been read yet."""
    spans = lock.view.across, lock.view.down
    return lock.view is not SAME and all(abs(end - start - 1) < 0.003 for start, end in spans)


def _sees_alike(lock: Lock, tracker: Tracker) -> bool:
    had_a_lock = tracker.lock.likeness >= ALIKE or tracker.certain
    return (
        had_a_lock
        and lock.view.is_near(tracker.view)
        and (lock.scans, lock.speed) == (tracker.lock.scans, tracker.lock.speed)
    )


def _newest(track: Track) -> range:
    return range(max(track.end - PROBE_FRAMES, track.first), track.end)


def _merit(lock: Lock) -> float:
    """Convincing locks tie, so that the earliest stands."""
    return 2.0 if lock.contrast >= 1 else lock.contrast - 0.01 * lock.cost


def _is_still(track: Track) -> bool:
    timeline = Timeline(track)
    earlier = max(timeline.at(track.frames[-1].time - _STILL_SECONDS), track.first)
    return change(timeline.frame(earlier).grid(), track.frames[-1].grid()) < _STILL_CHANGE
