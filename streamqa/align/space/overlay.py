"""An overlay is a part of the picture that keeps disagreeing with the reference. Pairing leaves it out."""

from operator import itemgetter

import numpy as np

from streamqa.align.compare import Grid
from streamqa.align.fingerprint import GRID_SHAPE

# Tuned on the tuning clips of benchmarks/pairing.py.
_LEAST_DISAGREEMENT = 50.0  # squared levels; x264 CRF 30 leaves less in nearly every cell
_ABOVE_MEDIAN = 20.0  # times the median cell's squared error
_RISE, _FALL = 0.3, 0.03  # a frame: a cell is masked after two frames, and for a second after it last disagreed
_MASKED_FROM = 0.45
_LARGEST_SHARE = 0.55  # of the picture; more than that is another picture
_PLAIN_DISAGREEMENT = 200.0  # squared levels, for an overlay that is named to the user
_ABOVE_NOISE = 80.0  # times the usual error, for the same; a starved encoder leaves whole blocks wrong
_NAMED_CELLS = 8
_NAMED_FRAMES = 20  # a shorter spell is damage


class Overlay:
    def __init__(self) -> None:
        self.mask: np.ndarray | None = None  # 0 under the overlay, else 1; None where there is none
        self._disagreement = np.zeros(GRID_SHAPE, np.float32)  # from 0 to 1
        self._plain_frames = np.zeros(GRID_SHAPE, np.int32)  # in a row, in which the cell disagreed plainly
        self._named = np.zeros(GRID_SHAPE, bool)
        self._picture = np.ones(GRID_SHAPE, bool)

    def without(self, grid: Grid) -> Grid:
        return grid if self.mask is None else Grid(grid.cells, grid.mask * self.mask)

    def adopt(self, other: "Overlay") -> None:
        """Mask what it masks, but remember what has been seen."""
        self.mask, self._disagreement = other.mask, other._disagreement.copy()
        self._named |= other._named

    def learn(self, grid: Grid, near: np.ndarray, levels: tuple[float, float], noise: float, frames: int = 1) -> None:
        """`near` holds the shown frame and its neighbours, `levels` their gain and offset. It counts as `frames`."""
        self._picture = inside = grid.mask > 0
        if not inside.any():
            return
        # What a neighbour explains is motion. A large overlay can spoil the fit of levels, so unchanged ones are tried.
        tries = [
            ((gain * near + offset - grid.cells) ** 2).min(axis=0) * grid.mask for gain, offset in (levels, (1, 0))
        ]
        typical, squares = min(((float(np.median(one[inside])), one) for one in tries), key=itemgetter(0))
        limit = _ABOVE_MEDIAN * typical
        disagrees = squares > max(limit, _LEAST_DISAGREEMENT)
        rates = np.where(disagrees, np.float32(_RISE), np.float32(1 - (1 - _FALL) ** frames))
        self._disagreement += rates * (disagrees - self._disagreement)
        self._plain_frames = (self._plain_frames + frames) * (
            squares > max(limit, _PLAIN_DISAGREEMENT, _ABOVE_NOISE * noise)
        )
        if np.count_nonzero(lasting := self._plain_frames >= _NAMED_FRAMES) >= _NAMED_CELLS:
            self._named |= lasting
        covered = _widened(self._disagreement > _MASKED_FROM)
        share = np.count_nonzero(covered & inside) / np.count_nonzero(inside)
        self.mask = (~covered).astype(np.float32) if 0 < share < _LARGEST_SHARE else None

    def forget_if_gone(self) -> None:
        if self.mask is None:
            self._named[:] = False

    def describe(self) -> str:
        """Its size and place; empty if there has been none."""
        if not self._named.any():
            return ""
        rows, columns = (cells.mean() / size for cells, size in zip(np.nonzero(self._named), GRID_SHAPE, strict=True))
        words = ("top", "", "bottom")[int(3 * rows)], ("left", "", "right")[int(3 * columns)]
        share = max(np.count_nonzero(self._named) / np.count_nonzero(self._picture), 0.01)
        return f"about {min(share, 1):.0%} of the picture, at the {' '.join(filter(None, words)) or 'centre'}"


def _widened(cells: np.ndarray) -> np.ndarray:
    """By one cell each way, for soft edges and the gaps between letters."""
    tall = cells.copy()
    tall[1:] |= cells[:-1]
    tall[:-1] |= cells[1:]
    wide = tall.copy()
    wide[:, 1:] |= tall[:, :-1]
    wide[:, :-1] |= tall[:, 1:]
    return wide
