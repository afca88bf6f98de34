"""Reading a decoder's planes in place, whatever their depth and subsampling."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from streamqa.metrics.colour import black_codes
from streamqa.metrics.features import Features
from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.memory import recycled, whole_vectors
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import Lanes, address_of, load, load_inside, pointer_to, prefetch, splat, store
    from streamqa.metrics.kernels.shuffles import store_doubled

ROWS_AHEAD = 4  # processors do not foresee a walk along several short rows at once
SAMPLE_TYPES = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32))


class Coded(NamedTuple):
    planes: tuple[np.ndarray, ...]  # always three, of one type, with dense rows; grey repeats its one
    blacks: np.ndarray  # each plane's code in a black picture
    used: int  # planes
    shift_across: int  # of the second and third planes
    shift_down: int


StridedCoded = Annotated[Coded, "strided"]


def coded(picture: Features) -> Coded:
    source = picture.planes
    across, down = source.shift_of(1)
    if len(source.planes) != (1 if source.model == "grey" else 3):
        raise ValueError(f"a {source.model} picture cannot have {len(source.planes)} planes")
    for plane in source.planes[1:]:  # the kernels check no bounds
        if plane.shape[0] << down < source.height or plane.shape[1] << across < source.width:
            raise ValueError(f"a plane of shape {plane.shape} cannot cover {source.width}x{source.height}")
    sample_type = source.planes[0].dtype
    if sample_type not in SAMPLE_TYPES or any(plane.dtype != sample_type for plane in source.planes):
        sample_type = np.dtype(np.float32)
    planes = _with_dense_rows([plane.astype(sample_type, copy=False) for plane in source.planes])
    return Coded((planes * 3)[:3], black_codes(source), len(planes), across, down)


def line_length(width: int) -> int:
    """Of a line that `column_sums` or `weighted_line` may write to."""
    return whole_vectors(width) + 2 * LANES


def _with_dense_rows(planes: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    first = planes[0]
    if all(plane.strides[1] == plane.itemsize for plane in planes):
        return tuple(planes)
    alike = all((plane.shape, plane.strides) == (first.shape, first.strides) for plane in planes)
    if not (alike and len(planes) == 3 and first.strides[1] in (3 * first.itemsize, 4 * first.itemsize)):
        return tuple(map(np.ascontiguousarray, planes))
    dense = recycled(-(-3 * first.nbytes // 4)).view(first.dtype)[: 3 * first.size].reshape(3, *first.shape)
    _unpack(tuple(planes), first.strides[1] // first.itemsize, dense)
    return tuple(dense)


@kernel
def _unpack(planes: Annotated[tuple, "strided"], step: int, dense: np.ndarray) -> None:
    """Packed RGB, a row at a time so that it is fetched once. The compiler only vectorises a step that it knows."""
    for y in range(dense.shape[1]):
        for index in range(3):
            row, samples = dense[index, y], pointer_to(planes[index], y)
            if step == 3:
                for x in range(len(row)):
                    row[x] = samples[3 * x]
            else:
                for x in range(len(row)):
                    row[x] = samples[4 * x]


@kernel
def column_sums(picture: Coded, index: int, top: int, bottom: int, line: np.ndarray) -> None:
    """line[x] = one plane's codes above black, summed over picture rows top to bottom - 1. Chroma is repeated."""
    plane, width = picture.planes[index], picture.planes[0].shape[1]
    across, down = (picture.shift_across, picture.shift_down) if index else (0, 0)
    black, length = splat(-picture.blacks[index] * (bottom - top)), ((width - 1) >> across) + 1
    ahead = max(ROWS_AHEAD, bottom - top) * plane.strides[0] >> down
    whole = length - length % (4 * LANES)
    for x in range(0, whole, 4 * LANES):
        a = b = c = d = black
        for y in range(top, bottom):
            row = plane[y >> down]
            prefetch(address_of(row, x) + ahead)
            a, b = a + load(row, x), b + load(row, x + LANES)
            c, d = c + load(row, x + 2 * LANES), d + load(row, x + 3 * LANES)
        _put(line, x, a, across)
        _put(line, x + LANES, b, across)
        _put(line, x + 2 * LANES, c, across)
        _put(line, x + 3 * LANES, d, across)
    for x in range(whole, length, LANES):
        sums = black
        for y in range(top, bottom):
            sums += load_inside(plane, (y >> down, x))
        _put(line, x, sums, across)
    if across > 1:
        for x in range(width - 1, 0, -1):
            line[x] = line[x >> across]


@kernel
def _put(line: np.ndarray, x: int, sums: "Lanes", shift: int) -> None:
    if shift == 1:
        store_doubled(line, 2 * x, sums)
    else:
        store(line, x, sums)


@kernel
def weighted_line(picture: Coded, weights: np.ndarray, y: int, line: np.ndarray, spare: np.ndarray) -> None:
    """line = row y of the planes' weighted sum, in which black is 0."""
    width = picture.planes[0].shape[1]
    for index in range(picture.used):
        if index == 0 or weights[index]:
            column_sums(picture, index, y, y + 1, spare)
            weight = splat(weights[index])
            for x in range(0, width, LANES):
                part = weight * load(spare, x)
                store(line, x, part + load(line, x) if index else part)
