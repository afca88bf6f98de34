"""How far apart two thumbnails are."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import load, minimum, splat, store, total

# Squared levels that no comparison goes under: thumbnails are rounded, and a clean encode is never exact.
FLOOR = 0.15
ALIKE = 0.22  # likeness: the unrelated clips of benchmarks/pairing.py reach 0.13, and their worst encodes 0.25
PLAINLY_ALIKE = 0.6
_OTHER_TIME_SHARE = 0.05  # of the picture's variance; x264 CRF 46 leaves about 0.03 in a well-lit scene
_CLEAR_MOTION = 10.0  # squared levels
MOST_GRAIN = 25.0  # more than this from frame to frame is fast motion
STARVED_ERROR = 30.0  # of a true pair, where an encoder has so few bits that its pictures lag
_SOFTEST = 80.0  # or an overlay would raise the noise, and the noise its weight
_GAIN_LIMIT = 2.0
_BAR_LEVEL = 3.0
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
    errors = np.empty((4, len(candidates)), np.float32)  # robust, plain, and each fit's gain and offset
    scratch = np.empty(stack.shape[1], np.float32)
    _distances(output.cells.ravel(), output.mask.ravel(), stack, min(8.0 * noise + 4.0, _SOFTEST), scratch, errors)
    robust, plain = errors[:2].tolist()
    return robust, plain


def distance(output: Grid, candidate: np.ndarray) -> float:
    """The plain error of `distances`."""
    return distances(output, [candidate], 0.0)[1][0]


def change(before: np.ndarray, after: np.ndarray) -> float:
    """Mean squared difference, levels included."""
    difference = (after - before).ravel()
    return float(difference @ difference) / difference.size


def likeness(output: Grid, candidate: np.ndarray) -> float:
    """From 0 to 1, whether edges lie in the same places. It outlasts blur, noise, overlays and any change of levels."""
    lit = output.mask * (np.maximum(output.cells, candidate) > _BAR_LEVEL)  # any two programmes share their black bars
    edges = _edge_likeness(output.cells, lit, candidate)
    own, other = output.cells[lit > 0], candidate[lit > 0]
    if edges > PLAINLY_ALIKE or len(own) < 2:
        return edges
    # A starved encoder wipes the edges from a plain scene, and leaves only its broad shapes.
    own, other = own - own.mean(), other - other.mean()
    explained = float(own @ other) ** 2 / (float(own @ own) * float(other @ other) + 1.0)
    return edges + 0.3 * min(max((explained - 0.5) / 0.35, 0.0), 1.0)


def moves_apart(outputs: list[Grid], references: list[np.ndarray], error: float) -> bool:
    """Whether consecutive frames that fit this badly also ignore the reference's motion.

    That is the same scene at another time. A spoilt picture, however blurred or noisy, still moves with its source.
    """
    if len(outputs) < 2 or error < _OTHER_TIME_SHARE * float(references[0].var()):
        return False
    lag = len(outputs) // 2  # motion builds up over several frames, and grain does not
    seen, sources = np.array([output.cells for output in outputs]), np.array(references) * outputs[0].mask
    own, wanted = (seen[lag:] - seen[:-lag]).ravel(), (sources[lag:] - sources[:-lag]).ravel()
    motion, grain = float(wanted @ wanted), min(change(sources[0], sources[1]), MOST_GRAIN)
    return motion > (_CLEAR_MOTION + 2 * grain) * len(wanted) and abs(float(own @ wanted)) < 0.2 * motion


def cost(error: float) -> float:
    """The evidence against a pairing. A logarithm, so that only ratios count, whatever the coding noise."""
    return math.log(error + FLOOR)


@kernel
def _distances(
    output: np.ndarray, mask: np.ndarray, stack: np.ndarray, softness: float, weights: np.ndarray, errors: np.ndarray
) -> None:
    count, size = stack.shape
    for index in range(count):
        errors[1, index], errors[2, index], errors[3, index] = _fit(output, stack[index], mask)
    # A large overlay spoils the first fit, so the weights tighten over a few rounds.
    scale = max(_least(errors[1]) / 2, softness)
    if scale > 4 * softness:
        for index in range(count):  # most likely the levels are untouched
            errors[2, index], errors[3, index] = (1, 0) if errors[2, index] > 0 else (-1, 255)
    while True:
        for cell in range(0, size, LANES):
            nearest = splat(1e9)
            for index in range(count):
                residual = load(output, cell) - errors[2, index] * load(stack, (index, cell)) - errors[3, index]
                nearest = minimum(nearest, residual * residual)
            root = 1 / (1 + nearest / (2 * scale))
            store(weights, cell, load(mask, cell) * root * root)
        for index in range(count):
            errors[0, index], errors[2, index], errors[3, index] = _fit(output, stack[index], weights)
        if not scale > 1.5 * softness:
            return
        scale = max(scale / 4, softness)


@kernel
def _least(values: np.ndarray) -> float:
    least = values[0]
    for value in values:
        least = min(least, value)
    return least


@kernel
def _fit(output: np.ndarray, candidate: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """The least weighted error of `gain * candidate + offset` against the output, then that gain and offset."""
    sum_w = sum_c = sum_e = sum_cc = sum_ce = sum_ee = splat(0)
    for cell in range(0, len(output), LANES):
        # Moments of the difference, not of the output, keep their precision in float32.
        weight, c, e = load(weights, cell), load(candidate, cell) - 128, load(output, cell) - load(candidate, cell)
        sum_w += weight
        sum_c += weight * c
        sum_e += weight * e
        sum_cc += weight * c * c
        sum_ce += weight * c * e
        sum_ee += weight * e * e
    scale = 1.0 / max(total(sum_w), 1e-9)
    mean_c, mean_e = total(sum_c) * scale, total(sum_e) * scale
    variance = max(total(sum_cc) * scale - mean_c * mean_c, 0.0)
    covariance = total(sum_ce) * scale - mean_c * mean_e
    gain = 1.0 + covariance / (variance + 1.0)
    # Limited, or a flat output would match anything.
    gain = math.copysign(min(max(abs(gain), 1 / _GAIN_LIMIT), _GAIN_LIMIT), gain + 1 / _GAIN_LIMIT)
    excess = gain - 1.0
    error = total(sum_ee) * scale - mean_e * mean_e - 2.0 * excess * covariance + excess * excess * variance
    return max(error, 0.0), gain, mean_e - excess * (mean_c + 128.0)


@kernel
def _edge_likeness(output: np.ndarray, mask: np.ndarray, candidate: np.ndarray) -> float:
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
