"""NumPy arrays as kernels take them. Every pointer that a kernel gets is made and checked here."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamqa.kernels.library import Count

UINT8, UINT16, FLOAT32 = SAMPLE_TYPES = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32))
_TYPE_CODES = {dtype: code for code, dtype in enumerate(SAMPLE_TYPES)}


class Plane(ctypes.Structure):
    """`plane` of c/plane.h."""

    _fields_ = (("data", ctypes.c_void_p), ("height", Count), ("width", Count), ("stride", Count), ("type", Count))
    array: np.ndarray  # keeps the memory alive


PlanePointer = ctypes.POINTER(Plane)


def plane(array: np.ndarray, dtype: np.dtype | None = FLOAT32, shape: tuple[int, ...] | None = None) -> Plane:
    """A 2-D array for a kernel to read, copied if its type or layout needs that. `None` keeps any of SAMPLE_TYPES."""
    if array.ndim != 2 or not array.size or (shape is not None and array.shape != shape):
        raise ValueError(f"a kernel needs {f'the shape {shape}' if shape else 'rows and columns'}, not {array.shape}")
    if dtype is None:
        dtype = array.dtype if array.dtype in _TYPE_CODES else FLOAT32
    stride, step = array.strides
    if array.dtype != dtype or step != dtype.itemsize or not array.flags.aligned:
        array = array.astype(dtype, order="C", casting="same_kind")
        stride = array.strides[0]
    described = Plane(array.ctypes.data, *array.shape, stride, _TYPE_CODES[dtype])
    described.array = array
    return described


def planes(arrays: Sequence[np.ndarray] | np.ndarray, count: int, shape: tuple[int, ...]) -> Any:
    """Several float32 planes of one shape, as a C array."""
    if len(arrays) != count:
        raise ValueError(f"a kernel needs {count} planes, not {len(arrays)}")
    described = [plane(array, FLOAT32, shape) for array in arrays]
    together: Any = (Plane * count)(*described)
    together.planes = described  # keeps any copies alive
    return together


def stacked(array: np.ndarray) -> Any:
    """The planes of a dense 3-D array that the binding has just made, as a C array."""
    start, (count, height, width), (size, stride, _) = array.ctypes.data, array.shape, array.strides
    code = _TYPE_CODES[array.dtype]
    return (Plane * count)(*[(start + index * size, height, width, stride, code) for index in range(count)])


def table(values: Any, shape: tuple[int, ...], dtype: Any = np.float32) -> bytes:
    """A few constants for a kernel to read."""
    array = np.asarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f"a kernel needs a table of shape {shape}, not {array.shape}")
    return array.tobytes()
