"""Fits a small rotation, zoom and shift between two thumbnails. No crop can correct such a displacement."""

import math
from dataclasses import dataclass

import numpy as np

from streamqa.align.fingerprint import GRID_SHAPE

_BORDER_CELLS = 3  # rotation and stabilisation fill the border with black or with other content
_LEAST_SLOPE = 0.5  # levels of 255 a cell, along each axis; a flatter picture does not show a displacement
_LEAST_GAIN = 0.25  # below it, the output is flat or inverted
_MOST_STEPS = 12
_OUTLIER_RATIO = 3.0  # times the median residual; such a cell has half the weight
_MOST_RESIDUAL = 0.8  # the share of the mean difference that a true displacement may leave
_MOST_UNEXPLAINED = 0.25  # the mean residual over the picture's standard deviation, in a true pair
MOST_MOVING_RESIDUAL = 0.55  # a starved encoder lags a slow pan, which is a displacement too, but fits less well
# Root mean squares over the picture, as shares of its width.
_CONVERGED, LEAST_MOVEMENT, _LEAST_SIZE = 2e-4, 2e-3, 4e-3
_FIT_EVERY_FRAMES, _REMEMBERED_FRAMES = 3, 100
_USUAL_HEIGHT = 9 / 16  # in widths


@dataclass(frozen=True, slots=True)
class Displacement:
    """Each row of `flow` gives one axis of the output's displacement from (x, y, 1), in widths from the centre."""

    flow: np.ndarray
    height: float  # in widths
    residual: float  # the share of the mean difference that the flow leaves

    @property
    def degrees(self) -> float:
        """Clockwise."""
        return math.degrees(math.atan2(self.flow[1, 0] - self.flow[0, 1], 2 + self.flow[0, 0] + self.flow[1, 1]))

    def distance(self, other: "Displacement") -> float:
        return _size(self.flow - other.flow, self.height)


def _size(flow: np.ndarray, height: float) -> float:
    return math.sqrt((np.square(flow) @ (1 / 12, height**2 / 12, 1)).sum())


def fit_displacement(reference: np.ndarray, output: np.ndarray, height: float) -> Displacement | None:
    """Fit an affine flow, a gain and an offset by robust Gauss-Newton steps. None if the pictures do not tell."""
    before, after = _smoothed(reference), _smoothed(output)
    inner = (slice(_BORDER_CELLS, -_BORDER_CELLS),) * 2
    slopes = [slope[inner].ravel() for slope in np.gradient(before)[::-1]]
    if min(np.abs(slope).mean() for slope in slopes) < _LEAST_SLOPE:
        return None
    cells_per_width = np.array([[GRID_SHAPE[1]], [GRID_SHAPE[0] / height]])
    places = np.array([axis[inner].ravel() for axis in np.indices(GRID_SHAPE)[::-1]])
    centred = (places - (np.array(GRID_SHAPE[::-1])[:, None] - 1) / 2) / cells_per_width
    basis, wanted = np.vstack([centred, np.ones(places.shape[1])]), before[inner].ravel()
    design = np.vstack([*(-basis * slope for slope in slopes * cells_per_width), wanted, basis[2]])
    flow, weights, differences = np.zeros((2, 3)), basis[2], []
    for _ in range(_MOST_STEPS):
        seen = _sampled(after, places + flow @ basis * cells_per_width)
        levels = _solved(design[6:], weights, seen)
        if levels[0] < _LEAST_GAIN:
            return None
        residual = (seen - levels @ design[6:]) / levels[0]
        differences.append(float(np.abs(residual).mean()))
        weights = 1 / (1 + np.square(residual / (_OUTLIER_RATIO * np.median(np.abs(residual)) + _LEAST_SLOPE)))
        step = _solved(design, weights, residual)[:6].reshape(2, 3)
        flow += step
        if _size(step, height) < _CONVERGED:
            break
    if differences[-1] > _MOST_UNEXPLAINED * wanted.std():
        return None
    left = differences[-1] / differences[0] if differences[-1] < differences[0] else 1.0
    return Displacement(flow * (left < _MOST_RESIDUAL), height, left)


def _smoothed(cells: np.ndarray) -> np.ndarray:
    """So that slopes hold over more than one cell."""
    cells = np.pad(cells, 1, mode="edge")
    cells = cells[:-2] + 2 * cells[1:-1] + cells[2:]
    return (cells[:, :-2] + 2 * cells[:, 1:-1] + cells[:, 2:]) / 16


def _sampled(cells: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Bilinear, at columns and rows."""
    places = np.clip(places, 0, np.array(GRID_SHAPE[::-1])[:, None] - 1.001)
    (x, y), (across, down) = places.astype(int), places % 1
    upper, lower = (cells[row, x] * (1 - across) + cells[row, x + 1] * across for row in (y, y + 1))
    return upper * (1 - down) + lower * down


def _solved(design: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    weighted = design * weights
    return np.linalg.lstsq(weighted @ design.T, weighted @ values, rcond=None)[0]


class Stabilisation:
    """Notices an output whose displacement keeps changing."""

    def __init__(self) -> None:
        self._frame = 0
        self._fitted_at = self._found_at = self._seen_until = -math.inf
        self._last: Displacement | None = None

    @property
    def is_seen(self) -> bool:
        return self._frame < self._seen_until

    def pass_a_frame(self) -> None:
        self._frame += 1

    def add(self, reference: np.ndarray, output: np.ndarray) -> None:
        """Take a pair of grids that fit badly."""
        if self._frame < self._fitted_at + _FIT_EVERY_FRAMES:
            return
        fitted, self._fitted_at = fit_displacement(reference, output, _USUAL_HEIGHT), self._frame
        if fitted and fitted.residual < MOST_MOVING_RESIDUAL and _size(fitted.flow, fitted.height) > _LEAST_SIZE:
            is_recent = self._frame < self._found_at + _REMEMBERED_FRAMES / 4
            if self._last and is_recent and fitted.distance(self._last) > LEAST_MOVEMENT:
                self._seen_until = self._frame + _REMEMBERED_FRAMES
            self._last, self._found_at = fitted, self._frame
