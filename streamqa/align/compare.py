"""How far apart two thumbnails are."""

import math
from dataclasses import dataclass

import numpy as np

from streamqa.metrics.kernels.jit import kernel

# Squared levels that no comparison goes under: thumbnails are rounded, and a clean encode is never exact.
FLOOR = 0.15
ALIKE = 0.3  # likeness; unrelated footage stays under 0.2, and x264 CRF 46 over 0.45
_GAIN_LIMIT = 2.0
_EDGE_LEVELS = 2.0  # a step of this many levels counts as half an edge


@dataclass(frozen=True, slots=True)
class Grid:
    """A thumbnail on the reference's grid."""

    cells: np.ndarray  # float32, GRID_SHAPE
    mask: np.ndarray  # 1 where the picture covers the cell, else 0


def distances(output: Grid, candidates: list[np.ndarray], noise: float) -> tuple[list[float], list[float]]:
    """Each candidate's mean squared error once gain and offset are taken out: robust, and plain.

    The robust error discounts cells that no candidate explains to within the noise, such as a logo or subtitles.
    """
    stack = np.array(candidates).reshape(len(candidates), -1)
    errors = np.empty((2, len(candidates)), np.float32)
    scratch = np.empty(stack.shape[1] + 2, np.float32)
    _distances(output.cells.ravel(), output.mask.ravel(), stack, 8.0 * noise + 4.0, scratch, errors)
    robust, plain = errors.tolist()
    return robust, plain


def distance(output: Grid, candidate: np.ndarray) -> float:
    """The plain error of `distances`."""
    return _fit(output.cells.ravel(), candidate.ravel(), output.mask.ravel(), np.empty(2, np.float32))


def change(before: np.ndarray, after: np.ndarray) -> float:
    """Mean squared difference, levels included."""
    difference = (after - before).ravel()
    return float(difference @ difference) / difference.size


def likeness(output: Grid, candidate: np.ndarray) -> float:
    """From 0 to 1, whether edges lie in the same places. It outlasts blur, noise, overlays and any change of levels."""
    return _likeness(output.cells, output.mask, candidate)


def cost(error: float) -> float:
    """The evidence against a pairing. A logarithm, so that only ratios count, whatever the coding noise."""
    return math.log(error + FLOOR)


@kernel
def _distances(
    output: np.ndarray, mask: np.ndarray, stack: np.ndarray, softness: float, scratch: np.ndarray, errors: np.ndarray
) -> None:
    count, size = stack.shape
    weights, levels = scratch[:size], scratch[size:]
    for cell in range(size):
        weights[cell] = 1e9
    for index in range(count):
        candidate = stack[index]
        plain = _fit(output, candidate, mask, levels)
        gain, offset = levels[0], levels[1]
        errors[1, index] = plain
        for cell in range(size):
            residual = candidate[cell] - gain * output[cell] - offset
            weights[cell] = min(weights[cell], residual * residual)
    for cell in range(size):
        weights[cell] = mask[cell] / (np.float32(1) + weights[cell] / np.float32(softness))
    for index in range(count):
        errors[0, index] = _fit(output, stack[index], weights, levels)


@kernel
def _fit(output: np.ndarray, candidate: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> float:
    """The weighted error of `gain * output + offset` against the candidate. Those two go to `levels`."""
    total = sum_o = sum_e = sum_oo = sum_oe = sum_ee = np.float32(0)
    for cell in range(len(output)):
        # Moments of the difference, not of the candidate, keep their precision in float32.
        weight, o, e = weights[cell], output[cell] - np.float32(128), candidate[cell] - output[cell]
        total += weight
        sum_o += weight * o
        sum_e += weight * e
        sum_oo += weight * o * o
        sum_oe += weight * o * e
        sum_ee += weight * e * e
    scale = 1.0 / max(total, 1e-9)
    mean_o, mean_e = sum_o * scale, sum_e * scale
    var_o = max(sum_oo * scale - mean_o * mean_o, 0.0)
    covariance = sum_oe * scale - mean_o * mean_e
    gain = 1.0 + covariance / (var_o + 1.0)
    # Limited, or a flat picture would match anything.
    gain = math.copysign(min(max(abs(gain), 1 / _GAIN_LIMIT), _GAIN_LIMIT), gain + 1 / _GAIN_LIMIT)
    levels[0], levels[1] = gain, mean_e + (1.0 - gain) * (mean_o + 128.0)
    excess = gain - 1.0
    return max(sum_ee * scale - mean_e * mean_e - 2.0 * excess * covariance + excess * excess * var_o, 0.0)


@kernel
def _likeness(output: np.ndarray, mask: np.ndarray, candidate: np.ndarray) -> float:
    shared = energy = count = 0.0
    for y in range(1, output.shape[0]):
        for x in range(1, output.shape[1]):
            for down in range(2):
                if mask[y, x] * mask[y - down, x - 1 + down] > 0:
                    a = output[y, x] - output[y - down, x - 1 + down]
                    b = candidate[y, x] - candidate[y - down, x - 1 + down]
                    a, b = a / (abs(a) + _EDGE_LEVELS), b / (abs(b) + _EDGE_LEVELS)
                    shared += 2 * a * b
                    energy += a * a + b * b
                    count += 1
    flat = 0.005 * count + 1e-9  # so that two flat pictures are alike
    return (abs(shared) + flat) / (energy + flat)
