"""The little that alignment keeps of each picture."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from streamqa.metrics.kernels.jit import COMPILING, Strided, kernel
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import (
        address_of,
        load,
        load_inside,
        maximum,
        minimum,
        positions,
        prefetch,
        splat,
        store,
        total,
    )

THUMB_SHAPE = (72, 128)  # kept; fine enough to be resampled when the output is cropped or shifted
GRID_SHAPE = (36, 64)  # compared, frame by frame
SKETCH_SHAPE = (9, 16)  # searched, over the whole delay
BLACK_LEVEL = 10  # of 255; coding noise on true black stays under it down to x264 CRF 46
_SKETCH_ROWS, _SKETCH_COLUMNS = (np.eye(cells, dtype=np.float32).repeat(4, axis=1) / 4 for cells in SKETCH_SHAPE)
_BLACK_SHARE = 0.97  # of the cells, so that black under a station logo is still black


@dataclass(slots=True, eq=False)
class Fingerprint:
    index: int  # among the input's pictures, in display order
    time: float  # seconds from the input's first picture
    period: float  # the input's usual seconds per frame
    fields: np.ndarray  # uint8 luma thumbnails of the even and of the odd rows, 0 to 255
    size: tuple[int, int] = (16, 9)  # width and height
    aspect: float = 16 / 9  # as displayed
    first_field: int | None = None  # 0 top, 1 bottom, None where tagged progressive
    damaged: bool = False  # the decoder concealed errors here, or in a picture that this one builds on
    after_gap: bool = False  # the timestamps of a steady stream skip just before it
    arrival: float | None = None
    origin: Any = None  # the caller's own note on where the picture came from

    def thumb(self, field: int | None = None) -> np.ndarray:
        if field is not None:
            return self.fields[field].astype(np.float32)
        return np.add(self.fields[0], self.fields[1], dtype=np.float32) * np.float32(0.5)

    def grid(self, field: int | None = None) -> np.ndarray:
        grid = np.empty(GRID_SHAPE, np.float32)
        _halve(self.fields, field or 0, 1 if field is None else field, grid)
        return grid


def sketch_of(grid: np.ndarray) -> np.ndarray:
    return (_SKETCH_ROWS @ grid @ _SKETCH_COLUMNS.T).ravel()


def is_black(cells: np.ndarray) -> bool:
    return int(np.count_nonzero(cells < BLACK_LEVEL)) >= _BLACK_SHARE * cells.size


def field_means(plane: np.ndarray, shape: tuple[int, int] = THUMB_SHAPE) -> np.ndarray:
    """The mean code value under each cell of a grid, once from the even rows and once from the odd."""
    return _means(plane, 0.0, 1.0, np.empty((2, *shape), np.float32))


def thumbnails(luma: np.ndarray, black: float, white: float) -> np.ndarray:
    """Both fields' means on the scale of 0 to 255, as a fingerprint stores them."""
    scale = 255 / (white - black)
    levels = _means(luma, 0.5 - black * scale, scale, np.empty((2, *THUMB_SHAPE), np.float32))
    return levels.clip(0, 255, out=levels).astype(np.uint8)


def _means(plane: np.ndarray, offset: float, gain: float, means: np.ndarray) -> np.ndarray:
    if plane.strides[1] != plane.itemsize:
        plane = np.ascontiguousarray(plane)
    _field_means(plane, offset, gain, np.zeros(plane.shape[1] + 2 * LANES, np.float32), means)
    return means


@kernel
def _field_means(plane: Strided, offset: float, gain: float, line: np.ndarray, means: np.ndarray) -> None:
    # Cells have fractional edges, so that a scaled picture gets the same thumbnail.
    height, width = plane.shape
    rows, cells = means.shape[1], means.shape[2]
    for row in range(rows):
        top, bottom = row * height / rows, (row + 1) * height / rows
        for field in range(2):
            # A field's row y stands for the two picture rows centred on it, from y - 0.5 to y + 1.5.
            last = min(int(bottom + 0.499 - field + 2) // 2 * 2 - 2, (height - 1 - field) // 2 * 2)
            last = max(last, 0) + field
            first = min(max(int(top + 0.5 - field + 2) // 2 * 2 - 2, 0) + field, last)
            first_weight = np.float32(min(first + 1.5 - top, 2) if first < last else 0)
            last_weight = np.float32(min(bottom - last + 0.5, 2) if first < last else 1)
            _weigh_rows(plane, first, last, first_weight, last_weight, line)
            scale = gain * cells / (width * (first_weight + last_weight + max(last - first - 2, 0)))
            for cell in range(cells):
                left, right = np.float32(cell * (width / cells)), np.float32((cell + 1) * (width / cells))
                sums = splat(0)
                for x in range(int(left), int(right) + 1, LANES):
                    sums += load(line, x) * maximum(minimum(positions(x + 1), right) - maximum(positions(x), left), 0)
                means[field, row, cell] = total(sums) * scale + offset


@kernel
def _weigh_rows(
    plane: np.ndarray, first: int, last: int, first_weight: float, last_weight: float, line: np.ndarray
) -> None:
    """line = the sum of every other row from `first` to `last`, the inner ones with weight 2."""
    width, ahead = plane.shape[1], (last - first + 2) * plane.strides[0]
    whole = width - width % (4 * LANES)
    for x in range(0, whole, 4 * LANES):  # four vectors at once share the loop's cost and one cache line
        a = b = c = d = splat(0)
        y = first
        while y <= last:
            row, weight = plane[y], splat(last_weight if y == last else first_weight if y == first else np.float32(2))
            prefetch(address_of(row, x) + ahead)
            a, b = a + weight * load(row, x), b + weight * load(row, x + LANES)
            c, d = c + weight * load(row, x + 2 * LANES), d + weight * load(row, x + 3 * LANES)
            y += 2
        store(line, x, a)
        store(line, x + LANES, b)
        store(line, x + 2 * LANES, c)
        store(line, x + 3 * LANES, d)
    for x in range(whole, width, LANES):
        sums = first_weight * load_inside(plane, (first, x)) + last_weight * load_inside(plane, (last, x))
        for y in range(first + 2, last, 2):
            sums += 2 * load_inside(plane, (y, x))
        store(line, x, sums)


@kernel
def _halve(fields: np.ndarray, first: int, second: int, grid: np.ndarray) -> None:
    for row in range(grid.shape[0]):
        a, b, c, d = (
            fields[first, 2 * row],
            fields[first, 2 * row + 1],
            fields[second, 2 * row],
            fields[second, 2 * row + 1],
        )
        for cell in range(grid.shape[1]):
            x = 2 * cell
            grid[row, cell] = np.float32(0.125) * np.int32(
                a[x] + a[x + 1] + b[x] + b[x + 1] + c[x] + c[x + 1] + d[x] + d[x + 1]
            )
