"""A plane's means under a coarse grid, for each field apart.

Cells have fractional edges, so that a scaled picture gets the same thumbnail. LANES rows of cells are summed down,
and then turned over, so that they are summed across all at once.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.align.fingerprint import THUMB_SHAPE
from streamqa.metrics.kernels.jit import COMPILING, Strided, kernel
from streamqa.metrics.kernels.memory import scratch
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import address_of, load, load_inside, maximum, minimum, prefetch, splat, store
    from streamqa.metrics.kernels.shuffles import transpose

IN_ORDER = np.arange(LANES)


def field_means(plane: np.ndarray, shape: tuple[int, int] = THUMB_SHAPE) -> np.ndarray:
    """The mean code value under each cell of a grid, once from the even rows and once from the odd."""
    return _means(plane, (1.0, 0.0, np.inf), np.empty((2, *shape), np.float32))


def thumbnails(luma: np.ndarray, black: float, white: float) -> np.ndarray:
    """Both fields' means on the scale of 0 to 255, as a fingerprint stores them."""
    gain = 255 / (white - black)
    return _means(luma, (gain, 0.5 - black * gain, 255.0), np.empty((2, *THUMB_SHAPE), np.uint8))


def _means(plane: np.ndarray, levels: tuple[float, float, float], means: np.ndarray) -> np.ndarray:
    """`levels` are a gain, an offset and a ceiling for the means."""
    if plane.strides[1] != plane.itemsize:
        plane = np.ascontiguousarray(plane)
    # One vector more than a square, so that a row's stores do not all fall into the same sets of the cache.
    _field_means(plane, levels, scratch(plane.shape[1] // LANES + 2, LANES + 1, 2, LANES), means)
    return means


@kernel
def _field_means(plane: Strided, levels: tuple, squares: np.ndarray, means: np.ndarray) -> None:
    (height, width), (gain, offset, ceiling) = plane.shape, levels
    rows, cells, spare = means.shape[1], means.shape[2], squares[-1, 0, 0]
    for first_row in range(0, rows, LANES):
        count = min(rows - first_row, LANES)
        for row in range(first_row, first_row + count):
            for field in range(2):
                _mean_down(plane, row * height / rows, (row + 1) * height / rows, field, squares, row - first_row)
        for square in squares[:-1]:
            for field in range(2):
                transpose(square, field, square, IN_ORDER)
        for cell in range(cells):
            left, right = cell * width / cells, (cell + 1) * width / cells
            first, last = int(left), min(int(right), width - 1)
            for field in range(2):
                sums = load(squares, (first // LANES, first % LANES, field)) * (first - left)
                for x in range(first, last):
                    sums += load(squares, (x // LANES, x % LANES, field))
                sums += load(squares, (last // LANES, last % LANES, field)) * (right - last)
                store(spare, 0, minimum(maximum(sums * (gain * cells / width) + offset, 0), ceiling))
                for lane in range(count):
                    means[field, first_row + lane, cell] = spare[lane]


@kernel
def _mean_down(plane: np.ndarray, top: float, bottom: float, field: int, squares: np.ndarray, lane: int) -> None:
    """One field's mean from `top` to `bottom` in each column x, into squares[x // LANES, lane, field, x % LANES]."""
    height, width = plane.shape
    # A field's row y stands for the two picture rows centred on it, from y - 0.5 to y + 1.5.
    last = max(min(int(bottom + 0.499 - field + 2) // 2 * 2 - 2, (height - 1 - field) // 2 * 2), 0) + field
    first = min(max(int(top + 0.5 - field + 2) // 2 * 2 - 2, 0) + field, last)
    first_rows, last_rows = (min(first + 1.5 - top, 2), min(bottom - last + 0.5, 2)) if first < last else (0.0, 1.0)
    scale = 1 / (first_rows + last_rows + max(last - first - 2, 0))
    weights = np.float32(first_rows * scale), np.float32(2 * scale), np.float32(last_rows * scale)
    ahead, whole = (last - first + 2) * plane.strides[0], width - width % (4 * LANES)
    for x in range(0, whole, 4 * LANES):  # four vectors at once share the loop's cost and one cache line
        a = b = c = d = splat(0)
        y = first
        while y <= last:
            row, weight = plane[y], splat(weights[2] if y == last else weights[0] if y == first else weights[1])
            prefetch(address_of(row, x) + ahead)
            a, b = a + weight * load(row, x), b + weight * load(row, x + LANES)
            c, d = c + weight * load(row, x + 2 * LANES), d + weight * load(row, x + 3 * LANES)
            y += 2
        store(squares, (x // LANES, lane, field), a)
        store(squares, (x // LANES + 1, lane, field), b)
        store(squares, (x // LANES + 2, lane, field), c)
        store(squares, (x // LANES + 3, lane, field), d)
    for x in range(whole, width, LANES):
        sums = weights[0] * load_inside(plane, (first, x)) + weights[2] * load_inside(plane, (last, x))
        for y in range(first + 2, last, 2):
            sums += weights[1] * load_inside(plane, (y, x))
        store(squares, (x // LANES, lane, field), sums)
