"""Reading a decoder's planes in place, whatever their depth and subsampling."""

import ctypes
from collections.abc import Sequence

import numpy as np

from streamqa.kernels.arrays import FLOAT32, SAMPLE_TYPES, Plane, PlanePointer, plane, stacked, table
from streamqa.kernels.library import Count, allocating_kernel, kernel
from streamqa.kernels.memory import recycled

LARGEST_SHIFT = 4  # of subsampled chroma; real formats reach 2
LARGEST_FACTOR = 1 << 15  # so many 16-bit codes still fit the sums


class CodedPicture(ctypes.Structure):
    """`picture` of c/plane.h: one plane or three, and the code of black in each."""

    _fields_ = (
        ("planes", Plane * 3),
        *((name, Count) for name in ("used", "shift_across", "shift_down")),
        ("blacks", ctypes.c_float * 3),
    )

    def __init__(self, arrays: Sequence[np.ndarray], blacks: Sequence[float], shift: tuple[int, int] = (0, 0)) -> None:
        if len(arrays) not in (1, 3) or not all(0 <= part <= LARGEST_SHIFT for part in shift):
            raise ValueError(f"a picture cannot have {len(arrays)} planes with a chroma shift of {shift}")
        dtype = arrays[0].dtype
        if dtype not in SAMPLE_TYPES or arrays[-1].dtype != dtype or arrays[len(arrays) // 2].dtype != dtype:
            dtype = FLOAT32
        elif _is_packed(arrays):
            arrays = _unpacked(arrays)
        self.described = described = [plane(array, dtype) for array in arrays]
        self.shape = height, width = arrays[0].shape
        for chroma in arrays[1:]:
            if chroma.shape[0] << shift[1] < height or chroma.shape[1] << shift[0] < width:
                raise ValueError(f"a plane of shape {chroma.shape} cannot cover {width}x{height}")
        super().__init__(tuple(described), len(arrays), *shift, tuple(blacks))

    def weights(self, row: Sequence[float] | np.ndarray) -> bytes:
        """One weight for each plane, as a kernel takes them."""
        return table(row, (self.used,)).ljust(3 * FLOAT32.itemsize, b"\0")


PicturePointer = ctypes.POINTER(CodedPicture)

_unpack = kernel("unpack", PlanePointer, Count, PlanePointer)
_weighted_sum = kernel("weighted_sum", PicturePointer, ctypes.c_char_p, PlanePointer)
_downsample = allocating_kernel("downsample", PicturePointer, ctypes.c_char_p, Count, PlanePointer)
_halve = kernel("halve", PlanePointer, PlanePointer)


def weighted_sum(picture: CodedPicture, weights: np.ndarray) -> np.ndarray:
    """Of the planes' codes above black, at full size in float32. Subsampled chroma is repeated."""
    result = recycled(*picture.shape)
    _weighted_sum(picture, picture.weights(weights), plane(result))
    return result


def downsample(picture: CodedPicture, matrix: np.ndarray, factor: int) -> np.ndarray:
    """Three weighted sums' means in blocks, with black outside the picture; then the first with mirrored edges."""
    if not 1 <= factor <= LARGEST_FACTOR or matrix.shape != (3, picture.used):
        raise ValueError(f"cannot downsample by {factor} with a matrix of shape {matrix.shape}")
    weights = np.zeros((3, 3), np.float32)
    weights[:, : picture.used] = matrix / factor**2
    results = recycled(4, -(-picture.shape[0] // factor), -(-picture.shape[1] // factor))
    _downsample(picture, weights.tobytes(), factor, stacked(results))
    return results


def halve(samples: np.ndarray) -> np.ndarray:
    """Means of 2×2 blocks in float32. An odd last row or column is repeated."""
    source = plane(samples)
    result = recycled((source.height + 1) // 2, (source.width + 1) // 2)
    _halve(source, plane(result))
    return result


def same_shape(first: CodedPicture, second: CodedPicture) -> None:
    if first.shape != second.shape:
        raise ValueError(f"pictures of shapes {first.shape} and {second.shape} cannot be compared")


def _is_packed(arrays: Sequence[np.ndarray]) -> bool:
    first = arrays[0]
    if len(arrays) != 3 or first.ndim != 2 or first.strides[1] not in (3 * first.itemsize, 4 * first.itemsize):
        return False
    return bool(first.size) and all((array.shape, array.strides) == (first.shape, first.strides) for array in arrays)


def _unpacked(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    first = arrays[0]
    dense = recycled(-(-3 * first.nbytes // 4)).view(first.dtype)[: 3 * first.size].reshape(3, *first.shape)
    packed = (Plane * 3)(*[Plane(array.ctypes.data, stride=array.strides[0]) for array in arrays])
    _unpack(packed, first.strides[1] // first.itemsize, stacked(dense))
    return list(dense)
