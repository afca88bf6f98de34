"""Follows a locked output frame by frame: weighs what each frame may be, and feeds that to the path."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from streamqa.align.compare import ALIKE, FLOOR, Grid, change, cost, distances, likeness, moves_apart
from streamqa.align.fingerprint import is_black, sketch_of
from streamqa.align.lock import Lock
from streamqa.align.path import HOLD_TOLL, PENALTY, Evidence, Kind, Path, Step
from streamqa.align.timeline import Timeline, Track
from streamqa.align.view import SAME, View, error_of, guesses, refine

AHEAD_FRAMES = 12  # always compared; a longer drop is found by searching
_BEHIND_FRAMES = 4
_SEARCH_STRIDE_SECONDS = 2.0
_BLACK_ERROR = 40.0  # squared levels by which the reference must differ from black
_ALIEN_ERROR = 20.0  # under this, pictures without a common edge are merely flat
_ALIEN_VOTE = 0.55 * PENALTY  # so that it takes three such frames in a row; fewer are damage, and get their score
_RESAMPLING_ERROR = 4.0  # what thumbnails through another view may differ by
_DAMAGED_WEIGHT = 0.1
# Tuned with the path's constants.
STARVED_ERROR = 25.0
LEAST_WEIGHT = 0.15
STILLNESS_WEIGHT = 0.5
STILLNESS_THRESHOLD = 1.0


@dataclass(frozen=True, slots=True)
class Sighting:
    """What was seen of one output item, kept until the path has decided on it."""

    item: int
    time: float  # on the reference's clock rate
    period: float
    view: View
    error: float  # the plain error of the best candidate
    noise: float
    certain: bool  # false while nothing that moves has confirmed the lock


@dataclass(slots=True)
class _Errors:
    """One output frame against some reference items."""

    grid: Grid
    robust: dict[int, float]
    plain: dict[int, float]
    best: int | None = None  # by the robust error
    least: float = math.inf  # of the plain errors

    def is_sharp(self) -> bool:
        """Whether the best candidate clearly beats its neighbours, which only a true match does."""
        if self.best is None:
            return False
        limit, best = 2 * self.robust[self.best] + FLOOR, self.best
        return all(any(self.robust.get(best + side * step, 0) > limit for step in (1, 2, 3)) for side in (-1, 1))


class Tracker:
    def __init__(self, reference: Track, output: Track, lock: Lock, max_delay: float, certain: bool) -> None:
        self.reference, self.output = Timeline(reference, lock.scans[0]), Timeline(output, lock.scans[1])
        self.lock = lock
        self.view = lock.view
        self.lost_frames = 0  # in a row that nothing in the reference explains
        self._views = deque(dict.fromkeys([SAME, lock.view]), maxlen=4)
        self._former_view, self._probation_frames = lock.view, 0
        self._max_delay = max_delay
        self._confidence = math.inf if certain else 0.0
        known = lock.likeness >= ALIKE
        self._noise, self._plain_noise = (lock.robust_error, lock.error) if known else (2.0, 2.0)
        self._odd_frames = 0  # in a row with an error far above the noise
        self._misfits: deque[tuple[Grid, np.ndarray]] = deque(maxlen=8)  # the latest such frames, and what was due
        self._pending: deque[Sighting] = deque()
        self._previous: tuple[float, Grid, int] | None = None  # time, picture and due item of the frame before
        self._path = Path(self.reference, lock.offset, lock.speed * self.output.period(self.output.first))

    @property
    def certain(self) -> bool:
        return self._confidence > 3 * PENALTY

    @property
    def leader(self) -> Step:
        return self._path.steps[0]

    @property
    def offset(self) -> float:
        return self.leader.low

    def oldest_undecided(self, default: int) -> int:
        return self._pending[0].item if self._pending else default

    def earliest_reference_time(self, output_time: float) -> float:
        """The earliest place in the reference at which any path puts that moment of the output."""
        return self.lock.speed * output_time + min(step.low for step in self._path.steps)

    def follow(self, item: int) -> None:
        reference, leader = self.reference, self.leader
        time = self.lock.speed * self.output.time(item)
        period = time - self._previous[0] if self._previous else self.lock.speed * self.output.period(item)
        reference.reach_time(time + leader.high)
        due = reference.at(time + (leader.low + leader.high) / 2)
        reference.reach(due + (AHEAD_FRAMES << reference.shift))
        near = min(due, reference.end - 1)
        items = self._path.wanted(time, period)
        items.update(range(near - (_BEHIND_FRAMES << reference.shift), near + (AHEAD_FRAMES << reference.shift) + 1))
        errors = self._compare(self._seen(item, self.view), items)

        damaged = self.output.frame(item).damaged or self._reference_is_damaged(due)
        black = is_black(errors.grid.cells[errors.grid.mask > 0])
        errors = self._confirm_view(item, errors)
        odd = self._is_odd(errors)
        self._odd_frames = self._odd_frames + 1 if odd else 0
        if odd and not black:
            errors = self._recover(item, errors, due, time, damaged)
        evidence = self._weigh(errors, due, black, damaged)
        self._path.advance(time, period, evidence)
        if not black:
            self._learn(errors)
        self._previous = time, errors.grid, reference.at(time + (self.leader.low + self.leader.high) / 2)
        self._pending.append(Sighting(item, time, period, self.view, errors.least, self._noise, self.certain))

    def decide(self, lag_frames: int) -> list[tuple[Sighting, Step]]:
        return [(self._pending.popleft(), step) for step in self._path.decide(lag_frames)]

    def _seen(self, item: int, view: View) -> Grid:
        return view.grid(self.output.frame(item), self.output.field(item))

    def _compare(self, grid: Grid, items: set[int]) -> _Errors:
        candidates = self.reference.grids(items)
        if not candidates:
            return _Errors(grid, {}, {})
        robust, plain = (
            dict(zip(candidates, errors, strict=True))
            for errors in distances(grid, list(candidates.values()), self._noise)
        )
        return _Errors(grid, robust, plain, min(robust, key=robust.__getitem__), min(plain.values()))

    def _reference_is_damaged(self, due: int) -> bool:
        reference = self.reference
        return reference.holds(due) and (
            reference.frame(due).damaged or (reference.holds(due + 1) and reference.frame(due + 1).after_gap)
        )

    def _is_odd(self, errors: _Errors) -> bool:
        return errors.least > 3 * self._plain_noise + 0.5

    def _is_explained(self, errors: _Errors) -> bool:
        return not self._is_odd(errors) or errors.is_sharp()

    def _recover(self, item: int, errors: _Errors, due: int, time: float, damaged: bool) -> _Errors:
        """Look further for a frame that fits badly, the cheapest explanations first."""
        for view in [view for view in self._views if view is not self.view]:
            errors = self._better_view(view, item, errors)
        # A live output that has long been lost can wait a few frames to be found; a search on each would starve the rest.
        patient = self.output.track.supply.live and self._odd_frames > AHEAD_FRAMES and self._odd_frames % 4
        if patient or damaged:
            return errors
        if not self._is_explained(errors):
            errors = self._search(errors, time)
        track, horizon = self.reference.track, time + self.leader.high + self._max_delay
        # Reading far ahead means decoding that stretch twice, so it takes more than a harder scene to start it.
        while errors.least > 4 * self._plain_noise + 2 and not self._is_explained(errors):
            end = track.end
            track.extend_to(min(track.frames[-1].time + _SEARCH_STRIDE_SECONDS, horizon))
            if track.end == end:
                break
            errors = self._search(errors, time)
        # Last, because in a pan a shift explains almost as much as the right frame would.
        now_and_then = self._odd_frames & (self._odd_frames - 1) == 0 or self._odd_frames % 64 == 0
        if now_and_then and self._is_odd(errors) and self.reference.holds(due):
            expected, frame = self.reference.frame(due), self.output.frame(item)
            samples = [(expected.grid(self.reference.field(due)), frame, self.output.field(item))]
            rough = min([self.view, *guesses([expected], [frame])], key=lambda view: error_of(view, samples))
            errors = self._better_view(refine(rough, samples), item, errors)
        return errors

    def _better_view(self, view: View, item: int, errors: _Errors) -> _Errors:
        view = SAME if view.is_near(SAME) else view
        trial = self._compare(self._seen(item, view), set(errors.plain))
        if trial.least < 0.4 * errors.least and trial.least < 3 * self._plain_noise + _RESAMPLING_ERROR:
            self._former_view, self._probation_frames, self.view = self.view, AHEAD_FRAMES, view
            if view not in self._views:
                self._views.append(view)
            return trial
        return errors

    def _confirm_view(self, item: int, errors: _Errors) -> _Errors:
        """A new view was fitted to one frame, which may only have been caught in mid-motion."""
        if self._probation_frames:
            self._probation_frames -= 1
            trial = self._compare(self._seen(item, self._former_view), set(errors.plain))
            if trial.least < errors.least:
                self.view, self._probation_frames = self._former_view, 0
                return trial
        return errors

    def _search(self, errors: _Errors, time: float) -> _Errors:
        """Add the likeliest items from all that is held, if they fit far better than the near ones."""
        reference, frames = self.reference, self.reference.track.frames
        covered = sketch_of(errors.grid.mask) > 0.99
        differences = reference.track.sketches() - sketch_of(errors.grid.cells)
        differences = differences if covered.all() or not covered.any() else differences[:, covered]
        distance_frames = np.abs(
            np.arange(len(frames)) + reference.track.first - (reference.at(time + self.offset) >> reference.shift)
        )
        order = np.argsort((differences.var(axis=1) + FLOOR) * (1 + 0.05 * np.log1p(distance_frames)))[:6]
        far = {
            ((reference.track.first + int(position)) << reference.shift) + step
            for position in order
            for step in range(-3, 4 + reference.shift)
        }
        wider = self._compare(errors.grid, far | set(errors.plain))
        return wider if wider.least < 0.5 * errors.least and self._is_explained(wider) else errors

    def _weigh(self, errors: _Errors, due: int, black: bool, damaged: bool) -> Evidence:
        outside = cost(2 * self._noise + 0.1)
        if errors.best is None:
            return Evidence({}, outside, outside, outside if black else None)
        if black and not damaged:
            return self._weigh_black(errors, outside)
        showing = {item: cost(error) for item, error in errors.robust.items()}
        least = min(showing.values())
        shown = self.leader.shown
        if (shown is None or shown >= self.reference.end - 2) and not errors.is_sharp():
            outside = min(outside, least - HOLD_TOLL)  # what lies beyond the reference may well resemble some of it
        explained = self._is_explained(errors)
        alike = explained or self._is_alike(errors)
        self.lost_frames = 0 if explained else self.lost_frames + 1
        if explained:
            self._misfits.clear()
        if damaged:
            # Concealment copies earlier pictures, which looks just like a freeze or a lag.
            weight = _DAMAGED_WEIGHT if errors.is_sharp() else 0.0
            showing = {item: least + weight * (value - least) for item, value in showing.items()}
            return Evidence(showing, least + PENALTY, outside, holding=None)
        if not alike:
            return Evidence(
                dict.fromkeys(showing, least), least - _ALIEN_VOTE, min(outside, least - _ALIEN_VOTE), holding=None
            )
        if not explained:  # the right programme, but no frame stands out: coast
            foreign = least + PENALTY * self._vote_for_programme(errors, due)
            return Evidence(dict.fromkeys(showing, least), foreign, min(outside, foreign), holding=None)
        # A starved encoder's pictures really do lag and leap, so the worse the fit, the less it proves.
        weight = 1 / (1 + (min(errors.robust.values()) / STARVED_ERROR) ** 2) * (1 - LEAST_WEIGHT) + LEAST_WEIGHT
        showing = {item: least + weight * (value - least) for item, value in showing.items()}
        return Evidence(showing, least + PENALTY, outside, holding=weight * self._holding(errors.grid, due))

    def _vote_for_programme(self, errors: _Errors, due: int) -> float:
        """For a frame of the right scene that fits badly: above 0 if it is merely spoilt, below if from another time."""
        if errors.least < 8 * self._plain_noise or (expected := self.reference.grid(due)) is None:
            return 0.05
        self._misfits.append((errors.grid, expected))
        if len(self._misfits) < 3:  # too soon to see motion, and foreign frames must be able to start at the cut
            return -0.1
        outputs, references = map(list, zip(*self._misfits, strict=True))
        return -0.3 if moves_apart(outputs, references, errors.least) else 0.3

    def _is_alike(self, errors: _Errors) -> bool:
        candidates = {errors.best, min(errors.plain, key=errors.plain.__getitem__)}
        grids = [grid for item in candidates if item is not None and (grid := self.reference.grid(item)) is not None]
        return errors.least < _ALIEN_ERROR or any(likeness(errors.grid, grid) >= ALIKE for grid in grids)

    def _weigh_black(self, errors: _Errors, outside: float) -> Evidence:
        """Levels count here: a flat grey reference is not black."""
        black, cells, mask = cost(max(_BLACK_ERROR, 4 * self._plain_noise)), errors.grid.cells, errors.grid.mask
        showing = {}
        for item, robust in errors.robust.items():
            grid = self.reference.grid(item)
            assert grid is not None
            error = max(0.0 if is_black(grid) else max(robust, change(cells * mask, grid * mask)), _BLACK_ERROR / 2)
            showing[item] = min(cost(error), black + 2 * PENALTY)
        self.lost_frames = 0
        return Evidence(showing, black + 2 * PENALTY, outside, black)

    def _holding(self, grid: Grid, due: int) -> float:
        """A picture that stands still while the reference moves is a repeat, even if coding noise hides of what."""
        if (
            self._previous is None
            or (before := self.reference.grid(self._previous[2])) is None
            or (now := self.reference.grid(due)) is None
        ):
            return 0.0
        unseen = FLOOR + 0.5 * self._noise  # motion that an encoder at this quality may not bother with
        stillness = math.log((change(before, now) + unseen) / (change(self._previous[1].cells, grid.cells) + unseen))
        return -STILLNESS_WEIGHT * min(max(stillness - STILLNESS_THRESHOLD, -1.0 if before is not now else 0.0), 3.0)

    def _learn(self, errors: _Errors) -> None:
        leader = self.leader
        if leader.kind is not Kind.SHOW or leader.shown not in errors.plain or errors.best is None:
            return
        if self.lost_frames and any(step.kind is Kind.FOREIGN for step in self._path.steps):
            return
        rate = 0.03 if self.lost_frames else 0.15
        self._noise = _blend(self._noise, errors.robust[errors.best], rate)
        self._plain_noise = _blend(self._plain_noise, errors.least, rate)
        if not self.certain and not self.lost_frames and self.leader is self._path.steps[-1]:
            sides = [errors.robust.get(leader.shown + step, 0.0) for step in (-_BEHIND_FRAMES, _BEHIND_FRAMES)]
            self._confidence = max(self._confidence + cost(min(sides)) - cost(errors.robust[leader.shown]) - 0.1, 0)


def _blend(level: float, error: float, rate: float) -> float:
    return max((level + FLOOR) ** (1 - rate) * (error + FLOOR) ** rate - FLOOR, 0.0)
