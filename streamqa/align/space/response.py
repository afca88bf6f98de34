"""What a chain does to every picture alike: a tone curve, darker corners, and a blur or sharpening.

It belongs to the chain, so it is learnt slowly and never fitted to one frame: in a fade, brightness is the only
evidence of time. No term has a direction, so none can make up for a wrong delay.
"""

import numpy as np

from streamqa.align.compare import Grid
from streamqa.align.fingerprint import GRID_SHAPE

# Tuned on the tuning part of the pairing benchmark.
_MEMORY, _MEMORY_OF_A_MISFIT = 0.99, 0.9  # the share of the earlier pairs' weight that each new pair leaves
_MUST_EXPLAIN = 0.25  # of the error, to be applied
_OUTLIER = (30.0, 30.0)  # times a typical cell's squared error, and squared levels on top: an overlay, not a curve
_MOST_LIFT = 40.0  # levels
_LEAST_CELLS = 200
_KNOT_LEVELS = 17  # between two points of the curve
_KNOTS = np.arange(0, 256, _KNOT_LEVELS, dtype=np.float32)
_FROM_THE_CENTRE = np.add.outer(*(np.linspace(-1, 1, cells, dtype=np.float32) ** 2 for cells in GRID_SHAPE)) / 2
_SPATIAL_TERMS = 3
_BEND_PENALTY, _SLOPE_PENALTY, _SPATIAL_PENALTY = 0.05, 0.01, 1.0  # they continue the curve over levels not yet seen
_LEVEL_PENALTY = 1e-3  # far from those that were seen, levels are taken to be unchanged


def _penalty() -> np.ndarray:
    knots, penalty = np.eye(len(_KNOTS)), _SPATIAL_PENALTY * np.eye(len(_KNOTS) + _SPATIAL_TERMS)
    slopes, bends = np.diff(knots, 1, axis=0), np.diff(knots, 2, axis=0)
    penalty[: len(_KNOTS), : len(_KNOTS)] = _SLOPE_PENALTY * slopes.T @ slopes + _BEND_PENALTY * bends.T @ bends
    return penalty + _LEVEL_PENALTY * np.eye(len(penalty))


_PENALTY = _penalty()


class Response:
    def __init__(self) -> None:
        self.black_level = 0.0  # at which the chain shows black
        self._products = np.zeros((len(_PENALTY) + 1,) * 2)  # of the terms, and last of the difference
        self._weights: np.ndarray | None = None

    @property
    def is_flat(self) -> bool:
        return self._weights is None

    def applied(self, reference: np.ndarray) -> np.ndarray:
        """Reference cells as the chain would show them."""
        if self._weights is None:
            return reference
        curve = np.interp(reference, _KNOTS, self._weights[: len(_KNOTS)]).astype(np.float32)
        spatial = self._weights[len(_KNOTS) :] @ _spatial_terms(reference)
        return np.clip(reference + curve + spatial.reshape(GRID_SHAPE), 0, 255)

    def learn(self, grid: Grid, reference: np.ndarray, fits: bool = True) -> bool:
        """Take in one true pair, whose cells the mask weighs. Return whether `applied` has changed."""
        inside = grid.mask.ravel() > 0
        if np.count_nonzero(inside) < _LEAST_CELLS:
            return False
        squares = ((grid.cells - self.applied(reference)) ** 2).ravel()
        limit = np.float32(_OUTLIER[0] * np.median(squares[inside]) + _OUTLIER[1])
        weights = grid.mask.ravel() * np.maximum(1 - squares / limit, 0) ** 2
        knots = np.maximum(1 - np.abs(reference.ravel() - _KNOTS[:, None]) / _KNOT_LEVELS, 0)
        rows = np.vstack([knots, _spatial_terms(reference), (grid.cells - reference).ravel()])
        self._products = (_MEMORY if fits else _MEMORY_OF_A_MISFIT) * self._products + (
            rows * weights
        ) @ rows.T / weights.sum()
        terms, along, error = self._products[:-1, :-1], self._products[:-1, -1], self._products[-1, -1]
        solution = np.linalg.solve(terms + _PENALTY, along)
        was_applied, applies = self._weights is not None, solution @ along > _MUST_EXPLAIN * error + 1e-3
        self._weights = solution.astype(np.float32) if applies else None
        self.black_level = float(solution[0]) if applies and 0 < solution[0] < _MOST_LIFT else 0.0
        return was_applied or applies


def _spatial_terms(cells: np.ndarray) -> np.ndarray:
    terms = np.zeros((_SPATIAL_TERMS, *cells.shape), np.float32)
    terms[0] = cells * _FROM_THE_CENTRE
    terms[1, 1:-1] = cells[2:] + cells[:-2] - 2 * cells[1:-1]
    terms[2, :, 1:-1] = cells[:, 2:] + cells[:, :-2] - 2 * cells[:, 1:-1]
    return terms.reshape(_SPATIAL_TERMS, -1)
