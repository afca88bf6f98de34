"""SSIM (Wang, Bovik, Sheikh and Simoncelli 2004) and its two simplifications (Dumić, Bacic and Grgić)."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamqa.kernels import ssim as kernels
from streamqa.metrics.features import Pair
from streamqa.metrics.picture import similarity
from streamqa.metrics.scales import small_luma

WINDOW = 11
SIGMA = 1.5
SIMPLE_SIGMA = 1.0
BRIGHTNESS_STABILITY = (0.01 * 255) ** 2
STRUCTURE_STABILITY = (0.03 * 255) ** 2
SIMPLE_STABILITY = (0.06 * 255) ** 2


def ssim(pair: Pair) -> float:
    return pair.get(_small_means)[0]


def ssim_mod(pair: Pair) -> float:
    return pair.get(_small_means)[1]


def ssim_simpl(pair: Pair) -> float:
    x, y = small_luma(pair.reference), small_luma(pair.output)
    return kernels.simple_ssim_mean(x, y, gaussian(SIMPLE_SIGMA), SIMPLE_STABILITY)


def ssim_map(pair: Pair) -> np.ndarray:
    return np.multiply(*brightness_and_structure(*_float64_lumas(pair)))


def ssim_mod_map(pair: Pair) -> np.ndarray:
    return brightness_and_structure(*_float64_lumas(pair))[1]


def ssim_simpl_map(pair: Pair) -> np.ndarray:
    return simple_structure(*_float64_lumas(pair))


def ssim_and_structure(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The means of SSIM's map and of its structure term, for any two planes from 0 to 255."""
    return kernels.ssim_means(x, y, gaussian(SIGMA), BRIGHTNESS_STABILITY, STRUCTURE_STABILITY)


def _small_means(pair: Pair) -> tuple[float, float]:
    return ssim_and_structure(small_luma(pair.reference), small_luma(pair.output))


def _float64_lumas(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    return small_luma(pair.reference).astype(float), small_luma(pair.output).astype(float)


# The definition, in float64.


@cache
def gaussian(sigma: float) -> np.ndarray:
    taps = np.exp(-((np.arange(WINDOW) - WINDOW // 2) ** 2) / (2 * sigma**2))
    return taps / taps.sum()


def local_mean(plane: np.ndarray, sigma: float) -> np.ndarray:
    """The Gaussian mean around each sample where the window fits whole."""
    for axis in (0, 1):
        plane = sliding_window_view(plane, WINDOW, axis) @ gaussian(sigma)
    return plane


def brightness_and_structure(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SSIM's two maps. `ssim` is the mean of their product, `ssim_mod` the mean of the second."""
    mean_x, mean_y = local_mean(x, SIGMA), local_mean(y, SIGMA)
    covariance = local_mean(x * y, SIGMA) - mean_x * mean_y
    variances = local_mean(x * x + y * y, SIGMA) - (mean_x * mean_x + mean_y * mean_y)
    structure = (2 * covariance + STRUCTURE_STABILITY) / (variances + STRUCTURE_STABILITY)
    return similarity(mean_x, mean_y, BRIGHTNESS_STABILITY), structure


def simple_structure(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The map of `ssim_simpl`, in which each picture's global mean stands in for its local means."""
    x, y = x - x.mean(), y - y.mean()
    products, squares = local_mean(x * y, SIMPLE_SIGMA), local_mean(x * x + y * y, SIMPLE_SIGMA)
    return (2 * products + SIMPLE_STABILITY) / (squares + SIMPLE_STABILITY)
