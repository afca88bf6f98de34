"""Compares an output frame with the reference items near by, and if none fits, with those further off."""

import math
from dataclasses import dataclass, field

import numpy as np

from streamqa.align.compare import ALIKE, FLOOR, PLAINLY_ALIKE, Grid, fit, likeness
from streamqa.align.fingerprint import is_black, sketch_of
from streamqa.align.time.noise import Noise
from streamqa.align.time.residuals import Residuals
from streamqa.align.time.timeline import Timeline

AHEAD_FRAMES = 12  # compared at the first doubt; a longer drop is found by searching
BEHIND_FRAMES = 4
_SEARCH_STRIDE_SECONDS = 2.0
_FAR_CANDIDATES = 6
_SHARP_REACH = 3  # items either side
_MOST_WIDENINGS = 8
# Tuned on the tuning clips of benchmarks/pairing.py.
_STEADY_NOISE = 1.5  # times the usual error, for a frame that needs no wider look
_SHARP_RISE, _SHARP_RISE_FAR_ABOVE = 2.0, 5.0  # times the best error
_FAR_ABOVE_NOISE = (10.0, 5.0)  # times the usual error, and squared levels on top
_BLEND_LEAVES = 0.55  # of the error; a starved encoder's smear leaves more
_FURTHER = 0.05  # of a sketch's error, for each factor e in its distance
_ALIEN_ERROR = 20.0  # squared levels; under this, pictures without a common edge are merely flat
_USUAL_NOISE = 2.0  # times the usual error
_CUT_AWAY = 20.0  # times the best error
_FAR_MUST_LEAVE = 0.5  # of the error near by
_SHARP_MUST_LEAVE = 0.75  # the same, where both stand out
_WORTH_READING_AHEAD = (4.0, 2.0)  # times the usual error, and squared levels on top


@dataclass(slots=True)
class Match:
    """One output frame's errors against some reference items."""

    grid: Grid
    robust: dict[int, float] = field(default_factory=dict)
    best: int | None = None
    least_robust: float = math.inf  # these two are what a blend leaves, if the frame is one
    least_plain: float = math.inf
    levels: tuple[float, float] = (1.0, 0.0)  # gain and offset, from the best item to the frame
    residuals: Residuals | None = None  # None where the frame is plainly the one that was due
    blended: bool = False
    exceeds_noise: bool = False
    is_sharp: bool = False  # the best candidate clearly beats its neighbours, which only a true match does
    alike: bool = True  # false where even the best candidate shows something else

    @property
    def is_explained(self) -> bool:
        return self.best is not None and (not self.exceeds_noise or self.is_sharp)


class Matcher:
    def __init__(self, reference: Timeline, noise: Noise) -> None:
        self._reference, self._noise = reference, noise

    def near(self, seen: Grid, due: int, wanted: set[int], steady: bool) -> Match:
        """The errors against the `wanted` items and those around the one that is due."""
        reference = self._reference
        if steady:  # where the due frame fits as usual and beats both neighbours, nothing more need be decoded yet
            reference.reach(due + 2)
            match = self._compare(seen, wanted | {due - 1, due, due + 1})
            limit = min(_STEADY_NOISE * self._noise.robust + FLOOR, match.least_robust + FLOOR / 10)
            if match.robust.get(due, math.inf) < limit and not match.exceeds_noise:
                return match
        ahead, behind = AHEAD_FRAMES << reference.shift, BEHIND_FRAMES << reference.shift
        reference.reach(due + ahead)
        near = max(min(due, reference.end - 1), reference.first)
        return self._examine(seen, wanted | set(range(near - behind, near + ahead + 1)))

    def settles(self, match: Match, due: int) -> bool:
        """Where the reference has cut away, a fair match before the cut may be the programme going on elsewhere."""
        if not self._has_cut_away(match, due):
            return match.is_explained and not self._is_far_above_the_noise(match)
        return match.is_explained and self._is_usual(match) and not self._is_black(due)

    def far(self, match: Match, due: int, horizon: float) -> Match:
        """For a frame that nothing near by settles: all that is held, and then the reference up to `horizon`."""
        track, match = self._reference.track, self._search(match, due)
        while self._is_worth_reading_on(match, due):
            end = track.end
            track.extend_to(min(track.frames[-1].time + _SEARCH_STRIDE_SECONDS, horizon))
            if track.end == end:
                break
            match = self._search(match, due)
        return match

    def _expected(self, match: Match, items: list[int]) -> np.ndarray:
        """Those reference items at the frame's levels."""
        return match.levels[0] * np.array(list(self._reference.grids(items).values())) + match.levels[1]

    def _has_cut_away(self, match: Match, due: int) -> bool:
        is_before = match.best is not None and match.best < due
        return is_before and match.robust.get(due, 0) > _CUT_AWAY * (match.least_robust + FLOOR)

    def _is_usual(self, match: Match) -> bool:
        return match.least_plain < _USUAL_NOISE * self._noise.plain + FLOOR

    def _is_far_above_the_noise(self, match: Match) -> bool:
        return match.least_robust > _FAR_ABOVE_NOISE[0] * self._noise.robust + _FAR_ABOVE_NOISE[1]

    def _is_black(self, item: int) -> bool:
        return (grid := self._reference.grid(item)) is not None and is_black(grid)

    def _is_worth_reading_on(self, match: Match, due: int) -> bool:
        """Reading far ahead means decoding that stretch twice, so it takes more than a harder scene to start it."""
        if not match.is_explained:
            return match.least_plain > _WORTH_READING_AHEAD[0] * self._noise.plain + _WORTH_READING_AHEAD[1]
        return self._has_cut_away(match, due) and (not self._is_usual(match) or self._is_black(self._reference.end - 1))

    def _compare(self, grid: Grid, items: set[int]) -> Match:
        candidates = self._reference.grids(items)
        if not candidates:
            return Match(grid, exceeds_noise=True, alike=False)
        found = fit(grid, list(candidates.values()), self._noise.robust)
        least_robust, least_plain = min(found.robust), min(found.plain)
        row = found.robust.index(least_robust)
        return Match(
            grid,
            dict(zip(candidates, found.robust, strict=True)),
            list(candidates)[row],
            least_robust,
            least_plain,
            (found.gains[row], found.offsets[row]),
            exceeds_noise=self._noise.is_exceeded(least_robust, least_plain),
        )

    def _compare_widening(self, grid: Grid, items: set[int]) -> Match:
        """A best item at the edge of those compared may only lead to a better one, and could never stand out."""
        match = self._compare(grid, items)
        for _ in range(_MOST_WIDENINGS):
            around = () if match.best is None else range(match.best - _SHARP_REACH, match.best + _SHARP_REACH + 1)
            if not any(self._reference.holds(item) for item in around if item not in items):
                break
            match = self._compare(grid, items := items.union(around))
        return match

    def _examine(self, grid: Grid, items: set[int]) -> Match:
        match = self._compare_widening(grid, items)
        if match.best is None:
            return match
        held = list(match.robust)
        match.residuals = Residuals(grid, held, self._expected(match, held), self._noise.robust)
        if (left := match.residuals.left_by_a_blend(match.best)) < _BLEND_LEAVES:
            match.blended = True
            match.least_robust, match.least_plain = left * match.least_robust, left * match.least_plain
            match.exceeds_noise = self._noise.is_exceeded(match.least_robust, match.least_plain)
        if match.exceeds_noise and match.least_plain > _ALIEN_ERROR:
            # Until some frame has truly matched, a passing likeness is not enough.
            least = ALIKE if self._noise.measured else PLAINLY_ALIKE
            match.alike = likeness(grid, self._reference.grids([match.best])[match.best]) >= least
        match.is_sharp = match.alike and self._is_sharp(match, match.best)
        return match

    def _is_sharp(self, match: Match, best: int) -> bool:
        """Far above the noise, a frame that the reference lacks would beat the neighbours of the one next to it."""
        reference = self._reference
        far_above = self._is_far_above_the_noise(match)
        limit = (_SHARP_RISE_FAR_ABOVE if far_above else _SHARP_RISE) * match.least_robust + FLOOR
        sides = [side for side in (-1, 1) if reference.holds(best + side) or match.exceeds_noise]
        steps = range(1, 2 + match.blended if far_above else _SHARP_REACH + 1)
        return bool(sides) and all(
            any(match.robust.get(best + side * step, 0) > limit for step in steps) for side in sides
        )

    def _search(self, match: Match, due: int) -> Match:
        """Add the likeliest items from all that is held, if they fit far better than the near ones."""
        track, shift = self._reference.track, self._reference.shift
        covered = sketch_of(match.grid.mask) > 0.99
        differences = track.sketches() - sketch_of(match.grid.cells)
        differences = differences if covered.all() or not covered.any() else differences[:, covered]
        frames = np.arange(track.first, track.end)
        nearness = 1 + _FURTHER * np.log1p(np.abs(frames - (due >> shift)))  # of equal frames, the nearest
        likeliest = frames[np.argsort((differences.var(axis=1) + FLOOR) * nearness)[:_FAR_CANDIDATES]].tolist()
        steps = range(-_SHARP_REACH, _SHARP_REACH + 1 + shift)
        far = {(frame << shift) + step for frame in likeliest for step in steps}
        if far <= match.robust.keys():
            return match
        wider = self._examine(match.grid, far | set(match.robust))
        better = wider.least_plain < _FAR_MUST_LEAVE * match.least_plain or (
            wider.is_sharp and (not match.is_sharp or wider.least_plain < _SHARP_MUST_LEAVE * match.least_plain)
        )
        return wider if better and wider.is_explained else match
