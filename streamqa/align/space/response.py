"""What a chain does to every picture alike: a tone curve, darker corners, and a blur or sharpening.

Left in, it would pass for noise and hide slow motion. No term has a direction, so none can make up for a wrong delay.
"""

import numpy as np

from streamqa.align.compare import Grid, softness
from streamqa.align.fingerprint import GRID_SHAPE

# Tuned on the tuning clips of benchmarks/pairing.py.
_MEMORY = 0.9  # the share of the earlier pairs' weight that each new pair leaves
_RIDGE = 0.02  # squared levels; it keeps the curve straight over levels that no picture has shown
_MUST_EXPLAIN = 0.25  # of the error, to be applied
_STEEPEST_CURVE = 0.8  # about a gamma of 2; more is a shaded overlay that passes for a curve
_FOOT_LEVELS = 19.0  # from code 0 to black
_LEAST_GAIN = 0.4
_LEAST_CELLS = 200
_LEVELS = np.arange(256, dtype=np.float32)
_CURVES = np.array(
    [(_LEVELS + _FOOT_LEVELS) * np.log((_LEVELS + _FOOT_LEVELS) / 100), (_LEVELS - 128) ** 3 / 128**2], np.float32
)
_CURVES -= _CURVES[:, :1] + (_CURVES[:, -1:] - _CURVES[:, :1]) * _LEVELS / 255  # black and white stay where they are
_FROM_THE_CENTRE = np.add.outer(*(np.linspace(-1, 1, cells, dtype=np.float32) ** 2 for cells in GRID_SHAPE)) / 2
_TERMS = len(_CURVES) + 3


class Response:
    def __init__(self) -> None:
        self._products = np.zeros((_TERMS + 1, _TERMS + 1))  # of the terms, and last of the error
        self._weights: np.ndarray | None = None

    @property
    def is_flat(self) -> bool:
        return self._weights is None

    def undone(self, grid: Grid) -> Grid:
        if self._weights is None:
            return grid
        return Grid(grid.cells + (self._weights @ _terms(grid)).reshape(grid.cells.shape), grid.mask)

    def learn(self, grid: Grid, reference: np.ndarray, noise: float) -> None:
        """From one true pair."""
        if np.count_nonzero(grid.mask) < _LEAST_CELLS:
            return
        cells, wanted, weights = grid.cells.ravel(), reference.ravel(), grid.mask.ravel()
        misfit, _ = _less_levels(wanted[None], self.undone(grid).cells.ravel(), weights)
        weights = weights / (1 + misfit[0] ** 2 / softness(noise)) ** 2
        rows, gains = _less_levels(np.vstack([_terms(grid), wanted]), cells, weights)
        if gains[-1] < _LEAST_GAIN:
            return
        rows[-1] /= gains[-1]
        self._products = _MEMORY * self._products + (rows * weights) @ rows.T / weights.sum()
        terms, along, error = self._products[:-1, :-1], self._products[:-1, -1], self._products[-1, -1]
        solution = np.linalg.solve(terms + _RIDGE / (1 - _MEMORY) * np.eye(_TERMS), along)
        holds = solution @ along > _MUST_EXPLAIN * error and abs(solution[0]) < _STEEPEST_CURVE
        self._weights = solution.astype(np.float32) if holds else None


def _terms(grid: Grid) -> np.ndarray:
    cells, mask = grid.cells, grid.mask
    terms = np.zeros((_TERMS, *cells.shape), np.float32)
    terms[:-3] = _CURVES.take(np.rint(cells).astype(np.intp), axis=1, mode="clip")
    terms[-3] = cells * _FROM_THE_CENTRE
    terms[-2, 1:-1] = (cells[2:] + cells[:-2] - 2 * cells[1:-1]) * mask[2:] * mask[:-2]
    terms[-1, :, 1:-1] = (cells[:, 2:] + cells[:, :-2] - 2 * cells[:, 1:-1]) * mask[:, 2:] * mask[:, :-2]
    return terms.reshape(_TERMS, -1)


def _less_levels(rows: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is left of each row once a gain and an offset of `cells` are taken out, and the gains."""
    weights = weights / weights.sum()
    rows, cells = rows - (rows @ weights)[:, None], cells - cells @ weights
    gains = rows @ (cells * weights) / (cells**2 @ weights + 1e-3)
    return rows - gains[:, None] * cells, gains
