"""In a smooth pan or zoom, a later frame looks like the same frame displaced.

Thumbnails cannot tell the two apart, since resampling them errs by more than the difference. Whole pictures can.
"""

import math
from dataclasses import dataclass, replace

from streamqa.align.compare import ALIKE, FLOOR, cost
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.space.region import Region, best_region
from streamqa.align.space.view import SAME, Sample, View, error_of, guesses, refine
from streamqa.align.time.lock import Lock, Seeker
from streamqa.align.time.timeline import WHOLE, Timeline, Track

_MOST_STEPS = 30  # reference frames either way
_TELLING_STEPS = 3
# In units of `compare.cost`.
_WALK_MARGIN = 1.2  # by which the thumbnails of the true delay may fit worse than the best
_ODD_REGION = 0.25  # what a region pays if no bars, shape or size suggest it
_UNEXPECTED = 0.15
_DISPLACED = 10.0  # for a whole width or height, so that of equal fits the slightest shift wins
_TIE = 0.15


@dataclass(frozen=True)
class _Candidate:
    step: int  # reference frames from the lock's delay
    view: View  # to the pixel
    cost: float
    displacement: float  # from the nearest usual view; 0 for that view itself


class CameraMove:
    def __init__(self, reference: Track, output: Track, lock: Lock) -> None:
        self._reference, self._output, self._lock = Timeline(reference), Timeline(output), lock
        self._seeker = Seeker(reference, output)
        self._period = reference.frames[-1].period

    def untangled(self, expected: float | None) -> Lock:
        """The lock, with the delay and view that fit best together. It is `ambiguous` if others fit as well."""
        lock = self._lock
        is_displaced = lock.view is not SAME and lock.likeness >= ALIKE and lock.scans == (WHOLE, WHOLE)
        if not (is_displaced and (pairs := self._seeker.pairs(lock))):
            return lock
        due, item = pairs[-1]
        if not self._reference.track.supply.live:
            self._reference.reach(due + _MOST_STEPS)
        if not self._explains_the_motion() or not (candidates := self._candidates(due, self._output.frame(item))):
            return lock
        expected_step = None if expected is None else round((expected - lock.offset) / self._period)
        best = min(
            candidates,
            key=lambda other: (
                other.cost + _DISPLACED * other.displacement + _UNEXPECTED * (other.step != expected_step)
            ),
        )
        rivals = [other for other in candidates if other.view != best.view and other.cost < best.cost + _TIE]
        moved = replace(self._delayed(best.step), view=SAME if best.view == SAME else best.view)
        return replace(self._seeker.judge(moved), ambiguous=bool(rivals and best.displacement))

    def _delayed(self, step: int) -> Lock:
        return replace(self._lock, offset=self._lock.offset + step * self._period)

    def _samples(self, step: int) -> list[Sample]:
        return self._seeker.samples(self._delayed(step))

    def _explains_the_motion(self) -> bool:
        """Whether another view makes up for most of a wrong delay."""
        view = self._lock.view
        own = error_of(view, self._samples(0))
        for samples in filter(None, map(self._samples, (_TELLING_STEPS, -_TELLING_STEPS))):
            rise = error_of(view, samples) - own
            if rise > 0.2 * own + FLOOR and error_of(refine(view, samples), samples) - own < 0.4 * rise:
                return True
        return False

    def _views(self) -> dict[int, View]:
        """By step, as far either way as the thumbnails go on fitting."""
        views, least = {0: self._lock.view}, cost(self._lock.error)
        for direction in (1, -1):
            for step in range(direction, direction * (_MOST_STEPS + 1), direction):
                if not (samples := self._samples(step)):
                    break
                views[step] = refine(views[step - direction], samples, fine_only=True)
                fit = cost(error_of(views[step], samples))
                least = min(least, fit)
                if fit > least + _WALK_MARGIN and abs(step) >= _TELLING_STEPS:
                    break
        return views

    def _candidates(self, due: int, frame: Fingerprint) -> list[_Candidate]:
        """Empty where the pictures are not to be had, or tell nothing."""
        shown = None if frame.damaged else self._output.track.supply.luma(frame)
        if shown is None:
            return []
        like = self._reference.frame(due)
        sizes = like.size, frame.size
        usual = [Region.of(view, *sizes).view(*sizes) for view in guesses([like], [frame])]
        candidates = []
        for step, view in sorted(self._views().items()):  # in order, for a decoder that must go over them again
            if not self._reference.holds(due + step) or (source := self._reference.frame(due + step)).size != like.size:
                continue
            picture = None if source.damaged else self._reference.track.supply.luma(source)
            region, error = best_region(picture[0], shown[0], picture[1], view) if picture else (None, math.inf)
            if region and error < math.inf:
                exact = region.view(*sizes)
                displacement = min(map(exact.apart, usual))
                candidates.append(_Candidate(step, exact, cost(error) + _ODD_REGION * (displacement > 0), displacement))
        return candidates if any(candidate.step == 0 for candidate in candidates) else []
