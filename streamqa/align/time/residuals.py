"""What is left of an output frame against each of its candidates, and how those remainders relate.

Errors alone cannot tell a frame that shows a candidate from one that lies between two. Their products can.
"""

from statistics import median

import numpy as np

from streamqa.align.compare import FLOOR, Grid, softness

_COPY_SHARE = 0.08  # of the usual motion: under it, a reference frame is a copy of the one before
_CLEAR_MOTION = 2.0  # squared levels


class Residuals:
    def __init__(self, output: Grid, items: list[int], expected: np.ndarray, noise: float) -> None:
        """`expected` holds the candidates at the output's levels."""
        self.rows = {item: row for row, item in enumerate(items)}
        self._cells = output.cells.ravel()
        differences = self._cells - expected.reshape(len(items), -1)
        self._roots = output.mask.ravel() / (1 + (differences**2).min(axis=0) / (2 * softness(noise)))
        self._roots /= np.linalg.norm(self._roots) + 1e-6  # of weights that sum to 1
        self._weighted = self._centred(differences)
        self._products = (self._weighted @ self._weighted.T).astype(np.float64)
        self._errors = np.diag(self._products)
        self._motions = self._errors[:, None] + self._errors - 2 * self._products

    def motion(self, first: int, second: int) -> float | None:
        """The mean squared difference of two candidates."""
        known = first in self.rows and second in self.rows
        return float(self._motions[self.rows[first], self.rows[second]]) if known else None

    def progress(self, best: int) -> dict[int, float]:
        """How far the frame has come from each candidate to the best one: 1 all the way, 0 half of it."""
        row = self.rows[best]
        shares = (self._errors - self._errors[row]) / (self._motions[row] + FLOOR / 10)
        return dict(zip(self.rows, shares.tolist(), strict=True))

    def left_by_a_blend(self, best: int) -> float:
        """The share of the best candidate's error that a mix with one of its neighbours leaves."""
        row, least = self.rows[best], 1.0
        for other in (self.rows[item] for item in (best - 1, best + 1) if item in self.rows):
            error, motion = self._errors[row], self._motions[row, other]
            if motion > _CLEAR_MOTION:
                share = min(max((error - self._products[row, other]) / motion, 0), 0.5)
                least = min(least, (max(error - share**2 * motion, 0) + FLOOR) / (error + FLOOR))
        return float(least)

    def step_errors(self, previous: np.ndarray) -> np.ndarray:
        """By row and row: how the output's change since `previous` differs from the change from one to the other.

        Whatever stays in place cancels here: a logo, a blur, and all that an encoder copies from frame to frame.
        """
        step = self._centred(self._cells - previous.ravel())
        along = self._weighted @ step
        return np.maximum(self._motions + float(step @ step) + 2 * (along - along[:, None]), 0)

    def change_since(self, previous: np.ndarray) -> float:
        step = self._centred(self._cells - previous.ravel())
        return float(step @ step)

    def holds_copies(self) -> bool:
        """Whether the reference repeats some frames while it moves, as after a rate conversion of its own."""
        steps = [step for item in sorted(self.rows) if (step := self.motion(item, item + 1)) is not None]
        usual = median(steps) if steps else 0.0
        return usual > _CLEAR_MOTION and any(
            step < _COPY_SHARE * min(before, after, usual)
            for before, step, after in zip(steps, steps[1:], steps[2:], strict=False)
        )

    def _centred(self, values: np.ndarray) -> np.ndarray:
        weighted = values * self._roots
        return weighted - (weighted @ self._roots)[..., None] * self._roots
