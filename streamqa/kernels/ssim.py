"""The means of the SSIM family's maps, where the window fits whole."""

import ctypes

import numpy as np

from streamqa.kernels.arrays import FLOAT32, Plane, PlanePointer, plane, table
from streamqa.kernels.library import kernel

WINDOW = 11  # taps, which must be symmetric

_Sums = ctypes.c_double * 2
_losses = kernel("ssim_losses", PlanePointer, PlanePointer, ctypes.c_char_p, ctypes.c_float, ctypes.c_float, _Sums)
_simple_loss = kernel(
    "simple_ssim_loss", PlanePointer, PlanePointer, ctypes.c_char_p, ctypes.c_float, returns=ctypes.c_double
)


def ssim_means(
    x: np.ndarray, y: np.ndarray, taps: np.ndarray, brightness_stability: float, structure_stability: float
) -> tuple[float, float]:
    """Of SSIM's map, and of its structure term."""
    first, second, windows = _checked(x, y)
    _losses(first, second, table(taps, (WINDOW,)), brightness_stability, structure_stability, losses := _Sums())
    return 1 - losses[0] / windows, 1 - losses[1] / windows


def simple_ssim_mean(x: np.ndarray, y: np.ndarray, taps: np.ndarray, stability: float) -> float:
    """Of the structure term, with each plane's own mean in place of its local means."""
    first, second, windows = _checked(x, y)
    return 1 - _simple_loss(first, second, table(taps, (WINDOW,)), stability) / windows


def _checked(x: np.ndarray, y: np.ndarray) -> tuple[Plane, Plane, int]:
    first, second = plane(x), plane(y, FLOAT32, x.shape)
    if min(x.shape) < WINDOW:
        raise ValueError(f"SSIM's window does not fit into a plane of shape {x.shape}")
    return first, second, (x.shape[0] - WINDOW + 1) * (x.shape[1] - WINDOW + 1)
