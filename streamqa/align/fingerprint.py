"""The little that alignment keeps of each picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamqa.metrics.kernels.jit import kernel

THUMB_SHAPE = (72, 128)  # kept; fine enough to be resampled when the output is cropped or shifted
GRID_SHAPE = (36, 64)  # compared, frame by frame
SKETCH_SHAPE = (9, 16)  # searched, over the whole delay
BLACK_LEVEL = 10  # of 255; coding noise on true black stays under it down to x264 CRF 46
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
    _sketch: np.ndarray | None = None

    def thumb(self, field: int | None = None) -> np.ndarray:
        if field is not None:
            return self.fields[field].astype(np.float32)
        return np.add(self.fields[0], self.fields[1], dtype=np.float32) * np.float32(0.5)

    def sketch(self) -> np.ndarray:
        if self._sketch is None:
            self._sketch = sketch_of(self.thumb())
        return self._sketch


def shrink(thumb: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Block means, where `shape` divides the thumbnail's."""
    result = np.empty(shape, np.float32)
    _block_means(thumb, result)
    return result


def sketch_of(thumb: np.ndarray) -> np.ndarray:
    return shrink(thumb, SKETCH_SHAPE).ravel()


def is_black(cells: np.ndarray) -> bool:
    return np.count_nonzero(cells < BLACK_LEVEL) >= _BLACK_SHARE * cells.size


def field_means(plane: np.ndarray, shape: tuple[int, int] = THUMB_SHAPE) -> np.ndarray:
    """The mean code value under each cell of a grid, once from the even rows and once from the odd."""
    height, width = plane.shape
    if plane.strides[1] != plane.itemsize or plane.strides[0] < 0:
        plane = np.ascontiguousarray(plane)
    # One flat run of memory, padding included: only then does the compiler use SIMD.
    stride = plane.strides[0] // plane.itemsize
    flat = np.lib.stride_tricks.as_strided(plane, ((height - 1) * stride + width,), (plane.itemsize,), writeable=False)
    means = np.empty((2, *shape), np.float32)
    _field_means(flat, stride, height, width, np.empty(width, np.float32), means)
    return means


def to_levels(codes: np.ndarray, black: float, white: float) -> np.ndarray:
    """Means on the scale of 0 to 255, as a fingerprint stores them."""
    levels = np.empty(codes.shape, np.uint8)
    _to_levels(codes.ravel(), black, 255 / (white - black), levels.ravel())
    return levels


@kernel
def _to_levels(codes: np.ndarray, black: float, scale: float, levels: np.ndarray) -> None:
    for cell in range(len(codes)):
        level = (codes[cell] - np.float32(black)) * np.float32(scale) + np.float32(0.5)
        levels[cell] = np.uint8(min(max(level, np.float32(0)), np.float32(255)))


@kernel
def _field_means(flat: np.ndarray, stride: int, height: int, width: int, line: np.ndarray, means: np.ndarray) -> None:
    # Cells have fractional edges, so that a scaled picture gets the same thumbnail.
    rows, cells = means.shape[1], means.shape[2]
    for row in range(rows):
        top, bottom = row * height / rows, (row + 1) * height / rows
        for field in range(2):
            for x in range(width):
                line[x] = 0
            total = 0.0
            # A field's row stands for the two picture rows centred on it.
            first = min(max(int(top - 1.5 - field) // 2 * 2 + field, field), height - 1)
            for y in range(first, min(int(bottom + 1.5), height), 2):
                weight = np.float32(max(min(y + 1.5, bottom) - max(y - 0.5, top), 1e-6 if total == 0 else 0))
                if weight > 0:
                    source = flat[y * stride : y * stride + width]
                    for x in range(width):
                        line[x] += weight * np.float32(source[x])
                    total += weight
            scale = np.float32(cells / (total * width))
            _sum_cells(line, scale, means[field, row])


@kernel
def _sum_cells(line: np.ndarray, scale: float, sums: np.ndarray) -> None:
    width, cells = len(line), len(sums)
    x, carried = 0, np.float32(0)
    for cell in range(cells):
        edge = (cell + 1) * width
        whole = edge // cells
        total = -carried
        run = line[x:whole]
        for step in range(len(run)):
            total += run[step]
        x = whole
        carried = line[whole] * np.float32((edge - whole * cells) / cells) if whole < width else np.float32(0)
        sums[cell] = (total + carried) * scale


@kernel
def _block_means(thumb: np.ndarray, result: np.ndarray) -> None:
    down, across = thumb.shape[0] // result.shape[0], thumb.shape[1] // result.shape[1]
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            total = np.float32(0)
            for y in range(down):
                for x in range(across):
                    total += thumb[row * down + y, column * across + x]
            result[row, column] = total / (down * across)
