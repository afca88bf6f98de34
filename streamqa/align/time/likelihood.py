"""How well an output frame fits each thing that it may be: a reference item, black, or other footage.

Costs are relative to the best candidate, and grow with the logarithm of the error. Where no candidate fits well, all
cost about the same, and the timestamps decide. The costs of a frame are the same for every path of the model.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from streamqa.align.compare import (
    FLOOR,
    FOLLOWS,
    MOST_GRAIN,
    PLAINLY_ALIKE,
    USUAL_NOISE,
    Grid,
    followed_motion,
    lacks_detail,
    likeness,
)
from streamqa.align.fingerprint import BLACK_LEVEL, GRID_SHAPE, is_black
from streamqa.align.space.displacement import Stabilisation
from streamqa.align.space.response import Response
from streamqa.align.time.sketches import nearest_frames
from streamqa.align.time.timeline import Timeline
from streamqa.kernels.thumbnails import Comparison, compare_candidates

# Errors are in squared levels of 255. All is tuned on the tuning part of the pairing benchmark.
_PICTURE_WEIGHT, _CHANGE_WEIGHT = 3.0, 3.0  # of the two terms: the picture's error, and that of its change
_LEAST_NOISE = 0.4  # on top of the coding noise, since thumbnails are rounded
_USUAL_SHARE = 0.8  # of the usual error: a frame that fits better than this does so by chance
_LEVEL_ROUNDING = 1.5  # filters and encoders move a picture's mean level by this much
# An encoder leaves small changes uncoded, so its pictures may lag their source, but hardly lead it. These excess errors
# cost nothing: a share of the step to the next item, and some times the noise, for a lag only while the output rests.
_LAG_SHARE, _LAG_AT_REST = 0.4, 1.5
_LEAD_SHARE, _LEAD = 0.3, 0.05
_DARK_ERROR = 4.0  # chains differ in how they treat the levels near black
_MOST_IN_BLACK = 40.0  # levels: a logo on black counts as this bright
_MOST_ALLOWANCE = 8.0  # times the noise, or a cut would excuse anything
_CHANGE_ALLOWANCE = 0.1
_LAG_SCALE, _LEAD_SCALE, _CHANGE_SCALE = 1.0, 0.5, 0.5  # of the excess beyond that, in times the noise
_SLOPE = 0.005  # within the allowance, so that ties go to the better fit
_CREEP = 0.15  # motion from frame to frame, in times the noise, that an encoder is as likely to leave out as not
_FOLLOWED_RECOVERY = 0.2  # a frame
_HELD_CHANGE = 1.0  # times the noise, by which an encoder refines a picture that is held
_HOLD_WEIGHT, _HOLD_ALLOWANCE = 1.0, 0.3  # of the picture's error in a hold; the allowance is in times the noise
_COPY_CHANGE = (0.3, 0.1)  # the most by which copies differ: shares of the next frame's motion, and of the noise
_GRAIN_ALLOWANCE = 1.3  # times the reference's grain
_CODES_GRAIN = 0.35  # an encoder whose error is under this share of the grain does code it
_STARVED_ERROR, _STARVED_SHARE = 30.0, 0.05  # or that share of the picture's variance, for dark scenes
_LEAST_TRUST, _UNEXPLAINED_TRUST, _DISPLACED_TRUST = 0.1, 0.3, 0.05
_DARK_TRUST = 0.4  # in a nearly black picture, a slight error of the tone curve outweighs the motion
_DAMAGED_TRUST, _DAMAGED_HOLD = 0.03, 0.5  # concealment copies earlier pictures, which looks like a freeze or a lag

_SOFTNESS = (16.0, 8.0)  # times a typical cell's error, and on top: a cell that fits worse is discounted as an overlay
_MOST_SOFTENING_NOISE = 4.0  # or an overlay would raise the noise, and the noise its weight
_OVERLAY_MEMORY = 0.9  # the share of a cell's error that is remembered a frame later, as between a ticker's letters
_OVERLAY_SPREAD = 0.3  # and the share that the cells beside it take on
_OUTLIERS = (1.5, 0.5)  # a plain error over this times the robust one, and on top, may come from an overlay
_OVERLAY_ERROR = 50.0
_SAME_PICTURE = 0.15
_ROBUST_LIMIT, _PLAIN_LIMIT = (5.0, 1.0), (3.0, 1.5)  # times the usual error, and on top, that true pairs stay within
_MOST_NOISE = 40.0  # or other footage could come to pass for coding noise
_SHARP_RISE, _SHARP_ITEMS = 3.0, 3  # times the best error, within so many items
_BLEND_LEAVES = 0.55  # of the error; a starved encoder's smear leaves more
_CLEAR_MOTION = 2.0
_COPY_SHARE = 0.08  # of the motion around it: under this, a reference frame is a copy of the one before
_SMEAR_SHARE = 0.3  # of the motion since the frame before
_ABOVE_THE_NOISE = 1.5  # times the usual error: a frame that fits better is not displaced
_DISPLACED_ERRORS = (6.0, 12.0)  # from which a displacement is looked for, and from which no noise excuses it
_FAR_BETTER = 0.3  # of the error, that another response of the chain must leave to replace the present one
_AHEAD_ITEMS = 12  # that a search waits for
_MOST_WIDENINGS = 8

# The costs of a frame in the other modes.
_RULED_OUT = 7.0
_NOT_A_COPY = 1.0
_BLACK_IN_OTHER_FOOTAGE = 0.2
_UNLIKE, _UNLIKE_FROM, _UNLIKE_TO = -5.0, 0.3, 0.15  # and the range of likeness over which it sets in
_FLAT_ERROR = 20.0  # under this, pictures without a common edge are merely flat
_OTHER_MOTION, _SAME_MOTION, _NO_MOTION, _TOO_SOON = -1.0, 1.0, 0.05, -0.02
_MOTION_FRAMES = 6
# For a frame that the reference has, at a time that it lacks. After its end, a scene may go on to resemble its past.
_BEFORE_BUT_SHARP, _AFTER_BUT_SHARP, _OUTSIDE_BUT_ALIKE = 7.0, 3.0, 0.15

_LEARNING_RATE, _SLOW_LEARNING_RATE = 0.1, 0.03  # of the usual error, a frame; slow for misfits and flat pictures
_FLAT_VARIANCE = 50.0  # a fade's small errors say little of the next scene's
_RESPONSE_FRAMES, _RESPONSE_FRAMES_OF_A_MISFIT = 24, 3  # between two pairs that the response is learnt from


@dataclass(slots=True)
class Noise:
    """The recent errors of true pairs, with and without the cells that are discounted."""

    robust: float = USUAL_NOISE
    plain: float = USUAL_NOISE
    measured: bool = False

    def is_exceeded(self, robust: float, plain: float) -> bool:
        return plain > _PLAIN_LIMIT[0] * self.plain + _PLAIN_LIMIT[1] or not self.fits(robust)

    def fits(self, robust: float) -> bool:
        return robust <= _ROBUST_LIMIT[0] * self.robust + _ROBUST_LIMIT[1]

    def learn(self, robust: float, plain: float, rate: float) -> None:
        self.measured = True
        self.robust = min((self.robust + FLOOR) ** (1 - rate) * (robust + FLOOR) ** rate - FLOOR, _MOST_NOISE)
        self.plain = (self.plain + FLOOR) ** (1 - rate) * (plain + FLOOR) ** rate - FLOOR


@dataclass(slots=True)
class Evidence:
    """The costs of one output frame."""

    showing: dict[int, float] = field(default_factory=dict)  # by reference item
    black: float = math.inf
    foreign: float = 0.0
    outside: float = 0.0  # where the reference has no picture
    moving: float = 0.0  # against a hold, since the frame differs from the one before
    padding: float = 0.0  # the same against a copy of the first picture, which is judged more strictly
    best: int | None = None
    robust_error: float = math.inf  # these two are the best item's, or what a blend with its neighbour leaves
    plain_error: float = math.inf
    exceeds_noise: bool = True
    explained: bool = False  # some candidate, or black, is plainly what the frame shows
    damaged: bool = False
    has_outliers: bool = False
    blended: bool = False
    among_copies: bool = False  # the reference repeats frames here, as after a rate conversion of its own
    excess: list[float] = field(default_factory=list)  # errors above the least, in times the noise and by the trust
    rows: dict[int, int] = field(default_factory=dict)  # by reference item, in that list and the two tables
    earlier_rows: dict[int, int] = field(default_factory=dict)  # the same for the frame before
    distances: list[list[float]] = field(default_factory=list)  # errors between two items
    changes: list[list[float]] = field(default_factory=list)  # errors, by the item shown before and the item now
    change_terms: tuple[float, float, float, float] = (0.0, 0.0, 1.0, 0.0)  # weight, least error, noise, allowance

    @property
    def is_black(self) -> bool:
        return self.black < math.inf

    def of(self, before: int | None, item: int | None) -> float:
        """Return the cost of showing `item`, where the frame before showed `before`."""
        if item not in self.showing:
            return math.inf
        if before not in self.earlier_rows:
            return self.showing[item]
        weight, least, noise, allowance = self.change_terms
        excess = self.changes[self.earlier_rows[before]][self.rows[item]] - least
        return self.showing[item] + weight * _cost(excess, noise, allowance, _CHANGE_SCALE)

    def of_a_hold(self, item: int | None) -> float:
        """A picture that is held does not lag its source."""
        if item not in self.rows:
            return math.inf
        return self.of(item, item) + self.moving + _HOLD_WEIGHT * math.log1p(self.excess[self.rows[item]])

    def distance(self, first: int | None, second: int | None) -> float:
        """The error between two items; 0 where one of them was not compared."""
        rows = self.rows
        return self.distances[rows[first]][rows[second]] if first in rows and second in rows else 0.0

    def look_the_same(self, first: int | None, second: int | None) -> bool:
        rows = self.rows
        return first == second or (
            first in rows and second in rows and self.distances[rows[first]][rows[second]] < _SAME_PICTURE
        )


@dataclass(slots=True)
class _Match:
    grid: Grid
    items: list[int]
    sums: Comparison
    errors: list[float]  # the robust ones, less what the rounding of levels explains
    best: int  # a row
    robust_error: float
    plain_error: float
    blended: bool
    likeness: float | None = None  # measured only when it is needed
    displaced: bool = False
    followed: float = 1.0  # the share of the reference's motion that the output has lately shown

    @property
    def has_outliers(self) -> bool:
        return self.plain_error > _OUTLIERS[0] * self.robust_error + _OUTLIERS[1]


class Likelihood:
    def __init__(self, reference: Timeline, noise: Noise) -> None:
        self.noise, self.response, self.stabilisation = noise, Response(), Stabilisation()
        self._reference = reference
        self._expected: dict[int, np.ndarray] = {}  # reference items as the chain would show them
        self._latest: _Match | None = None
        self._previous: _Match | None = None
        self._misfits: deque[tuple[Grid, np.ndarray]] = deque(maxlen=10)  # frames that fit nothing, and what was due
        self._unexplained = np.zeros(GRID_SHAPE, np.float32)  # each cell's recent error against its nearest candidate
        self._frames = 0  # since the response was last learnt

    def observe(self, grid: Grid, items: set[int], due: int, damaged: bool | None, search: bool | None) -> Evidence:
        """Compare a frame with those items.

        `damaged` is None where lost frames may have smeared the picture, and its error decides.
        `search` adds the likeliest of all the items that are held; None does so if no other fits.
        """
        found = self._match_around_the_best(grid, items)
        if found and self._fits_better_unchanged(found, due):
            self.response, self._expected = Response(), {}
            found = self._match_around_the_best(grid, items)
        self._latest = found
        black = self._black_error(grid)
        if found is None:
            return Evidence(black=math.inf if black is None else 0.0, explained=black is not None)
        is_plain_black = black is not None and self.noise.fits(black)
        if not (is_plain_black or damaged) and (self._is_worth_a_search(found) if search is None else search):
            shift = self._reference.shift
            self._reference.reach(due + _AHEAD_ITEMS)
            frames = nearest_frames(self._reference.track, grid, due >> shift)
            far = {(frame << shift) + step for frame in frames for step in range(-2, 3 + shift)}
            self._latest = found = self._match_around_the_best(grid, items | far) or found
        damaged = self._is_smeared(found) if damaged is None else damaged
        evidence = Evidence(
            best=found.items[found.best],
            robust_error=found.robust_error,
            plain_error=found.plain_error,
            exceeds_noise=self.noise.is_exceeded(found.robust_error, found.plain_error),
            explained=(black is not None and black < found.robust_error) or self._is_explained(found),
            damaged=damaged,
            has_outliers=found.has_outliers,
            blended=found.blended,
            among_copies=_has_copies(found),
            rows={item: row for row, item in enumerate(found.items)},
            distances=found.sums.distances,
        )
        if due >= 0:
            self._look_for_a_displacement(found)
        self._assess(found, evidence, due, None if damaged else black)
        return evidence

    def accept(self, evidence: Evidence, shown: int | None, due: int) -> None:
        """Go on from the frame that was last observed. Learn from it if it probably shows an item."""
        found = self._previous = self._latest
        if found is None:
            return
        self._expected = {item: self._expected[item] for item in found.items}
        self.stabilisation.pass_a_frame()
        if evidence.explained:
            self._misfits.clear()
        elif (expected := self._reference.grid(due)) is not None:
            self._misfits.append((found.grid, expected))
        if shown not in evidence.rows or evidence.damaged or self.stabilisation.is_seen:
            return
        # What is learnt from a wrong pair would make the next wrong pair fit.
        is_plain = evidence.explained and (found.robust_error < _FLAT_ERROR or self._is_sharp(found))
        if not (is_plain or evidence.foreign == _SAME_MOTION or self._likeness(found) > PLAINLY_ALIKE):
            return
        self._unexplained = found.sums.rows[-1].reshape(GRID_SHAPE) * np.float32(_OVERLAY_MEMORY)
        if found.has_outliers:
            self._unexplained = _spread(self._unexplained)
        if found.robust_error > self.noise.robust or not evidence.is_black:
            is_typical = found.robust_error > self.noise.robust or found.sums.variance > _FLAT_VARIANCE
            rate = _LEARNING_RATE if evidence.explained and is_typical else _SLOW_LEARNING_RATE
            self.noise.learn(found.robust_error, found.plain_error, rate)
        self._frames += 1
        fits = self.noise.fits(found.robust_error)
        interval = _RESPONSE_FRAMES if fits else _RESPONSE_FRAMES_OF_A_MISFIT
        if (
            self._frames >= interval
            and not found.blended
            and (source := self._reference.steady_grid(shown)) is not None
        ):
            self._frames = 0
            if self.response.learn(Grid(found.grid.cells, found.sums.rows[-3].reshape(GRID_SHAPE)), source, fits):
                self._expected = {}

    def learn_from(self, pairs: list[tuple[Grid, np.ndarray]]) -> None:
        """Start from some true pairs, unless what has been learnt already fits them about as well."""
        response = Response()
        for grid, source in pairs * 2:  # the first round finds the cells to discount
            response.learn(grid, source)
        old, new = (
            [self._match(grid, [0], [one.applied(source)]) for grid, source in pairs]
            for one in (self.response, response)
        )
        error = median(one.robust_error for one in new)
        if not self.noise.measured or error < _FAR_BETTER * median(one.robust_error for one in old):
            self.response, self._expected = response, {}
            self.noise.learn(error, median(one.plain_error for one in new), rate=1.0)

    def without_overlays(self, grid: Grid) -> Grid:
        """Mask the cells that have lately disagreed, unless they are most of the picture."""
        mask = grid.mask * (self._unexplained < _OVERLAY_ERROR)
        return Grid(grid.cells, mask) if 2 * mask.sum() > grid.mask.sum() else grid

    def start_again(self) -> None:
        """The next frame does not follow the last one."""
        self._previous = None
        self._misfits.clear()

    def _match_around_the_best(self, grid: Grid, items: set[int]) -> _Match | None:
        """Where the errors fall towards the edge of the candidates, a better one may lie beyond it."""
        found, reference = None, self._reference
        for _ in range(_MOST_WIDENINGS):
            for item in items - self._expected.keys():
                if (source := reference.steady_grid(item)) is not None:
                    self._expected[item] = self.response.applied(source)
            if not (held := sorted(items & self._expected.keys())):
                break
            found = self._match(grid, held, [self._expected[item] for item in held])
            best, errors = held[found.best], found.errors
            near = errors[max(found.best - _SHARP_ITEMS, 0) : found.best + _SHARP_ITEMS + 1]
            if (best - 1 in items and best + 1 in items) or max(near) - errors[found.best] < _SAME_PICTURE:
                break
            reference.reach(best + _SHARP_ITEMS)
            items = items.union(range(best - _SHARP_ITEMS, best + _SHARP_ITEMS + 1))
        return found

    def _match(self, grid: Grid, items: list[int], expected: list[np.ndarray]) -> _Match:
        softness = min(self.noise.robust, _MOST_SOFTENING_NOISE), *_SOFTNESS
        earlier = self._previous.sums if self._previous else None
        frame = grid.cells, grid.mask, self._unexplained
        sums = compare_candidates(expected, frame, earlier, softness, _LEVEL_ROUNDING)
        errors = [
            error - min(mean * mean, _LEVEL_ROUNDING) for error, mean in zip(sums.robust, sums.means, strict=True)
        ]
        best = sums.robust.index(min(sums.robust))
        left = _left_by_a_blend(sums, items, best)
        left = left if left < _BLEND_LEAVES else 1.0
        return _Match(grid, items, sums, errors, best, left * sums.robust[best], left * sums.plain[best], left < 1)

    def _fits_better_unchanged(self, found: _Match, due: int) -> bool:
        """What was learnt of the chain on one scene may be wrong for the next."""
        if self.response.is_flat or found.robust_error < _FLAT_ERROR or (plain := self._reference.grid(due)) is None:
            return False
        return self._match(found.grid, [due], [plain]).robust_error < _FAR_BETTER * found.robust_error

    def _black_error(self, grid: Grid) -> float | None:
        """None unless the frame is black. Black from before the chain has the chain's levels."""
        lifted = self.response.black_level
        if grid.cells[GRID_SHAPE[0] // 2, 3 * GRID_SHAPE[1] // 8 :: 4].min() > lifted + BLACK_LEVEL:  # a quick test
            return None
        cells = grid.cells[self.without_overlays(grid).mask > 0]
        errors = [
            float(np.mean(np.minimum(levels, _MOST_IN_BLACK) ** 2))
            for levels in (cells, *[abs(cells - lifted)] * (lifted > 0))
            if len(cells) and is_black(levels)
        ]
        return max(min(errors) - _LEVEL_ROUNDING, 0.0) if errors else None

    def _is_worth_a_search(self, found: _Match) -> bool:
        """In a pan, even a wrong item beats those beside it."""
        return not (self.noise.fits(found.robust_error) and self._is_explained(found))

    def _is_explained(self, found: _Match) -> bool:
        if not self.noise.is_exceeded(found.robust_error, found.plain_error):
            return True
        return self._is_sharp(found) and not self._unlikeness(found)

    def _look_for_a_displacement(self, found: _Match) -> None:
        """A stabiliser moves each picture, which then resembles another frame of a pan more than its own."""
        error = found.robust_error
        if error > _DISPLACED_ERRORS[0] and not found.blended:
            self.stabilisation.add(self._expected[found.items[found.best]], found.grid.cells)
        is_clean = error < min(_ABOVE_THE_NOISE * self.noise.robust, _DISPLACED_ERRORS[1]) + FLOOR
        found.displaced = self.stabilisation.is_seen and not is_clean

    def _is_smeared(self, found: _Match) -> bool:
        """Whether it is the right scene and fits badly, with no cut to explain that."""
        change = found.sums.distances[found.best][max(found.best - 1, 0)]
        misfits = self.noise.is_exceeded(found.robust_error, found.plain_error) and self.noise.measured
        return misfits and found.plain_error > _SMEAR_SHARE * change and not self._unlikeness(found)

    def _unlikeness(self, found: _Match) -> float:
        """From 0 to 1: 1 where not even the best item has the frame's edges."""
        if found.robust_error < _FLAT_ERROR or (self.noise.measured and self.noise.fits(found.robust_error)):
            return 0.0
        alike = self._likeness(found)
        if not self.noise.measured:
            return float(alike < PLAINLY_ALIKE)
        return min(max((_UNLIKE_FROM - alike) / (_UNLIKE_FROM - _UNLIKE_TO), 0.0), 1.0)

    def _likeness(self, found: _Match) -> float:
        if found.likeness is None:
            found.likeness = likeness(self.without_overlays(found.grid), self._expected[found.items[found.best]])
        return found.likeness

    def _is_sharp(self, found: _Match) -> bool:
        """Whether the best item clearly beats those near it on both sides, which only a true pair does."""
        error = found.robust_error
        limit = _SHARP_RISE * (error if self.noise.fits(error) else max(error, found.plain_error / 3)) + FLOOR
        before, after = found.errors[: found.best], found.errors[found.best + 1 :]
        return min(max(before[-_SHARP_ITEMS:], default=0.0), max(after[:_SHARP_ITEMS], default=0.0)) > limit

    def _assess(self, found: _Match, evidence: Evidence, due: int, black: float | None) -> None:
        least, fits = min(*found.errors, math.inf if black is None else black), self.noise.fits(found.robust_error)
        noise = max(least, _USUAL_SHARE * self.noise.robust) + _LEAST_NOISE
        if black is not None:
            evidence.black = _PICTURE_WEIGHT * _cost(black - least, noise, noise, _LAG_SCALE)
            black = black if black < least + noise else None  # else it is a dark picture like any other
        starved = min(_STARVED_ERROR, _STARVED_SHARE * found.sums.variance + 2)
        error = found.robust_error if black is None else 0.0
        trust = _LEAST_TRUST + (1 - _LEAST_TRUST) / (1 + (error / starved) ** 2)
        trust *= _DISPLACED_TRUST if found.displaced else _DARK_TRUST if evidence.is_black and black is None else 1.0
        trust *= _DAMAGED_TRUST if evidence.damaged else 1.0 if evidence.explained or fits else _UNEXPLAINED_TRUST
        grain, moved, weight = _GRAIN_ALLOWANCE * self._grain(evidence), math.inf, _PICTURE_WEIGHT * trust
        if (previous := self._previous) and black is None:
            moved = _assess_change(found, previous, evidence, noise, grain, trust)
            motion = evidence.distance(due - 1, due)
            found.followed = min(min(moved, motion) / (motion + _CREEP * noise), previous.followed + _FOLLOWED_RECOVERY)
        evidence.excess = [
            trust * max((error - least - grain) / noise - _HOLD_ALLOWANCE, 0.0) for error in found.errors
        ]
        best, around = found.best, found.sums.distances[found.best]
        lag = _LAG_SHARE * around[min(best + 1, len(around) - 1)] + _LAG_AT_REST * (1 - found.followed) * noise
        lead = _LEAD_SHARE * around[max(best - 1, 0)] + _LEAD * noise + _SAME_PICTURE
        for row, (item, error) in enumerate(zip(found.items, found.errors, strict=True)):
            allowance, scale = (lag, _LAG_SCALE) if row > best else (lead, _LEAD_SCALE)
            allowance = min(allowance, _MOST_ALLOWANCE * noise) if black is None else noise + _DARK_ERROR
            evidence.showing[item] = weight * _cost(error - least, noise, allowance + grain, scale)
        if black is not None:
            evidence.foreign, evidence.outside = evidence.black + _BLACK_IN_OTHER_FOOTAGE, 0.0
            for item, cost in evidence.showing.items():  # encoders flatten dark pictures to black
                if cost > evidence.black and self._expected[item].max() < self.response.black_level + 2 * BLACK_LEVEL:
                    evidence.showing[item] = evidence.black
        elif evidence.explained or evidence.damaged:
            evidence.foreign = _RULED_OUT
            if_sharp = _BEFORE_BUT_SHARP if due < 0 else _AFTER_BUT_SHARP
            evidence.outside = if_sharp if self._is_sharp(found) else _OUTSIDE_BUT_ALIKE
            evidence.moving += _DAMAGED_HOLD * evidence.damaged
        else:
            evidence.foreign = _NO_MOTION if fits and moved < noise else self._foreign(found)
            evidence.outside = min(evidence.foreign, 0.0) - _OUTSIDE_BUT_ALIKE * (due < 0)

    def _foreign(self, found: _Match) -> float:
        """For a frame that fits badly: below 0 if it is other footage, and above 0 if it is only spoilt."""
        if unlikeness := self._unlikeness(found):
            return _UNLIKE * unlikeness * (_DISPLACED_TRUST if found.displaced else 1.0)
        if len(self._misfits) < _MOTION_FRAMES:
            return _TOO_SOON
        followed = followed_motion(*map(list, zip(*self._misfits, strict=True)))
        if (
            followed is None
            or found.displaced
            or (followed < FOLLOWS and lacks_detail(found.grid, self._misfits[-1][1]))
        ):
            return _NO_MOTION
        return _OTHER_MOTION if followed < FOLLOWS else _SAME_MOTION

    def _grain(self, evidence: Evidence) -> float:
        """The error that the reference's own noise explains. Unlike motion, it does not grow from frame to frame."""
        assert evidence.best is not None
        rows = [evidence.rows[item] for item in range(evidence.best - 2, evidence.best + 3) if item in evidence.rows]
        if len(rows) < 3:
            return 0.0
        step = min(evidence.distances[row][row + 1] for row in rows[:-1])
        if self.noise.robust < _CODES_GRAIN * step and not self._reference.shift:  # the two fields of a still differ
            return 0.0
        return max(min(step, 3 * step - evidence.distances[rows[0]][rows[-1]], MOST_GRAIN), 0.0)


def _cost(excess: float, noise: float, allowance: float, scale: float) -> float:
    """The cost of an error that is larger than the best one by `excess`."""
    within = _SLOPE * excess / noise if excess < noise else _SLOPE
    return math.log1p(within + (excess - allowance) / (scale * noise) if excess > allowance else within)


def _assess_change(
    found: _Match, previous: _Match, evidence: Evidence, noise: float, grain: float, trust: float
) -> float:
    """Add the costs of the steps from one item to another. Return how much the output has changed.

    The error of the change since the frame before cancels whatever persists: coding error, logos and smear.
    """
    changes = evidence.changes = found.sums.changes
    rows = evidence.earlier_rows = {item: row for row, item in enumerate(previous.items)}
    least = min(map(min, changes))
    own_noise = max(noise, least + _LEAST_NOISE)
    evidence.change_terms = _CHANGE_WEIGHT * trust, least, own_noise, _CHANGE_ALLOWANCE * own_noise + grain
    moved = next((changes[rows[item]][row] for item, row in evidence.rows.items() if item in rows), math.inf)
    if _HELD_CHANGE * noise < moved < math.inf:
        evidence.moving = _CHANGE_WEIGHT * trust * math.log(moved / (_HELD_CHANGE * noise))
    if 0 in evidence.rows and moved > _COPY_CHANGE[0] * evidence.distance(0, 1) + _COPY_CHANGE[1] * noise:
        evidence.padding = _NOT_A_COPY
    return moved


def _left_by_a_blend(sums: Comparison, items: list[int], row: int) -> float:
    """The share of the best item's error that a mix with one of its neighbours leaves."""
    least, error = 1.0, sums.robust[row]
    for other in (row - 1, row + 1):
        is_neighbour = 0 <= other < len(items) and abs(items[other] - items[row]) == 1
        if is_neighbour and (motion := sums.distances[row][other]) > _CLEAR_MOTION:
            share = max((error - sums.robust[other] + motion) / (2 * motion), 0)
            least = min(least, (max(error - share**2 * motion, 0) + FLOOR) / (error + FLOOR))
    return least


def _spread(errors: np.ndarray) -> np.ndarray:
    """Some cells of an overlay agree with the picture under it by chance."""
    spread, share = errors.copy(), errors * np.float32(_OVERLAY_SPREAD)
    for near, beside in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        np.maximum(spread[near], share[beside], out=spread[near])
        np.maximum(spread[beside], share[near], out=spread[beside])
    return spread


def _has_copies(found: _Match) -> bool:
    items, best = found.items, found.best
    rows = [row for row, item in enumerate(items) if item - row == items[best] - best]  # the run around the best
    steps = [found.sums.distances[row][row + 1] for row in rows[:-1]]
    return any(
        step < _COPY_SHARE * before and step < _COPY_SHARE * after and before > _CLEAR_MOTION < after
        for before, step, after in zip(steps, steps[1:], steps[2:], strict=False)
    )
