"""Notices when the picture moves in mid-stream, and finds where to."""

from dataclasses import replace

from streamqa.align.compare import cost
from streamqa.align.space.edges import Edges
from streamqa.align.space.region import to_the_pixel
from streamqa.align.space.view import View
from streamqa.align.time.finder import LockFinder
from streamqa.align.time.smoother import Observation
from streamqa.align.time.tracker import Tracker

_PROOF_FRAMES = 8
_SOONEST_CHECK_FRAMES = 4
_LATEST_CHECK_FRAMES = 100  # a shift of one pixel hardly shows in the thumbnails
_ERROR_JUMP = (2.0, 0.3)  # times the usual error, and squared levels on top
_WORTH_PROVING = 0.15  # in units of `compare.cost`, on one pair
_FITS_AGAIN = 2.6  # the same units, above the usual error: what resampled thumbnails may differ by


class ViewCheck:
    def __init__(self, finder: LockFinder, tracker: Tracker) -> None:
        self._finder, self._tracker = finder, tracker
        self._since_check = 0
        self._sizes: tuple | None = None

    def new_view(self, seen: Observation) -> View | None:
        """For the item that is about to be followed."""
        tracker, item, match = self._tracker, seen.item, seen.evidence
        self._since_check += 1
        if match.best is None or match.is_black or match.damaged or not tracker.noise.measured:
            return None
        if not match.explained:  # at the first such frame, and then ever more seldom
            lost = tracker.lost_frames + 1
            return self._refit(item, tracker.offset) if lost.bit_count() == 1 and lost != 2 else None
        if not tracker.reference.holds(match.best):
            return None
        sizes = tracker.reference.frame(match.best).size, tracker.output.frame(item).size
        resized, self._sizes = self._sizes not in (None, sizes), sizes
        jumped = match.plain_error > _ERROR_JUMP[0] * tracker.noise.plain + _ERROR_JUMP[1]
        due = self._since_check > (_SOONEST_CHECK_FRAMES if jumped else _LATEST_CHECK_FRAMES) and not match.blended
        if not (resized or due):
            return None
        self._since_check = 0
        offset = tracker.reference.time(match.best) - tracker.lock.speed * tracker.output.time(item)
        # A large move can pass for a poor match of some other frame, so the delay in use is tried as well.
        if match.exceeds_noise and (view := self._refit(item, tracker.offset)):
            return view
        return self._refit(item, offset) if resized or self._one_pair_suggests_a_move(match.best, item) else None

    def _one_pair_suggests_a_move(self, due: int, item: int) -> bool:
        tracker = self._tracker
        if not ((source := tracker.reference.luma(due)) and (shown := tracker.output.luma(item))):
            return False
        edges = Edges(source, shown)
        if edges.is_flat or (fitted := edges.fitted(tracker.view)) == (
            standing := to_the_pixel(tracker.view, *edges.sizes)
        ):
            return False
        errors = edges.errors(standing, fitted)
        return bool(errors.size) and float((errors[0] - errors[1]).mean()) > _WORTH_PROVING

    def _refit(self, item: int, offset: float) -> View | None:
        tracker, finder = self._tracker, self._finder
        first, output = item >> tracker.output.shift, tracker.output
        output.reach(item + (_PROOF_FRAMES << output.shift))
        frames = range(first, min(first + _PROOF_FRAMES, output.track.end))
        tracker.reference.reach_time(
            tracker.lock.speed * output.track.frames[frames[-1] - output.track.first].time + offset
        )
        standing = replace(tracker.lock, frames=frames, offset=offset, view=tracker.view)
        # In a pan a shift explains almost as much as the right frame would, so the view in use gets its best delay.
        best_standing = finder.judge.judge(standing, move=True)
        lock = finder.fit_view(finder.judge.judge(standing), move=False)
        if lock.view.is_near(tracker.view):
            lock = replace(lock, view=tracker.view)
        elif cost(lock.robust_error) > cost(tracker.noise.robust) + _FITS_AGAIN:
            return None
        if best_standing.offset != offset and best_standing.robust_error < lock.robust_error:
            return None
        view = finder.proven(lock, tracker.view, move=False).view
        sizes = tracker.reference.track.frames[-1].size, output.frame(item).size
        return None if to_the_pixel(view, *sizes) == to_the_pixel(tracker.view, *sizes) else view
