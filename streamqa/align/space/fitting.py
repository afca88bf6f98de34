"""Fits a view to thumbnails. The result is only a proposal: `proof.py` decides."""

from functools import cache

import numpy as np

from streamqa.align.compare import Grid, fit
from streamqa.align.fingerprint import GRID_SHAPE, THUMB_SHAPE, Fingerprint
from streamqa.align.space.view import View

Sample = tuple[np.ndarray, Fingerprint, int | None]  # a reference grid, and the output frame and field that show it

_BLURS_CELLS = (2.5, 2.5, 2.5, 1.2, 1.2, 0.5, 0.5, 0.5)  # coarse to fine, to pull in a shift of three cells
_FINE_STEPS = 3
_AREA_CELLS = 1.2
_DISAGREEMENT = 100.0  # squared levels
_DETAIL = 10.0  # squared levels a cell
_LONGEST_STEP = 0.04  # of the picture
_LEAST_GAIN = 0.1  # under it, the pictures have nothing in common
_TYPICAL_ERROR = 3.0  # squared levels; cells far above it count only by their logarithm
_OUTLIER_SPREAD = 5.0  # times the mean squared error of the points that fit


def mismatch(view: View, samples: list[Sample]) -> float:
    """The squared error of a typical cell that has some detail. An overlay hardly raises it, nor do bars lower it."""
    logarithms = []
    for reference, frame, field in samples:
        grid, slopes = view.grid(frame, field), sum(slope**2 for slope in np.gradient(reference))
        squares = (fit(grid, [reference]).expected(0, reference) - grid.cells) ** 2
        weights = grid.mask * (slopes + 0.01) / (slopes + _DETAIL)
        logarithms.append(np.vdot(np.log(squares + _TYPICAL_ERROR), weights) / (weights.sum() + 1e-6))
    return float(np.exp(np.mean(logarithms))) - _TYPICAL_ERROR


def refine(view: View, samples: list[Sample], fine_only: bool = False) -> View:
    """Gauss-Newton on the four edges, with gain and offset free."""
    references = np.array([reference for reference, _, _ in samples])
    thumbs = np.array([frame.thumb(field) for _, frame, field in samples])
    layers = np.array([thumbs, *np.gradient(thumbs, 1 / THUMB_SHAPE[0], 1 / THUMB_SHAPE[1], axis=(1, 2))], np.float32)
    low, right = ((np.arange(cells, dtype=np.float32) + 0.5) / cells for cells in GRID_SHAPE)
    low = low[:, None]
    for blur in _BLURS_CELLS[-_FINE_STEPS:] if fine_only else _BLURS_CELLS:
        rows, columns, mask = view.resampling
        seen, down, across = rows @ layers @ columns.T
        terms = [
            across * (1 - right),
            across * right,
            down * (1 - low),
            down * low,
            seen,
            np.ones_like(seen),
            references,
        ]
        stride = 1 + (blur > 1)
        weighted = np.array(terms) * _agreement(seen[0], mask, references[0])
        blurred = (_blur(0, blur)[::stride] @ weighted @ _blur(1, blur)[:, ::stride])[..., mask[::stride, ::stride] > 0]
        blurred = blurred.reshape(len(terms), -1).astype(np.float64)
        if not blurred.size or abs((solution := solve_robustly(blurred[:-1], blurred[-1]))[4]) < _LEAST_GAIN:
            break
        step = np.clip(solution[:4] / solution[4], -_LONGEST_STEP, _LONGEST_STEP)
        if not view.moved(step).is_plausible:
            break
        view = view.moved(step)
    return view


def _agreement(seen: np.ndarray, mask: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Weights that leave out whole areas which disagree. A wrong view only makes edges disagree."""
    squares = (fit(Grid(seen, mask), [reference]).expected(0, reference) - seen) ** 2 * mask
    areas = _blur(0, _AREA_CELLS) @ squares @ _blur(1, _AREA_CELLS)
    return mask / (
        1 + (areas / (_OUTLIER_SPREAD * np.median(areas[mask > 0] if mask.any() else areas) + _DISAGREEMENT)) ** 2
    )


def solve_robustly(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least squares that discounts outliers, such as an overlay. Of the first four terms, one left open stays at 0."""
    weights = np.ones(len(target))
    for _ in range(4):
        weighted = terms * weights
        normal = weighted @ terms.T
        ridge = np.diag(np.diag(normal) * 1e-6 + np.diag(normal)[:4].max() * 1e-5 * (np.arange(len(terms)) < 4) + 1e-6)
        solution = np.linalg.solve(normal + ridge, weighted @ target)
        squares = (solution @ terms - target) ** 2
        weights = 1 / (1 + squares / (_OUTLIER_SPREAD * (squares @ weights) / weights.sum() + 1e-6)) ** 2
    return solution


@cache
def _blur(axis: int, sigma: float) -> np.ndarray:
    cells = np.arange(GRID_SHAPE[axis], dtype=np.float32)
    return np.exp(-0.5 * np.minimum(((cells[:, None] - cells) / sigma) ** 2, 40)) / np.float32(2.5 * sigma)
