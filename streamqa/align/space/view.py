"""Where the reference's picture lies in the output's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamqa.align.compare import Grid
from streamqa.align.fingerprint import GRID_SHAPE, THUMB_SHAPE, Fingerprint

Span = tuple[float, float]

WHOLE_SPAN = (0.0, 1.0)
_ALL_CELLS = np.ones(GRID_SHAPE, np.float32)
_LEAST_SHARE = 0.25  # of either picture's width and height, that the two must have in common


@dataclass(frozen=True)
class View:
    """The reference's left and right, top and bottom edges, in the output's width and height."""

    across: Span = WHOLE_SPAN
    down: Span = WHOLE_SPAN

    def grid(self, frame: Fingerprint, field: int | None = None) -> Grid:
        """An output frame on the reference's grid."""
        if self is SAME:
            return Grid(frame.grid(field), _ALL_CELLS)
        rows, columns, mask = self.resampling
        return Grid(rows @ frame.thumb(field) @ columns.T, mask)

    def inverse(self) -> "View":
        """Where the output's picture lies in the reference's."""
        if self is SAME:
            return self
        return View(*((-start / (end - start), (1 - start) / (end - start)) for start, end in (self.across, self.down)))

    def moved(self, by: np.ndarray) -> "View":
        """With something added to the left, right, top and bottom edge."""
        left, right, top, bottom = map(float, np.add(self.across + self.down, by))
        return View((left, right), (top, bottom))

    def apart(self, other: "View") -> float:
        """The furthest that an edge lies from the other's."""
        return float(np.abs(np.subtract(self.across + self.down, other.across + other.down)).max())

    def is_near(self, other: "View") -> bool:
        """Within a tenth of a cell at every edge."""
        return self.apart(other) < 0.1 / GRID_SHAPE[1]

    @property
    def is_plausible(self) -> bool:
        spans = self.across, self.down
        return all(min(end, 1) - max(start, 0) >= _LEAST_SHARE * max(end - start, 1) for start, end in spans)

    @cached_property
    def resampling(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The matrices for a thumbnail's rows and columns, and the mask of the cells that they fill."""
        (rows, rows_inside), (columns, columns_inside) = resampling(self.down, 0), resampling(self.across, 1)
        return rows, columns, np.outer(rows_inside, columns_inside)


SAME = View()


def resampling(span: Span, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix from thumbnail cells to grid cells along one axis, and which grid cells can be trusted."""
    source, cells = THUMB_SHAPE[axis], GRID_SHAPE[axis]
    edges = (span[0] + (span[1] - span[0]) * np.arange(cells + 1) / cells) * source
    # The share of each source cell before each edge: Catmull-Rom interpolation of the running sum.
    whole = np.floor(edges)
    t = (edges - whole)[:, None]
    offsets = np.arange(source) - whole.astype(int)[:, None]
    shares = np.hstack(
        [np.ones_like(t), 1 + t * (1 - t) ** 2 / 2, t * (1 + 3 * t - 2 * t**2) / 2, t**2 * (t - 1) / 2, 0 * t]
    )
    before = np.take_along_axis(shares, np.clip(offsets + 2, 0, 4), axis=1)
    inside = (edges[:-1] >= 1) & (edges[1:] <= source - 1)
    inside[[0, -1]] = False  # black bars bleed into them
    return (np.diff(before, axis=0) / (edges[1] - edges[0])).astype(np.float32), inside.astype(np.float32)
