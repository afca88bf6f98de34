"""The loops of alignment: making thumbnails, and comparing them."""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamqa.kernels.arrays import FLOAT32, UINT8, PlanePointer, plane, stacked
from streamqa.kernels.library import allocating_kernel, kernel

MOST_ROWS = 1 << 15  # so many 16-bit codes still fit the sums

_Float, _Double, _Sums = ctypes.c_float, ctypes.c_double, ctypes.c_double * 3
_field_means = allocating_kernel("field_means", PlanePointer, _Float, _Float, _Float, PlanePointer)
_halve_fields = kernel("halve_fields", PlanePointer, PlanePointer, PlanePointer)
_fit_errors = allocating_kernel("fit_errors", *[PlanePointer] * 3, _Double, _Double, PlanePointer)
_compare_candidates = allocating_kernel("compare_candidates", PlanePointer, PlanePointer, *[_Double] * 4, PlanePointer)
_edge_sums = kernel("edge_sums", PlanePointer, PlanePointer, PlanePointer, _Float, _Sums)


class Comparison(NamedTuple):
    """A frame against some candidates. Errors are mean squares, and all but the plain ones are weighted."""

    rows: np.ndarray  # each candidate's residuals; then the cells' weights, their mask, and their unexplained errors
    robust: list[float]
    plain: list[float]
    means: list[float]  # of the residuals
    variance: float  # of the frame
    distances: list[list[float]]  # between two candidates
    changes: list[list[float]]  # between the residuals of an earlier candidate and those of a present one


def field_means(samples: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The mean under each cell of a grid, once from the even rows and once from the odd, in float32.

    Cells have fractional edges, so that a scaled picture gets the same means.
    """
    return _means(samples, (1.0, 0.0, np.inf), np.empty((2, *shape), np.float32))


def field_levels(samples: np.ndarray, shape: tuple[int, int], black: float, white: float) -> np.ndarray:
    """The same means in uint8, with black at 0 and white at 255."""
    gain = 255 / (white - black)
    return _means(samples, (gain, 0.5 - black * gain, 255.0), np.empty((2, *shape), np.uint8))


def halve_fields(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Means of the whole 2×2 blocks of two uint8 thumbnails together, in float32."""
    sides = plane(first, UINT8), plane(second, UINT8, first.shape)
    result = np.empty((first.shape[0] // 2, first.shape[1] // 2), np.float32)
    _halve_fields(*sides, plane(result))
    return result


def fit_errors(
    output: np.ndarray, mask: np.ndarray, candidates: np.ndarray, softness: float, gain_limit: float
) -> np.ndarray:
    """Fit gain·candidate + offset to the output, whose cells the mask weighs. Cells lie along the last axis.

    The rows of the result are each candidate's robust error, its plain error, and the robust fit's gain and offset.
    The robust fit discounts a cell that no candidate explains to within about `softness`, in squared levels.
    """
    rows = plane(candidates)
    if not softness > 0:
        raise ValueError(f"softness must be above 0, not {softness}")
    sides = (plane(cells[None], FLOAT32, (1, rows.width)) for cells in (output, mask))
    fits = np.empty((4, rows.height), np.float32)
    _fit_errors(*sides, rows, softness, gain_limit, plane(fits))
    return fits


def compare_candidates(
    candidates: Sequence[np.ndarray],
    frame: tuple[np.ndarray, np.ndarray, np.ndarray],
    earlier: Comparison | None,
    softness: tuple[float, float, float],
    rounding: float,
) -> Comparison:
    """`frame` holds the cells, their mask, and each cell's unexplained error so far. All are float32, of one shape.

    A cell's unexplained error rises to that of its nearest candidate. At an unexplained error of `s` it has a quarter
    of its weight, and from 6 s none, where s = softness[1] × max(the median cell's error, softness[0]) + softness[2].
    A change of the mean level counts only beyond the squared error `rounding`.
    """
    rows, size = np.array([*candidates, *frame], np.float32).reshape(len(candidates) + 3, -1), len(candidates)
    if not size or rows.shape[1] % 32 or not min(softness[:2]) >= 0 < softness[2]:
        raise ValueError(f"cannot compare {size} candidates of {rows.shape[1]} cells with the softness {softness}")
    before = earlier and plane(earlier.rows, FLOAT32, (len(earlier.robust) + 3, rows.shape[1]))
    sums = np.empty((4 + size + (len(earlier.robust) if earlier else 0), size), np.float32)
    _compare_candidates(plane(rows), before, *softness, rounding, plane(sums))
    robust, plain, means, variance, *tables = sums.tolist()
    return Comparison(rows, robust, plain, means, variance[0], tables[:size], tables[size:])


def edge_sums(first: np.ndarray, second: np.ndarray, mask: np.ndarray, half_edge: float) -> tuple[float, float, float]:
    """Over the steps between neighbours inside the mask: twice their products, their squares, and their number.

    A step s counts as s / (|s| + half_edge). The first row and column are only stepped from.
    """
    sums = _Sums()
    _edge_sums(plane(first), plane(second, FLOAT32, first.shape), plane(mask, FLOAT32, first.shape), half_edge, sums)
    return sums[0], sums[1], sums[2]


def _means(samples: np.ndarray, levels: tuple[float, float, float], means: np.ndarray) -> np.ndarray:
    source = plane(samples, None)
    if not 2 <= source.height <= MOST_ROWS or not means.size:
        raise ValueError(f"a plane of shape {samples.shape} has no field means of shape {means.shape[1:]}")
    _field_means(source, *levels, stacked(means))
    return means
