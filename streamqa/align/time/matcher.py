"""Finds the reference items that an output frame may show: those near by, and if none fits, further off or moved."""

from collections import deque
from dataclasses import replace

import numpy as np

from streamqa.align.compare import ALIKE, FLOOR, PLAINLY_ALIKE, Grid, distances, likeness
from streamqa.align.fingerprint import sketch_of
from streamqa.align.space.view import SAME, View, error_of, guesses, refine
from streamqa.align.time.noise import Errors, Noise
from streamqa.align.time.timeline import Timeline

AHEAD_FRAMES = 12  # compared at the first doubt; a longer drop is found by searching
BEHIND_FRAMES = 4
_SEARCH_STRIDE_SECONDS = 2.0
_FAR_CANDIDATES = 6
_ALIEN_ERROR = 20.0  # under this, pictures without a common edge are merely flat
_RESAMPLING_ERROR = 4.0  # what thumbnails through another view may differ by


class Matcher:
    def __init__(self, reference: Timeline, output: Timeline, view: View, noise: Noise) -> None:
        self.view = view
        self._reference, self._output, self._noise = reference, output, noise
        self._views = deque(dict.fromkeys([SAME, view]), maxlen=4)
        self._former_view, self._probation_frames = view, 0
        self._odd_frames = 0  # in a row with an error far above the noise

    def look(self, item: int, due: int, wanted: set[int], steady: bool) -> Errors:
        """The errors against the `wanted` items and those around the one that is due."""
        errors = self._confirm_view(item, self._look_near(self._seen(item, self.view), due, wanted, steady))
        self._odd_frames = self._odd_frames + 1 if self._noise.is_exceeded(errors) else 0
        return errors

    def look_further(self, item: int, errors: Errors, due: int, horizon: float | None) -> Errors:
        """For a frame that fits badly, the cheapest explanations first. Without a `horizon`, only the known views."""
        for view in [view for view in self._views if view is not self.view]:
            errors = self._better_view(view, item, errors)
        # A live output that has long been lost can wait a few frames; a search on each would starve the others.
        patient = self._output.track.supply.live and self._odd_frames > AHEAD_FRAMES and self._odd_frames % 4
        if horizon is None or patient:
            return errors
        errors = self._search_to(horizon, errors, due)
        # Last, because in a pan a shift explains almost as much as the right frame would.
        now_and_then = self._odd_frames.bit_count() == 1 or self._odd_frames % 64 == 0
        if now_and_then and self._noise.is_exceeded(errors) and self._reference.holds(due):
            errors = self._better_view(self._fitted_view(item, due), item, errors)
        return errors

    def _look_near(self, seen: Grid, due: int, wanted: set[int], steady: bool) -> Errors:
        reference = self._reference
        if steady:  # where the due frame fits as usual and beats both neighbours, nothing more need be decoded yet
            reference.reach(due + 2)
            errors = self._compare(seen, wanted | {due - 1, due, due + 1})
            limit = min(1.5 * self._noise.robust + FLOOR, min(errors.robust.values(), default=0) + FLOOR / 10)
            if errors.robust.get(due, limit) < limit and not self._noise.is_exceeded(errors):
                return errors
        ahead, behind = AHEAD_FRAMES << reference.shift, BEHIND_FRAMES << reference.shift
        reference.reach(due + ahead)
        near = min(due, reference.end - 1)
        return self._compare(seen, wanted | set(range(near - behind, near + ahead + 1)))

    def _seen(self, item: int, view: View) -> Grid:
        return view.grid(self._output.frame(item), self._output.field(item))

    def _compare(self, grid: Grid, items: set[int]) -> Errors:
        candidates = self._reference.grids(items)
        if not candidates:
            return Errors(grid)
        both = distances(grid, list(candidates.values()), self._noise.robust)
        robust, plain = (dict(zip(candidates, errors, strict=True)) for errors in both)
        best, plain_best = min(robust, key=robust.__getitem__), min(plain, key=plain.__getitem__)
        errors = Errors(grid, robust, plain, best, plain[plain_best])
        if errors.least < _ALIEN_ERROR or not self._noise.is_exceeded(errors):
            return errors
        # Until some frame has truly matched, a passing likeness is not enough.
        least = ALIKE if self._noise.measured else PLAINLY_ALIKE
        return replace(errors, alike=any(likeness(grid, candidates[item]) >= least for item in {best, plain_best}))

    def _search_to(self, horizon: float, errors: Errors, due: int) -> Errors:
        track, noise = self._reference.track, self._noise
        errors = errors if noise.explains(errors) else self._search(errors, due)
        # Reading far ahead means decoding that stretch twice, so it takes more than a harder scene to start it.
        while (errors.least > 4 * noise.plain + 2 or noise.plain > 4 * noise.robust + 2) and not noise.explains(errors):
            end = track.end
            track.extend_to(min(track.frames[-1].time + _SEARCH_STRIDE_SECONDS, horizon))
            if track.end == end:
                break
            errors = self._search(errors, due)
        return errors

    def _search(self, errors: Errors, due: int) -> Errors:
        """Add the likeliest items from all that is held, if they fit far better than the near ones."""
        track, shift = self._reference.track, self._reference.shift
        covered = sketch_of(errors.grid.mask) > 0.99
        differences = track.sketches() - sketch_of(errors.grid.cells)
        differences = differences if covered.all() or not covered.any() else differences[:, covered]
        frames = np.arange(track.first, track.end)
        costs = (differences.var(axis=1) + FLOOR) * (1 + 0.05 * np.log1p(np.abs(frames - (due >> shift))))
        likeliest = frames[np.argsort(costs)[:_FAR_CANDIDATES]].tolist()
        far = {(frame << shift) + step for frame in likeliest for step in range(-3, 4 + shift)}
        wider = self._compare(errors.grid, far | set(errors.plain))
        better = wider.least < 0.5 * errors.least or (wider.best not in errors.robust and wider.is_sharp())
        return wider if better and self._noise.explains(wider) else errors

    def _fitted_view(self, item: int, due: int) -> View:
        expected, frame = self._reference.frame(due), self._output.frame(item)
        samples = [(expected.grid(self._reference.field(due)), frame, self._output.field(item))]
        rough = min([self.view, *guesses([expected], [frame])], key=lambda view: error_of(view, samples))
        return refine(rough, samples)

    def _better_view(self, view: View, item: int, errors: Errors) -> Errors:
        view = SAME if view.is_near(SAME) else view
        trial = self._compare(self._seen(item, view), set(errors.plain))
        if trial.least >= min(0.4 * errors.least, 3 * self._noise.plain + _RESAMPLING_ERROR):
            return errors
        if trial.least_robust >= min(errors.least_robust, 3 * self._noise.robust + _RESAMPLING_ERROR):
            return errors
        self._former_view, self._probation_frames, self.view = self.view, AHEAD_FRAMES, view
        if view not in self._views:
            self._views.append(view)
        return trial

    def _confirm_view(self, item: int, errors: Errors) -> Errors:
        """A new view was fitted to one frame, which may only have been caught in mid-motion."""
        if self._probation_frames:
            self._probation_frames -= 1
            trial = self._compare(self._seen(item, self._former_view), set(errors.plain))
            if trial.least < errors.least:
                self.view, self._probation_frames = self._former_view, 0
                return trial
        return errors
