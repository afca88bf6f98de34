"""Finds the output in the reference from nothing: the delay, the view and the scan."""

from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from streamqa.align.compare import ALIKE, FLOOR, PLAINLY_ALIKE, STARVED_ERROR, distances, likeness, moves_apart
from streamqa.align.fingerprint import Fingerprint, sketch_of
from streamqa.align.space.view import SAME, Sample, View, error_of, guesses, refine, unbent
from streamqa.align.time.scans import scan_choices
from streamqa.align.time.timeline import WHOLE, Scan, Timeline, Track

PROBE_FRAMES = 16
REACH_FRAMES = 12  # either side of a delay, over which its sharpness is judged
_NEAR_SECONDS = 0.12
# In units of `compare.cost`. Wrong places in the tuning clips of benchmarks/pairing.py stay well under both.
_CONVINCING_NEAR, _CONVINCING_FAR = 0.7, 2.0
_PRIOR_MARGIN = 0.2  # a delay nearer to the expected one wins unless it is worse by this
_VIEW_MUST_EXPLAIN = 0.6
# Mean costs of sketches, for a correlation of about 0.75 and 0.45. They keep a search among unrelated footage cheap.
_WORTH_FITTING, _WORTH_JUDGING = -0.4, 0.2
_MOST_SHARPENING_FRAMES = 200
_CLEAN_ERROR = 0.5  # no other view is worth looking for


@dataclass(frozen=True)
class Lock:
    frames: range  # the output frames that were tried
    offset: float  # reference time minus `speed` times output time, for the start of a frame
    speed: float = 1.0  # not 1 where frames go one for one but the declared rates differ
    view: View = SAME
    scans: tuple[Scan, Scan] = (WHOLE, WHOLE)  # the reference's, the output's
    error: float = np.inf  # the typical plain error of a pair
    robust_error: float = np.inf
    near_contrast: float = 0.0  # how much worse the pairs get a few frames either side of this delay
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
        return float(np.log(self.error + FLOOR))

    def rivals(self, other: "Lock") -> bool:
        """Whether it fits about as well. A starved encoder lags its source, so there the margin is wider."""
        margin = _PRIOR_MARGIN * (4 - 3 / (1 + (other.robust_error / STARVED_ERROR) ** 2))
        robust_cost = float(np.log((self.robust_error + FLOOR) / (other.robust_error + FLOOR)))
        return self is other or max(self.cost - other.cost, robust_cost) <= margin


class Seeker:
    def __init__(self, reference: Track, output: Track) -> None:
        self._reference = reference
        self._output = output

    def seek(
        self, frames: range, in_output: bool, expected: float, reach_seconds: float, view: View = SAME
    ) -> Lock | None:
        """The best lock for some frames of one input among all that is held of the other, near `expected`."""
        own, other = (self._output, self._reference) if in_output else (self._reference, self._output)
        probe = own.frames[frames.start - own.first : frames.stop - own.first]
        if not probe or not other.frames:
            return None
        sample = other.frames[:: max(len(other.frames) // 8, 1)]
        views = guesses(sample, probe) if in_output else guesses(probe, sample)
        sketches = other.sketches()
        times = np.array([frame.time for frame in other.frames])
        ratio = self._reference.frames[-1].period / self._output.frames[-1].period
        found = []
        for guess in dict.fromkeys([*views, view]):
            costs = _sketch_costs(probe, guess if in_output else guess.inverse(), sketches)
            for speed in (1.0,) if abs(ratio - 1) < 0.1 else (1.0, ratio):
                totals, offsets = _diagonals(costs, probe, times, speed, in_output)
                totals[np.abs(offsets - expected) > (reach_seconds if speed == 1 else np.inf)] = np.inf
                totals += 0.3 * (guess is not SAME) + 0.3 * (speed != 1)
                for _ in range(3):
                    best = int(np.argmin(totals))
                    found.append((float(totals[best]), float(offsets[best]), speed, guess))
                    totals[max(best - REACH_FRAMES, 0) : best + REACH_FRAMES + 1] = np.inf
        found.sort(key=lambda candidate: candidate[0])
        locks = [
            self._polish(
                Lock(self._output_frames(probe, in_output, offset, speed), offset, speed, guess),
                fit=not rank and total < _WORTH_FITTING,
            )
            for rank, (total, offset, speed, guess) in enumerate(found[:3])
            if total < min(found[0][0] + 0.5, _WORTH_JUDGING)
        ]
        if not locks:
            return None
        fittest = min(locks, key=lambda lock: lock.cost)
        lock = min((lock for lock in locks if lock.rivals(fittest)), key=lambda lock: abs(lock.offset - expected))
        usual = self.judge(replace(lock, offset=expected, speed=1.0))
        return self._choose_scans(usual if usual.rivals(lock) else lock)

    def assume(self, frames: range, offset: float) -> Lock:
        """The lock at a given delay."""
        return self._choose_scans(self._fit_view(self.judge(Lock(frames, offset)), move=False))

    def sharpen(self, lock: Lock, expected: float) -> Lock:
        """The delay at the output's start, which an edit may set apart from a later lock, or few frames leave open."""
        opening = self.judge(
            replace(lock, frames=range(self._output.first, self._output.first + PROBE_FRAMES)), move=True
        )
        if opening.contrast >= 1 and lock.frames.start > self._output.first:
            return opening
        if lock.near_contrast > 2 * _CONVINCING_NEAR or lock.offset == expected:
            return lock
        frames = range(self._output.first, self._output.end, len(self._output.frames) // _MOST_SHARPENING_FRAMES + 1)
        # Over an edit, the best single delay is a compromise that fits neither side; so the first half must agree.
        moved, early = (
            self.judge(replace(lock, frames=part), move=True) for part in (frames, frames[: len(frames) // 2])
        )
        period = self._reference.frames[0].period
        agreed = abs(moved.offset - lock.offset) < 2.5 * period and abs(early.offset - lock.offset) > period / 2
        return replace(lock, offset=moved.offset) if agreed else lock

    def judge(self, lock: Lock, move: bool = False) -> Lock:
        """The lock with its errors and contrasts; with `move`, at the best delay within reach."""
        reference, output = Timeline(self._reference, lock.scans[0]), Timeline(self._output, lock.scans[1])
        pairs = self.pairs(lock)
        if not pairs:
            return Lock(lock.frames, lock.offset, lock.speed, lock.view, lock.scans)
        reach = REACH_FRAMES << reference.shift
        held = range(max(pairs[0][0] - reach, reference.first), min(pairs[-1][0] + reach + 1, reference.end))
        grids = reference.grids(
            {item for due, _ in pairs for item in range(due - reach, due + reach + 1) if item in held}
        )
        errors = np.full((2, len(pairs), 2 * reach + 1), np.nan)
        seen = [lock.view.grid(output.frame(item), output.field(item)) for _, item in pairs]
        for row, ((due, _), grid) in enumerate(zip(pairs, seen, strict=True)):
            items = range(max(due - reach, held.start), min(due + reach + 1, held.stop))
            errors[:, row, items.start - due + reach : items.stop - due + reach] = distances(
                grid, [grids[item] for item in items], 2.0
            )
        costs = np.log(errors + FLOOR)
        centre = reach + (_best_shift(costs[0]) if move else 0)
        if not np.isclose(reference.period(pairs[0][0]), lock.speed * output.period(pairs[0][1]), rtol=0.01):
            # The cadence is not known yet, so each frame may take a neighbour.
            costs[:, :, centre] = np.fmin.reduce(costs[:, :, max(centre - 1, 0) : centre + 2], axis=2)
        rows = np.flatnonzero(~np.isnan(costs[1, :, centre])).tolist()
        robust, plain = np.maximum(np.exp(costs[:, rows, centre].mean(axis=1)) - FLOOR, 0)
        rises = _column_means(costs[0] - costs[0, :, centre, None])
        shown = [(row, item) for row in rows if (item := pairs[row][0] + centre - reach) in grids]
        apart = moves_apart([seen[row] for row, _ in shown], [grids[item] for _, item in shown], plain)
        row, item = shown[0] if shown else (0, pairs[0][0])
        return replace(
            lock,
            offset=lock.offset + reference.time(item) - reference.time(pairs[row][0]),
            error=float(plain),
            robust_error=float(robust),
            near_contrast=_contrast(
                rises, centre, min(max(round(_NEAR_SECONDS / reference.period(pairs[0][0])), 3), reach)
            ),
            far_contrast=_contrast(rises, centre, reach),
            likeness=0.0
            if apart or not shown
            else median(likeness(seen[row], grids[item]) for row, item in shown[:: len(shown) // 4 + 1]),
        )

    def pairs(self, lock: Lock) -> list[tuple[int, int]]:
        """Reference item and output item, for the lock's frames that fall inside the reference."""
        reference, output = Timeline(self._reference, lock.scans[0]), Timeline(self._output, lock.scans[1])
        pairs = []
        for item in [(frame << output.shift) + field for frame in lock.frames for field in range(1 + output.shift)]:
            if output.holds(item) and self._reference.frames:
                nudge = min(reference.period(reference.first), lock.speed * output.period(item)) / 4
                due = reference.at(lock.speed * output.time(item) + lock.offset + nudge)
                if reference.holds(due):
                    pairs.append((due, item))
        return pairs

    def samples(self, lock: Lock) -> list[Sample]:
        reference, output = Timeline(self._reference), Timeline(self._output)
        pairs = self.pairs(lock)
        return [(reference.frame(due).grid(), output.frame(item), None) for due, item in pairs[:: len(pairs) // 4 + 1]]

    def _output_frames(self, probe: list[Fingerprint], in_output: bool, offset: float, speed: float) -> range:
        first = probe[0].index
        if not in_output:
            first = Timeline(self._output).at((probe[0].time - offset) / speed)
            first = max(min(first, self._output.end - PROBE_FRAMES), self._output.first)
        return range(first, min(first + PROBE_FRAMES, self._output.end))

    def _polish(self, lock: Lock, fit: bool) -> Lock:
        lock = self.judge(lock, move=True)
        return self._fit_view(lock, move=True) if fit else lock

    def _fit_view(self, lock: Lock, move: bool) -> Lock:
        plain = lock if lock.view is SAME else self.judge(replace(lock, view=SAME), move)
        samples = self.samples(lock)
        if plain.error < _CLEAN_ERROR or not samples:
            return plain
        frames = self._output.frames[lock.frames.start - self._output.first :][:PROBE_FRAMES]
        shown = [Timeline(self._reference).frame(due) for due, _ in self.pairs(lock)]
        if all(frame.damaged for frame in shown):
            return plain
        usual = guesses(shown, frames)
        view = refine(min([lock.view, *usual], key=lambda view: error_of(view, samples)), samples)
        lock, error = replace(lock, view=view), error_of(view, samples)
        if error > 0.9 * error_of(SAME, samples):
            return plain
        if (straight := unbent(view, usual, samples)) is not view:
            lock = replace(lock, view=straight)
        elif move:
            lock = self._walked(lock, error, shown[0].period)
            lock = replace(lock, view=unbent(lock.view, usual, self.samples(lock)))
        lock = self.judge(lock, move)
        plain = min(plain, self.judge(replace(lock, view=SAME), move), key=lambda lock: lock.error)
        # Squeezing a banner out of sight lowers the plain error too, but not the robust one.
        explains = lock.error < _VIEW_MUST_EXPLAIN * plain.error and lock.robust_error < plain.robust_error
        return lock if explains and lock.likeness >= PLAINLY_ALIKE else plain

    def _walked(self, lock: Lock, error: float, period: float) -> Lock:
        """In a pan, a shift and a delay look alike: walk along the delay for as long as the fit improves."""
        for direction in (1, -1):
            for _ in range(REACH_FRAMES):
                trial = replace(lock, offset=lock.offset + direction * period)
                if not (samples := self.samples(trial)):
                    break
                view = refine(lock.view, samples, fine_only=True)
                if (trial_error := error_of(view, samples)) >= error:
                    break
                lock, error = replace(trial, view=view), trial_error
        return lock

    def _choose_scans(self, lock: Lock) -> Lock:
        if lock.speed != 1 or lock.likeness < ALIKE or not (pairs := self.pairs(lock)):
            return lock
        choices = scan_choices(Timeline(self._reference).frame(pairs[0][0]), Timeline(self._output).frame(pairs[0][1]))
        judged = [
            (lock if scans == lock.scans else self.judge(replace(lock, scans=scans), lock.far_contrast > 0.5), doubt)
            for scans, doubt in choices
        ]
        return min(judged, key=lambda choice: choice[0].cost + choice[1])[0]


def _sketch_costs(probe: list[Fingerprint], view: View, sketches: np.ndarray) -> np.ndarray:
    """Every frame of the probe against every sketch, whatever their levels."""
    grids = [view.grid(frame) for frame in probe]
    covered = sketch_of(grids[0].mask) > 0.99

    def normalised(rows: np.ndarray) -> np.ndarray:
        rows = rows[:, covered] - rows[:, covered].mean(axis=1, keepdims=True)
        return rows / np.sqrt((rows**2).sum(axis=1, keepdims=True) + 4 * rows.shape[1])

    if not covered.any():
        return np.full((len(probe), len(sketches)), np.inf)
    own, other = normalised(np.array([sketch_of(grid.cells) for grid in grids])), normalised(sketches)
    errors = (own**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * np.abs(own @ other.T)
    return np.log(np.maximum(errors, 0) + 2e-5)


def _diagonals(
    costs: np.ndarray, probe: list[Fingerprint], times: np.ndarray, speed: float, in_output: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean cost and the offset of each way to lay the probe's middle frame on a frame of the other input."""
    middle = probe[len(probe) // 2].time
    relative = (np.array([frame.time for frame in probe]) - middle) * (speed if in_output else 1 / speed)
    period = median(np.diff(times).tolist()) if len(times) > 1 else probe[0].period
    landings = times + relative[:, None] + period / 2
    inside = (landings >= times[0]) & (landings < times[-1] + period)
    columns = np.maximum(np.searchsorted(times, landings, side="right") - 1, 0)
    counts = np.maximum(inside.sum(axis=0), 1)
    totals = np.where(inside, np.take_along_axis(costs, columns, axis=1), 0).sum(axis=0) / counts
    totals += 0.5 * (1 - counts / counts.max())  # a short overlap is less evidence
    return totals, times - speed * middle if in_output else middle - speed * times


def _column_means(values: np.ndarray) -> np.ndarray:
    """NaN where a column has too few values to go by."""
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts >= max(counts.max() // 3, 1), np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _best_shift(costs: np.ndarray) -> int:
    reach = costs.shape[1] // 2
    rises = _column_means(costs - costs[:, reach, None])
    return int(np.nanargmin(rises + 1e-3 * np.abs(np.arange(-reach, reach + 1)))) - reach


def _contrast(rises: np.ndarray, centre: int, reach: int) -> float:
    sides = (rises[max(centre - reach, 0) : centre], rises[centre + 1 : centre + reach + 1])
    return min(0.0 if np.isnan(side).all() else float(np.nanmax(side)) for side in sides)
