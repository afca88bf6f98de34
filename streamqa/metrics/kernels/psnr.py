"""PSNR and MSE, as defined in ../psnr.py."""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.colour import is_coded_alike, to_coded_luma
from streamqa.metrics.features import Pair
from streamqa.metrics.kernels.coded import StridedCoded, coded, line_length, weighted_line
from streamqa.metrics.kernels.jit import COMPILING, Strided, kernel
from streamqa.metrics.kernels.memory import scratch
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.psnr import decibels

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import load, load_inside, positions, splat, total, where_less


def psnr(pair: Pair) -> float:
    return decibels(pair.get(mse), 2**pair.reference.planes.bits - 1)


def mse(pair: Pair) -> float:
    reference, output = pair.reference.planes, pair.output.planes
    first, second = pair.reference.get(coded), pair.output.get(coded)
    if reference.model != "rgb" and is_coded_alike(reference, output):
        errors = _plane_errors(first.planes[0], second.planes[0])
    else:
        weights = to_coded_luma(reference, reference), to_coded_luma(output, reference)
        errors = _converted_errors(first, second, weights, scratch(3, line_length(reference.width)))
    return errors / (reference.width * reference.height)


@kernel
def _plane_errors(first: Strided, second: Strided) -> float:
    errors = 0.0
    for y in range(len(first)):
        sums = splat(0)
        for x in range(0, first.shape[1], LANES):
            error = load_inside(first, (y, x)) - load_inside(second, (y, x))
            sums += error * error
        errors += total(sums)
    return errors


@kernel
def _converted_errors(first: StridedCoded, second: StridedCoded, weights: tuple, lines: np.ndarray) -> float:
    height, width = first.planes[0].shape
    errors = 0.0
    for y in range(height):
        weighted_line(first, weights[0], y, lines[0], lines[2])
        weighted_line(second, weights[1], y, lines[1], lines[2])
        sums = splat(0)
        for x in range(0, width, LANES):
            error = where_less(positions(x), width, load(lines, (0, x)) - load(lines, (1, x)), 0)
            sums += error * error
        errors += total(sums)
    return errors
