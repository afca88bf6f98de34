"""In a smooth pan or zoom, a later frame looks like the same frame displaced.

Thumbnails cannot tell the two apart, since resampling them errs by more than the difference. Whole pictures can.
"""

from dataclasses import dataclass, replace

from streamqa.align.compare import ALIKE, FLOOR, cost, distance
from streamqa.align.space.edges import Edges
from streamqa.align.space.fitting import Sample, mismatch, refine
from streamqa.align.space.guesses import guesses
from streamqa.align.space.region import to_the_pixel
from streamqa.align.space.view import SAME, View
from streamqa.align.time.lock import Lock, LockJudge

_MOST_STEPS = 30  # reference frames either way
_TELLING_STEPS = 3
_ROUNDING_PIXELS = 1.5
# Tuned on pans and zooms of stills, as in tests/pipeline/test_camera_moves.py.
_CLEAR_RISE = 0.2  # of the error, at a wrong delay
_VIEW_LEAVES = 0.4  # of that rise
# In units of `compare.cost`.
_WALK_MARGIN = 1.2  # by which the thumbnails of the true delay may fit worse than the best
_ODD_REGION = 0.25  # what a region pays if no bars, shape or size suggest it
_UNEXPECTED = 0.15
_DISPLACED = 10.0  # for a whole width or height, so that of equal fits the slightest shift wins
_TIE = 0.15
_LEAVES_BARS = 3.0


@dataclass(frozen=True)
class _Candidate:
    step: int  # reference frames from the lock's delay
    view: View  # to the pixel
    cost: float
    displacement: float  # from the nearest usual view; 0 for that view itself
    whole_cost: float  # of the thumbnail, with any bars that the view leaves unexplained


class CameraMove:
    def __init__(self, judge: LockJudge, lock: Lock) -> None:
        self._judge, self._lock = judge, lock
        self._reference, self._output = judge.timelines(lock)
        self._period = self._reference.period(self._reference.end - 1)

    def best_lock(self, expected: float | None) -> Lock:
        """The lock with the delay and view that fit best together. It is `ambiguous` if others fit as well."""
        lock = self._lock
        if lock.view is SAME or lock.likeness < ALIKE or not (pairs := self._judge.best_pairs(lock)):
            return lock
        due, item = pairs[-1]
        if not self._reference.track.supply.live:
            self._reference.reach(due + _MOST_STEPS)
        if not self._explains_the_motion() or not (candidates := self._candidates(due, item)):
            return lock
        expected_step = None if expected is None else round((expected - lock.offset) / self._period)
        best = min(
            candidates,
            key=lambda other: (
                other.cost + _DISPLACED * other.displacement + _UNEXPECTED * (other.step != expected_step)
            ),
        )
        rounding = _ROUNDING_PIXELS / min(self._output.frame(item).size)
        rivals = [
            other for other in candidates if other.view.apart(best.view) > rounding and other.cost < best.cost + _TIE
        ]
        moved = self._judge.judge(replace(self._delayed(best.step), view=best.view))
        return replace(moved, ambiguous=bool(rivals and best.displacement) and best.step != expected_step)

    def _delayed(self, step: int) -> Lock:
        return replace(self._lock, offset=self._lock.offset + step * self._period)

    def _samples(self, step: int) -> list[Sample]:
        pairs = self._judge.pairs(self._delayed(step))
        return [
            (self._reference.grids([due])[due], self._output.frame(item), self._output.field(item))
            for due, item in pairs[:: len(pairs) // 3 + 1]
        ]

    def _explains_the_motion(self) -> bool:
        """Whether another view makes up for most of a wrong delay."""
        view = self._lock.view
        own = mismatch(view, self._samples(0))
        for samples in filter(None, map(self._samples, (_TELLING_STEPS, -_TELLING_STEPS, 1, -1))):
            rise = mismatch(view, samples) - own
            if (
                rise > _CLEAR_RISE * own + FLOOR
                and mismatch(refine(view, samples), samples) - own < _VIEW_LEAVES * rise
            ):
                return True
        return False

    def _views(self) -> dict[int, View]:
        """The best view at each delay, for as far as they fit about as well."""
        views, least = {0: self._lock.view}, cost(mismatch(self._lock.view, self._samples(0)))
        for direction in (1, -1):
            for step in range(direction, direction * (_MOST_STEPS + 1), direction):
                if not (samples := self._samples(step)):
                    break
                views[step] = refine(views[step - direction], samples, fine_only=True)
                fit = cost(mismatch(views[step], samples))
                least = min(least, fit)
                if fit > least + _WALK_MARGIN and abs(step) >= _TELLING_STEPS:
                    break
        return views

    def _candidates(self, due: int, item: int) -> list[_Candidate]:
        """Empty where the pictures are not to be had, or tell nothing."""
        frame, like = self._output.frame(item), self._reference.frame(due)
        if frame.damaged or (shown := self._output.luma(item)) is None:
            return []
        usual = [to_the_pixel(view, like.size, frame.size) for view in guesses([like], [frame])]
        candidates = []
        for step, view in sorted(self._views().items()):  # in order, for a decoder that must go over them again
            if not self._reference.holds(due + step) or (source := self._reference.frame(due + step)).size != like.size:
                continue
            if source.damaged or not (picture := self._reference.luma(due + step)):
                continue
            edges = Edges(picture, shown)
            if not edges.is_flat and (errors := edges.errors(exact := edges.fitted(view))).size:
                displacement = min(map(exact.apart, usual))
                fit = float(errors.mean()) + _ODD_REGION * (displacement > 0)
                whole = distance(
                    exact.grid(frame, self._output.field(item)), *self._reference.grids([due + step]).values()
                )
                candidates.append(_Candidate(step, exact, fit, displacement, cost(whole)))
        if all(candidate.step for candidate in candidates):
            return []
        least = min(candidate.whole_cost for candidate in candidates)
        return [candidate for candidate in candidates if candidate.whole_cost < least + _LEAVES_BARS]
