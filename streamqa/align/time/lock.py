"""A lock is one account of some output frames: a delay, a view and a scan. This measures how well one fits."""

import math
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from streamqa.align.compare import (
    ALIKE,
    FLOOR,
    STARVED_ERROR,
    Grid,
    cost,
    fit,
    lacks_detail,
    likeness,
    moves_apart,
)
from streamqa.align.space.fitting import Sample
from streamqa.align.space.view import SAME, View
from streamqa.align.time.timeline import WHOLE, Scan, Timeline, Track

PROBE_FRAMES = 16
REACH_FRAMES = 12  # either side of a delay, over which its contrast is measured
_NEAR_SECONDS = 0.12
_SAMPLES = 4
_TELLING_PAIRS = 6  # fewer can stand out by chance, as where a probe barely overlaps the reference
_TELLING_PAIRS_FOR_A_SPEED = 14
_LAGGING = 0.3  # the rise of the error to the next frame, as a share of that to the one before
# In units of `compare.cost`. Wrong places in the tuning clips of benchmarks/pairing.py stay well under both.
_CONVINCING_NEAR, _CONVINCING_FAR = 0.7, 2.0
_PRIOR_MARGIN = 0.2  # a delay nearer to the expected one wins unless it is worse by this
_STARVED_MARGIN = 0.8  # a starved encoder lags its source


@dataclass(frozen=True)
class Lock:
    frames: range  # the output frames that were tried
    offset: float  # reference time minus `speed` times output time, for the start of a frame
    speed: float = 1.0  # not 1 where frames go one for one but the declared rates differ
    view: View = SAME
    scans: tuple[Scan, Scan] = (WHOLE, WHOLE)  # the reference's, the output's
    error: float = math.inf  # the typical plain error of a pair
    robust_error: float = math.inf
    near_contrast: float = 0.0  # how much worse a pair gets a few frames either side of this delay
    far_contrast: float = 0.0
    likeness: float = 0.0
    ambiguous: bool = False  # the camera moves, and another delay fits as well through another view

    @property
    def contrast(self) -> float:
        """1 or more where it is convincing."""
        if self.likeness < ALIKE:
            return 0.0
        return max(self.near_contrast / _CONVINCING_NEAR, self.far_contrast / _CONVINCING_FAR)

    @property
    def has_overlay(self) -> bool:
        """Whether part of the picture differs: a logo, or the counter of a test pattern that otherwise repeats."""
        return self.error > 2 * self.robust_error + FLOOR

    @property
    def cost(self) -> float:
        return cost(self.error)

    def rivals(self, other: "Lock", extra_margin: float = 0.0) -> bool:
        """Whether it fits about as well."""
        starved = 1 - 1 / (1 + (other.robust_error / STARVED_ERROR) ** 2)
        margin = extra_margin + _PRIOR_MARGIN + (_STARVED_MARGIN - _PRIOR_MARGIN) * starved
        return (
            self is other or max(self.cost - other.cost, cost(self.robust_error) - cost(other.robust_error)) <= margin
        )


class LockJudge:
    def __init__(self, reference: Track, output: Track) -> None:
        self._reference, self._output = reference, output

    def timelines(self, lock: Lock) -> tuple[Timeline, Timeline]:
        return Timeline(self._reference, lock.scans[0]), Timeline(self._output, lock.scans[1])

    def pairs(self, lock: Lock) -> list[tuple[int, int]]:
        """Reference item and output item, for the lock's frames that fall inside the reference."""
        (reference, output), pairs = self.timelines(lock), []
        for item in [(frame << output.shift) + half for frame in lock.frames for half in range(1 + output.shift)]:
            if output.holds(item) and self._reference.frames:
                shorter = min(reference.period(reference.first), lock.speed * output.period(item))
                nudge = shorter * (0.5 if output.frame(item).jitter or self._reference.frames[-1].jitter else 0.25)
                due = reference.at(lock.speed * output.time(item) + lock.offset + nudge)
                if reference.holds(due):
                    pairs.append((due, item))
        return pairs

    def best_pairs(self, lock: Lock, count: int = _SAMPLES) -> list[tuple[int, int]]:
        """A few pairs from all along the lock, in order. Where the cadence is open, they are those that fit best."""
        (reference, output), pairs = self.timelines(lock), self.pairs(lock)
        clean = [pair for pair in pairs if not (reference.frame(pair[0]).damaged or output.frame(pair[1]).damaged)]
        pairs, chosen = clean or pairs, []
        stride = max(math.ceil(len(pairs) / count), 1)
        reach = self.converts_the_rate(lock)
        for first in range(0, len(pairs), stride):
            errors: dict[tuple[int, int], float] = {}
            for due, item in pairs[first : first + stride]:
                near = reference.grids(range(due - reach, due + reach + 1))
                seen = lock.view.grid(output.frame(item), output.field(item))
                errors |= dict(
                    zip([(other, item) for other in near], fit(seen, list(near.values())).robust, strict=True)
                )
            chosen.append(min(errors, key=errors.__getitem__))
        return chosen

    def samples(self, lock: Lock) -> list[Sample]:
        reference, output = self.timelines(lock)
        pairs = self.best_pairs(lock)
        return [(reference.grids([due])[due], output.frame(item), output.field(item)) for due, item in pairs]

    def judge(self, lock: Lock, move: bool = False) -> Lock:
        """The lock with its errors and contrasts; with `move`, at the best delay within reach."""
        (reference, output), pairs = self.timelines(lock), self.pairs(lock)
        output.track.note_progress()
        if not pairs:
            return Lock(lock.frames, lock.offset, lock.speed, lock.view, lock.scans)
        reach = REACH_FRAMES << reference.shift
        seen = [lock.view.grid(output.frame(item), output.field(item)) for _, item in pairs]
        costs = _costs(reference, [due for due, _ in pairs], seen, reach)
        centre = reach + (_best_shift(costs[0]) if move else 0)
        if self.converts_the_rate(lock):  # the cadence is not known yet, so each frame may take a neighbour
            costs[:, :, centre] = np.fmin.reduce(costs[:, :, max(centre - 1, 0) : centre + 2], axis=2)
        rows = np.flatnonzero(~np.isnan(costs[1, :, centre])).tolist()
        robust, plain = np.maximum(np.exp(costs[:, rows, centre].mean(axis=1)) - FLOOR, 0).tolist()
        rises = _column_means(costs[0] - costs[0, :, centre, None])
        items = {row: pairs[row][0] + centre - reach for row in rows}
        shown = {row: reference.grids([item])[item] for row, item in items.items() if reference.holds(item)}
        if not shown:
            return Lock(lock.frames, lock.offset, lock.speed, lock.view, lock.scans)
        few, due = list(shown)[:: len(shown) // _SAMPLES + 1], pairs[next(iter(shown))][0]
        apart = moves_apart([seen[row] for row in shown], list(shown.values()), plain)
        if apart and centre == reach and self.starts_together(lock.offset):
            apart = not lacks_detail(seen[few[0]], shown[few[0]])
        near = min(max(round(_NEAR_SECONDS / reference.period(due)), 3), reach)
        weight = min(len(rows) / (_TELLING_PAIRS if lock.speed == 1 else _TELLING_PAIRS_FOR_A_SPEED), 1) ** 2
        return replace(
            lock,
            offset=lock.offset + reference.time(due + centre - reach) - reference.time(due),
            error=plain,
            robust_error=robust,
            near_contrast=weight * _contrast(rises, centre, near),
            far_contrast=weight * _contrast(rises, centre, reach),
            likeness=0.0 if apart else median(likeness(seen[row], shown[row]) for row in few),
        )

    def starts_together(self, offset: float) -> bool:
        """Whether that is no delay, between files of one length. They nearly always start together."""
        reference, output = self._reference.supply.seconds, self._output.supply.seconds
        if offset or reference is None or output is None or self._reference.supply.live or self._output.supply.live:
            return False
        return abs(reference - output) < self._output.frames[-1].period / 2

    def converts_the_rate(self, lock: Lock) -> bool:
        reference, output = self.timelines(lock)
        return not math.isclose(
            reference.period(reference.end - 1), lock.speed * output.period(output.end - 1), rel_tol=0.01
        )


def _costs(reference: Timeline, dues: list[int], seen: list[Grid], reach: int) -> np.ndarray:
    """Robust and plain, by frame and by shift from the item that is due; NaN outside the reference."""
    errors = np.full((2, len(dues), 2 * reach + 1), np.nan)
    for row, (due, grid) in enumerate(zip(dues, seen, strict=True)):
        items = range(max(due - reach, reference.first), min(due + reach + 1, reference.end))
        found = fit(grid, list(reference.grids(items).values()))
        errors[:, row, items.start - due + reach : items.stop - due + reach] = found.robust, found.plain
    return np.log(errors + FLOOR)


def _column_means(values: np.ndarray) -> np.ndarray:
    """NaN where a column has too few values to go by."""
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts >= max(counts.max() // 3, 1), np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _best_shift(costs: np.ndarray) -> int:
    reach = costs.shape[1] // 2
    rises = _column_means(costs - costs[:, reach, None])
    best = int(np.nanargmin(rises + 1e-3 * np.abs(np.arange(-reach, reach + 1))))
    # An encoder lags its source and never leads it, so of two delays that share the least error the later is true.
    lags = 0 < best < 2 * reach and rises[best + 1] - rises[best] < _LAGGING * (rises[best - 1] - rises[best])
    return best - reach + int(lags and best != reach)


def _contrast(rises: np.ndarray, centre: int, reach: int) -> float:
    sides = (rises[max(centre - reach, 0) : centre], rises[centre + 1 : centre + reach + 1])
    return min(0.0 if np.isnan(side).all() else float(np.nanmax(side)) for side in sides)
