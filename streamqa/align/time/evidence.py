"""Turns a frame's errors into the cost of each thing that it may be."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from streamqa.align.compare import FLOOR, MOST_GRAIN, STARVED_ERROR, Grid, change, cost, moves_apart
from streamqa.align.fingerprint import is_black
from streamqa.align.time.noise import Errors, Noise
from streamqa.align.time.path import HOLD_TOLL, PENALTY, Evidence
from streamqa.align.time.timeline import Timeline

_BLACK_ERROR = 40.0  # squared levels by which the reference must differ from black
_ALIEN_VOTE = 0.55 * PENALTY  # so that it takes three such frames in a row; fewer are damage, and get their score
_DAMAGED_TRUST = 0.1
# Tuned with the path's constants.
_STARVED_SHARE = 0.05  # of the picture's variance, for dark scenes
_LEAST_TRUST = 0.15
_CADENCE_WEIGHT = 0.5
_STILLNESS_THRESHOLD = 0.7
_MOST_STILLNESS = 0.9  # less than the penalty, so that it never makes a repeat by itself


class Weigher:
    def __init__(self, reference: Timeline, noise: Noise) -> None:
        self._reference, self._noise = reference, noise
        self._misfits: deque[tuple[Grid, np.ndarray]] = deque(maxlen=10)  # frames that fit nothing, and what was due
        self._changes: deque[float] = deque(maxlen=6)
        self.previous: tuple[Grid, int] | None = None  # the frame before, and the item that was due then

    def weigh(
        self, errors: Errors, due: int, black: bool, damaged: bool, at_an_end: bool, repeats_frames: bool
    ) -> Evidence:
        """`at_an_end`: the output has yet to enter the reference, or has shown all of it."""
        outside = cost(2 * self._noise.robust + 0.1)
        if errors.best is None:
            return Evidence({}, outside, outside, outside if black else None)
        if black and not damaged:
            return self._weigh_black(errors, outside)
        least = cost(errors.least_robust)

        def showing(trust: float) -> dict[int, float]:
            return {item: least + trust * (cost(error) - least) for item, error in errors.robust.items()}

        if at_an_end and not errors.is_sharp():
            outside = min(outside, least - HOLD_TOLL)  # what lies beyond the reference may resemble some of it
        if explained := self._noise.explains(errors):
            self._misfits.clear()
        if damaged:  # concealment copies earlier pictures, which looks just like a freeze or a lag
            return Evidence(showing(_DAMAGED_TRUST * errors.is_sharp()), least + PENALTY, outside, holding=None)
        if not explained:  # no frame stands out: coast, unless it is not the programme at all
            foreign = least + (
                self._vote_for_programme(errors, due) if errors.alike and self._noise.measured else -_ALIEN_VOTE
            )
            return Evidence(showing(0), foreign, min(outside, foreign), holding=None)
        trust = _trust(errors)
        holding = self._holding(errors.grid, due)
        shortfall = errors.robust.get(due, math.inf) - errors.least_robust
        if (holding < 0 or shortfall) and shortfall < self._grain(due):
            # An encoder that leaves the grain of a still scene uncoded has not frozen.
            holding = cost(errors.robust[due]) - least
        return Evidence(
            showing(trust),
            least + 2 * PENALTY,
            outside,
            None,
            trust * holding,
            self._advancing(errors.grid) if repeats_frames else 0.0,
        )

    def _vote_for_programme(self, errors: Errors, due: int) -> float:
        """For a frame of the right scene that fits badly: above 0 if it is spoilt, below if from another time."""
        if errors.least < 8 * self._noise.plain or (expected := self._reference.grid(due)) is None:
            return 0.05 * PENALTY
        self._misfits.append((errors.grid, expected))
        if len(self._misfits) < 6:  # too soon to see motion, and foreign frames must be able to start at the cut
            return -0.12 * PENALTY
        outputs, references = map(list, zip(*self._misfits, strict=True))
        return (-0.3 if moves_apart(outputs, references, errors.least) else 0.3) * PENALTY

    def _weigh_black(self, errors: Errors, outside: float) -> Evidence:
        """Levels count here: a flat grey reference is not black."""
        black, cells, mask = cost(max(_BLACK_ERROR, 4 * self._noise.plain)), errors.grid.cells, errors.grid.mask
        showing = {}
        for item, grid in self._reference.grids(errors.robust).items():
            error = 0.0 if is_black(grid) else max(errors.robust[item], change(cells * mask, grid * mask))
            showing[item] = min(cost(max(error, _BLACK_ERROR / 2)), black + 2 * PENALTY)
        return Evidence(showing, black + 2 * PENALTY, outside, black)

    def _advancing(self, grid: Grid) -> float:
        """At a higher frame rate, the frames that change the most are the ones that show a new picture."""
        if self.previous is None:
            return 0.0
        self._changes.append(math.log(change(self.previous[0].cells, grid.cells) + FLOOR / 3))
        return _CADENCE_WEIGHT * min(max(sum(self._changes) / len(self._changes) - self._changes[-1], -1.0), 1.0)

    def _grain(self, due: int) -> float:
        """The error that the reference's own noise can explain. Unlike motion, it is in every frame and never grows."""
        grids = list(self._reference.grids(range(due - 4, due + 3)).values())
        if len(grids) < 4:
            return 0.0
        step = min(change(*pair) for pair in pairwise(grids))
        if self._noise.robust < 0.35 * step:  # this encoder does code it, so a picture without it is held
            return 0.0
        return 1.3 * min(step, 3 * step - change(grids[0], grids[-1]), MOST_GRAIN)

    def _holding(self, grid: Grid, due: int) -> float:
        """A picture that stands still while the reference moves is a repeat, even if coding noise hides of what."""
        if self.previous is None:
            return 0.0
        before, now = self._reference.grid(self.previous[1]), self._reference.grid(due)
        if before is None or now is None or before is now:
            return 0.0
        unseen = FLOOR + 0.5 * self._noise.robust  # motion that an encoder at this quality may not bother with
        stillness = math.log((change(before, now) + unseen) / (change(self.previous[0].cells, grid.cells) + unseen))
        return -min(max(stillness - _STILLNESS_THRESHOLD, -1.0), _MOST_STILLNESS)


def _trust(errors: Errors) -> float:
    """A starved encoder's pictures really do lag and leap, so the worse the best fit, the less it proves."""
    error = min(errors.least, 2.5 * errors.least_robust)  # more than that is an overlay
    if error < 2:
        return 1.0
    starved = min(STARVED_ERROR, _STARVED_SHARE * float(errors.grid.cells.var()) + 2)
    return _LEAST_TRUST + (1 - _LEAST_TRUST) / (1 + (error / starved) ** 2)
