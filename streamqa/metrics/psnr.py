"""PSNR and MSE, on the coded luma in the reference's depth, range and matrix, like FFmpeg's psnr_y."""

import math

import numpy as np

from streamqa.kernels import psnr as kernels
from streamqa.metrics.colour import convert, is_coded_alike, to_coded_luma
from streamqa.metrics.features import Pair
from streamqa.metrics.registry import DECIBEL_CAP
from streamqa.metrics.scales import coded


def psnr(pair: Pair) -> float:
    return decibels(pair.get(mse), 2**pair.reference.planes.bits - 1)


def mse(pair: Pair) -> float:
    reference, output = pair.reference.planes, pair.output.planes
    if reference.model != "rgb" and is_coded_alike(reference, output):
        return kernels.plane_error(reference.planes[0], output.planes[0])
    weights = to_coded_luma(reference, reference)[:-1], to_coded_luma(output, reference)[:-1]
    return kernels.weighted_error(pair.reference.get(coded), pair.output.get(coded), weights)


def error_map(pair: Pair) -> np.ndarray:
    """The squared error of each sample. `mse` is its mean."""
    reference, output = pair.reference.planes, pair.output.planes
    first, second = (convert(picture, to_coded_luma(picture, reference)) for picture in (reference, output))
    return (first - second) ** 2


def decibels(mean_squared_error: float, peak: float) -> float:
    if not mean_squared_error:
        return DECIBEL_CAP
    return min(10 * math.log10(peak**2 / mean_squared_error), DECIBEL_CAP)
