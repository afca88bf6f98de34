"""What the searches of files and of live inputs share: the best lock so far, and the proof of the chosen one."""

from dataclasses import dataclass, replace

from streamqa.align.compare import ALIKE, change
from streamqa.align.space.view import SAME, View
from streamqa.align.time.camera_move import CameraMove
from streamqa.align.time.finder import LockFinder
from streamqa.align.time.lock import PROBE_FRAMES, Lock
from streamqa.align.time.timeline import Timeline, Track
from streamqa.align.time.tracker import Tracker

PROBE_SECONDS = 0.6  # between tries
MARGIN_SECONDS = 4.0  # beyond the longest delay, for the two inputs to overlap
CREDIBLE_CONTRAST = 0.3  # as a share of a convincing one
_STILL_SHARE = 0.5  # of the coding noise: a probe that moves less is not worth a try
_NO_MOTION = 0.05  # squared levels, as in bars or a slate
_THOROUGH_EVERY = 8  # tries, after the first few
_BEATS_THE_TIMESTAMPS = 0.5  # in units of `compare.cost`, for a lock with less contrast than that


@dataclass(frozen=True)
class Start:
    lock: Lock
    frame: int  # of the output, from which to follow it
    confirmed: bool = True  # whether the pictures moved enough to show the delay


class Search:
    def __init__(self, reference: Track, output: Track, max_delay: float | None) -> None:
        self.idle = False  # whether the last step found nothing new in a live input
        self.exhausted = False  # whether an input has ended with nothing to follow
        self.turn = ""  # how an output that matches nothing is turned, if it is
        self.finder = LockFinder(reference, output)
        self._reference, self._output, self._max_delay = reference, output, max_delay
        self._best: Lock | None = None  # of those that were not convincing
        self._tries = 0

    def _seek(
        self, frames: range, in_output: bool, expected: float, reach: float, view: View | None = None
    ) -> Lock | None:
        track = self._output if in_output else self._reference
        moved = motion(track, frames)
        if view is not None and moved < _NO_MOTION:  # a tracker needs a convincing lock, which a still never gives
            return None
        if self._best and view is None and moved < _STILL_SHARE * self._best.robust_error:
            return None
        self._tries += in_output
        is_turn = self._tries.bit_count() == 1 or self._tries % _THOROUGH_EVERY == 0
        thorough = is_turn and (moved >= _NO_MOTION or self._tries == 1)
        view = view or (self._best.view if self._best else SAME)
        lock = self.finder.seek(frames, in_output, expected, reach, view, thorough)
        if lock and lock.likeness >= ALIKE and (self._best is None or is_better(lock, self._best)):
            self._best = lock
        return lock

    def start_again(self) -> None:
        """The tracker has its lock, so the first tries after it is lost are thorough ones."""
        self._tries = 0

    def _proven(self, lock: Lock, expected: float | None, standing: View = SAME) -> Lock:
        lock = CameraMove(self.finder.judge, self.finder.choose_scans(lock)).best_lock(expected)
        return self.finder.proven(lock, standing)

    def _settle(self, frames: range, expected: float) -> Start:
        """Nothing was convincing: take the best that was seen, or else the timestamps."""
        lock = self.finder.assume(frames, expected)
        if (best := self._best) and (pairs := self.finder.judge.pairs(best)):
            rival = self.finder.judge.judge(replace(best, offset=expected, speed=1.0))
            rival = rival if rival.likeness else lock  # on the same frames, if it can be
            # Where the inputs barely overlap, a few frames may fit by chance.
            is_telling = not rival.likeness or 2 * len(pairs) >= min(len(best.frames), len(self._reference.frames))
            if best.contrast > CREDIBLE_CONTRAST or (is_telling and best.cost < rival.cost - _BEATS_THE_TIMESTAMPS):
                lock = best
        return Start(lock, frames.start, confirmed=lock.contrast > CREDIBLE_CONTRAST)


def is_better(lock: Lock, other: Lock) -> bool:
    """Of two convincing locks the earlier stands, unless the later fits the same frames clearly better."""
    if min(lock.contrast, other.contrast) >= 1:
        return lock.frames == other.frames and not other.rivals(lock)
    return lock.contrast - 0.01 * lock.cost > other.contrast - 0.01 * other.cost


def sees_alike(lock: Lock, tracker: Tracker) -> bool:
    """Whether the tracker could follow that lock as it is."""
    had_a_lock = tracker.lock.likeness >= ALIKE or tracker.confirmed
    same_timing = (lock.scans, lock.speed) == (tracker.lock.scans, tracker.lock.speed)
    return had_a_lock and same_timing and lock.view.is_near(tracker.view)


def motion(track: Track, frames: range) -> float:
    """The lesser change of the two halves, so that a cut does not count."""
    grids = [Timeline(track).frame(frame).grid() for frame in (frames[0], frames[len(frames) // 2], frames[-1])]
    return min(change(grids[0], grids[1]), change(grids[1], grids[2]))


def newest(track: Track) -> range:
    return range(max(track.end - PROBE_FRAMES, track.first), track.end)
