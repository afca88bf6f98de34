"""Finds the parts of the picture that keep disagreeing with the reference, to name them to the user."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamqa.align.compare import Grid
from streamqa.align.fingerprint import GRID_SHAPE

# Tuned on the tuning part of the pairing benchmark.
_LEAST_ERROR = 200.0  # squared levels
_ABOVE_MEDIAN = 20.0  # times the median cell's squared error
_ABOVE_NOISE = 80.0  # times the usual error; a starved encoder leaves whole blocks wrong
_CONTRAST_SHARE, _DETAIL_CELLS = 0.5, 2  # of the range of levels within so many cells
_LEAST_CELLS = 8
_LEAST_FRAMES = 20  # a shorter spell is damage


class Overlay:
    def __init__(self) -> None:
        self.is_in_view = False
        self._frames = np.zeros(GRID_SHAPE, np.int32)  # in a row, in which the cell disagreed
        self._named = np.zeros(GRID_SHAPE, bool)
        self._picture_cells = self._named.size

    def learn(self, grid: Grid, near: np.ndarray, noise: float, frames: int) -> None:
        """`near` holds the shown frame and its neighbours, since what they explain is motion. It counts as `frames`."""
        if not (inside := grid.mask > 0).any():
            return
        squares = ((near - grid.cells) ** 2).min(axis=0) * grid.mask
        limit = max(_ABOVE_MEDIAN * float(np.median(squares[inside])), _LEAST_ERROR, _ABOVE_NOISE * noise)
        disagrees = squares > np.maximum(limit, _error_in_detail(near))
        self._frames = (self._frames + frames) * disagrees
        self._picture_cells, self.is_in_view = int(inside.sum()), int(disagrees.sum()) >= _LEAST_CELLS
        if np.count_nonzero(lasting := self._frames >= _LEAST_FRAMES) >= _LEAST_CELLS:
            self._named |= lasting

    def forget_if_gone(self) -> None:
        self._named &= self.is_in_view

    def describe(self) -> str:
        """Its size and place; empty if there has been none."""
        if not self._named.any():
            return ""
        rows, columns = (cells.mean() / size for cells, size in zip(np.nonzero(self._named), GRID_SHAPE, strict=True))
        words = ("top", "", "bottom")[int(3 * rows)], ("left", "", "right")[int(3 * columns)]
        share = max(np.count_nonzero(self._named) / self._picture_cells, 0.01)
        return f"about {min(share, 1):.0%} of the picture, at the {' '.join(filter(None, words)) or 'centre'}"


def _error_in_detail(near: np.ndarray) -> np.ndarray:
    """The error that scaling, sharpening or clipping can leave where a picture has strong detail, such as text."""
    lows, highs = (
        sliding_window_view(np.pad(extreme(near, axis=0), _DETAIL_CELLS, mode="edge"), (2 * _DETAIL_CELLS + 1,) * 2)
        for extreme in (np.min, np.max)
    )
    return (_CONTRAST_SHARE * (highs.max(axis=(2, 3)) - lows.min(axis=(2, 3)))) ** 2
