"""VIF's loops: the pyramid's filtering, and the statistics of a band's 3×3 blocks."""

import ctypes

import numpy as np

from streamqa.kernels.arrays import FLOAT32, PlanePointer, plane, table
from streamqa.kernels.library import Count, allocating_kernel, kernel
from streamqa.kernels.memory import recycled

BLOCK = 3
AREA = BLOCK * BLOCK
LARGEST_FILTER = 9

_correlate = allocating_kernel("correlate", PlanePointer, PlanePointer, Count, ctypes.c_bool, PlanePointer)
_patch_sums = allocating_kernel("patch_sums", PlanePointer, ctypes.c_void_p, ctypes.c_void_p)
_block_strengths = kernel("block_strengths", PlanePointer, ctypes.c_char_p, PlanePointer)
_channel_ratios = allocating_kernel(
    "channel_ratios", PlanePointer, PlanePointer, Count, ctypes.c_double, ctypes.c_double, PlanePointer
)
_information = kernel("information", PlanePointer, PlanePointer, ctypes.c_char_p, PlanePointer)


def correlate(samples: np.ndarray, taps: np.ndarray, step: int = 1, centred: bool = False) -> np.ndarray:
    """The filtered plane at every step-th sample, less its mean if `centred`. Edges mirror about the last sample."""
    source, side = plane(samples), len(taps)
    if step not in (1, 2) or side % 2 == 0 or side > LARGEST_FILTER:
        raise ValueError(f"cannot correlate with taps of shape {taps.shape} at a step of {step}")
    result = recycled(-(-source.height // step), -(-source.width // step))
    _correlate(source, plane(taps, FLOAT32, (side, side)), step, centred, plane(result))
    return result


def patch_covariance(band: np.ndarray) -> np.ndarray:
    """Of the nine samples of a patch, over the patches at every place."""
    source, sums, products = plane(band), np.zeros(AREA), np.zeros((AREA, AREA))
    if min(band.shape) < BLOCK:
        raise ValueError(f"a band of shape {band.shape} holds no patch")
    _patch_sums(source, sums.ctypes.data, products.ctypes.data)
    patches = (source.height - BLOCK + 1) * (source.width - BLOCK + 1)
    return (np.triu(products) + np.triu(products, 1).T) / patches - np.outer(sums, sums) / patches**2


def block_strengths(band: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    """The mean square of each whole block, as a row of nine, times a 9×9 matrix."""
    source = plane(band)
    if min(band.shape) < BLOCK:
        raise ValueError(f"a band of shape {band.shape} holds no block")
    result = recycled(source.height // BLOCK, source.width // BLOCK)
    _block_strengths(source, table(whitening, (AREA, AREA)), plane(result))
    return result


def channel_ratios(x: np.ndarray, y: np.ndarray, window: int, eye_noise: float, negligible: float) -> np.ndarray:
    """gain² / (noise + eye_noise) of the fit y = gain·x + noise, in every third window that fits whole."""
    first, second = plane(x), plane(y, FLOAT32, x.shape)
    if not BLOCK <= window <= min(x.shape):
        raise ValueError(f"a window of {window} does not suit a band of shape {x.shape}")
    result = recycled(*((length - window) // BLOCK + 1 for length in x.shape))
    _channel_ratios(first, second, window, eye_noise, negligible, plane(result))
    return result


def information(strengths: np.ndarray, ratios: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """Σ log(1 + strength·ratio·λ) over nine eigenvalues."""
    first, second, result = plane(strengths), plane(ratios, FLOAT32, strengths.shape), recycled(*strengths.shape)
    _information(first, second, table(eigenvalues, (AREA,), np.float64), plane(result))
    return result
