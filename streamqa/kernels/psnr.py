"""The mean errors behind PSNR and PSNR-HVS-M."""

import ctypes
import math

import numpy as np

from streamqa.kernels.arrays import PlanePointer, plane, table
from streamqa.kernels.library import allocating_kernel, kernel
from streamqa.kernels.pictures import CodedPicture, PicturePointer, same_shape

BLOCK = 8  # of PSNR-HVS-M

_SIDES = (PicturePointer, ctypes.c_char_p) * 2
_plane_errors = kernel("plane_errors", PlanePointer, PlanePointer, returns=ctypes.c_double)
_weighted_errors = allocating_kernel("weighted_errors", *_SIDES, ctypes.POINTER(ctypes.c_double))
_visible_errors = allocating_kernel("visible_errors", *_SIDES, ctypes.c_char_p, ctypes.POINTER(ctypes.c_double))


def plane_error(x: np.ndarray, y: np.ndarray) -> float:
    """The mean squared difference of two planes."""
    sample_type = None if x.dtype == y.dtype else np.dtype(np.float32)
    return _plane_errors(plane(x, sample_type), plane(y, sample_type, x.shape)) / x.size


def weighted_error(first: CodedPicture, second: CodedPicture, weights: tuple[np.ndarray, np.ndarray]) -> float:
    """The mean squared difference of two pictures' weighted sums."""
    same_shape(first, second)
    _weighted_errors(first, first.weights(weights[0]), second, second.weights(weights[1]), errors := ctypes.c_double())
    return errors.value / math.prod(first.shape)


def visible_error(
    first: CodedPicture, second: CodedPicture, weights: tuple[np.ndarray, np.ndarray], tables: np.ndarray
) -> float:
    """PSNR-HVS-M's, over the whole blocks of two pictures' weighted sums.

    `tables` are the DCT, each term's share in a block's mask, what a mask hides of it, and the eye's sensitivity.
    """
    same_shape(first, second)
    if min(first.shape) < BLOCK:
        raise ValueError(f"a picture of shape {first.shape} holds no whole block")
    sides = first, first.weights(weights[0]), second, second.weights(weights[1])
    _visible_errors(*sides, table(tables, (4, BLOCK, BLOCK)), errors := ctypes.c_double())
    return errors.value / math.prod(length // BLOCK * BLOCK for length in first.shape)
