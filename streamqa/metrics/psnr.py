"""PSNR and MSE, on the coded luma in the reference's depth, range and matrix, like FFmpeg's psnr_y."""

import math

import numpy as np

from streamqa.metrics.colour import convert, to_coded_luma
from streamqa.metrics.features import Pair
from streamqa.metrics.registry import DECIBEL_CAP


def error_map(pair: Pair) -> np.ndarray:
    """The squared error of each sample. `mse` is its mean."""
    reference, output = pair.reference.planes, pair.output.planes
    first, second = (convert(picture, to_coded_luma(picture, reference)) for picture in (reference, output))
    return (first - second) ** 2


def decibels(mean_squared_error: float, peak: float) -> float:
    if not mean_squared_error:
        return DECIBEL_CAP
    return min(10 * math.log10(peak**2 / mean_squared_error), DECIBEL_CAP)
