"""The downsampled picture, summed straight from the coded planes. Defined by `picture.downsample`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.colour import to_yiq
from streamqa.metrics.features import Features
from streamqa.metrics.kernels.coded import Coded, StridedCoded, coded, column_sums, line_length
from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.memory import recycled, scratch, whole_vectors
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import address_of, load, pointer_to, prefetch, splat, store
    from streamqa.metrics.kernels.shuffles import sum_runs

Y, I, Q, MIRRORED_Y = range(4)  # noqa: E741


@dataclass(frozen=True)
class Small:
    planes: np.ndarray  # Y, I and Q with 0 outside the picture, then MIRRORED_Y; rows end in zeros to whole vectors
    width: int


def small(picture: Features) -> Small:
    factor, source = picture.factor, picture.planes
    height, width = -(-source.height // factor), -(-source.width // factor)
    planes = recycled(4, height, whole_vectors(width))
    lines = scratch(3, whole_vectors(factor) + line_length(whole_vectors(width) * factor))
    _downsample(picture.get(coded), to_yiq(source), factor, planes, lines)
    return Small(planes, width)


def small_luma(picture: Features) -> np.ndarray:
    """Downsampled Y in float32, mirrored at the edges."""
    shrunk = picture.get(small)
    return shrunk.planes[MIRRORED_Y, :, : shrunk.width]


@kernel
def _downsample(picture: StridedCoded, matrix: np.ndarray, factor: int, planes: np.ndarray, lines: np.ndarray) -> None:
    height, width = picture.planes[0].shape
    margin, start = (factor - 1) // 2, -(-factor // LANES) * LANES
    columns = -(-width // factor)
    for row in range(planes.shape[1]):
        top = row * factor - margin
        for index in range(picture.used):
            line = lines[index]
            column_sums(picture, index, max(top, 0), min(top + factor, height), line[start:])
            _clear(line[start - margin : start])
            _clear(line[start + min(width, columns * factor - margin) : start + planes.shape[2] * factor])
            _sum_across(line, start - margin, factor, planes.shape[2])
        for result in range(4):
            _mix(lines, picture.used, matrix[result % 3], 1 / (factor * factor), planes[result, row])
    for row in range(planes.shape[1]):
        is_edge = row == 0 or row == planes.shape[1] - 1
        for at in range(columns if is_edge else min(columns, 2)):
            column = at if is_edge else at * (columns - 1)
            outside = _mirrored_sum(picture, matrix[Y], row * factor - margin, column * factor - margin, factor)
            planes[MIRRORED_Y, row, column] += outside / (factor * factor)


@kernel
def _clear(values: np.ndarray) -> None:
    for at in range(len(values)):
        values[at] = 0


@kernel
def _sum_across(line: np.ndarray, first: int, run: int, count: int) -> None:
    """line[k] = the sum of the k-th run of values from `first` on."""
    if run <= 4 or run == 8:
        for at in range(0, count, LANES):
            store(line, at, sum_runs(line, first + at * run, run))
        return
    for at in range(count):
        result = 0.0
        for value in line[first + at * run : first + (at + 1) * run]:
            result += value
        line[at] = result


@kernel
def _mix(lines: np.ndarray, used: int, weights: np.ndarray, scale: float, result: np.ndarray) -> None:
    first = splat(weights[0] * scale)
    if used == 1:
        for x in range(0, len(result), LANES):
            store(result, x, first * load(lines, (0, x)))
        return
    second, third = splat(weights[1] * scale), splat(weights[2] * scale)
    for x in range(0, len(result), LANES):
        prefetch(address_of(result, x + len(result)))
        store(result, x, first * load(lines, (0, x)) + second * load(lines, (1, x)) + third * load(lines, (2, x)))


@kernel
def _mirrored_sum(picture: Coded, weights: np.ndarray, top: int, left: int, side: int) -> float:
    """The weighted codes of those samples of a block that lie outside the picture."""
    height, width = picture.planes[0].shape
    result = 0.0
    if top >= 0 and left >= 0 and top + side <= height and left + side <= width:
        return result
    for index in range(picture.used):
        plane, black = picture.planes[index], picture.blacks[index]
        across, down = (picture.shift_across, picture.shift_down) if index else (0, 0)
        codes = 0.0
        for y in range(top, top + side):
            row, x = pointer_to(plane, _mirror(y, height) >> down), left
            while x < left + side:
                if 0 <= y < height and 0 <= x < width:
                    x = width
                else:
                    codes += row[_mirror(x, width) >> across] - black
                    x += 1
        result += weights[index] * codes
    return result


@kernel
def _mirror(at: int, length: int) -> int:
    return min(-1 - at, length - 1) if at < 0 else max(min(at, 2 * length - 1 - at), 0)
