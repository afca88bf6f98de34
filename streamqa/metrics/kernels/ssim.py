"""The SSIM family, as defined in ../ssim.py.

With s = x + y and d = x - y, each of its ratios is 1 - 2·D / (S + D + 2C), for a second moment S of s and D of d.
In this form equal pictures get exactly 1, and float32 loses nothing to cancellation.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics import ssim as definition
from streamqa.metrics.features import Pair
from streamqa.metrics.kernels.congruency import plane_mean
from streamqa.metrics.kernels.jit import COMPILING, Strided, kernel
from streamqa.metrics.kernels.memory import scratch, whole_vectors
from streamqa.metrics.kernels.small import MIRRORED_Y, small, small_luma
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.ssim import BRIGHTNESS_STABILITY, SIMPLE_STABILITY, STRUCTURE_STABILITY, WINDOW

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import Lanes, load, load_inside, positions, splat, store, total, where_less

TAPS = definition.gaussian(definition.SIGMA).astype(np.float32)
SIMPLE_TAPS = definition.gaussian(definition.SIMPLE_SIGMA).astype(np.float32)
RING = 16  # rows of horizontal results that are kept: a power of two that holds a window


def ssim(pair: Pair) -> float:
    return pair.get(_small_means)[0]


def ssim_mod(pair: Pair) -> float:
    return pair.get(_small_means)[1]


def ssim_simpl(pair: Pair) -> float:
    first, second = pair.reference.get(small), pair.output.get(small)
    x, y = first.planes[MIRRORED_Y], second.planes[MIRRORED_Y]
    return _simple_mean(x, y, first.width, scratch(2, RING + 1, x.shape[1] + LANES))


def ssim_map(pair: Pair) -> np.ndarray:
    return np.multiply(*definition.brightness_and_structure(*_lumas(pair)))


def ssim_mod_map(pair: Pair) -> np.ndarray:
    return definition.brightness_and_structure(*_lumas(pair))[1]


def ssim_simpl_map(pair: Pair) -> np.ndarray:
    return definition.simple_structure(*_lumas(pair))


def ssim_and_structure(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The means of SSIM's map and of its structure term, for any two planes from 0 to 255."""
    if x.shape != y.shape or min(x.shape) < WINDOW:
        raise ValueError(f"SSIM needs planes of one shape that holds its window, not {x.shape} and {y.shape}")
    x, y = (p if p.dtype == np.float32 and p.strides[1] == 4 else np.ascontiguousarray(p, np.float32) for p in (x, y))
    means = np.zeros(2)
    _means(x, y, scratch(4, RING + 1, whole_vectors(x.shape[1] + LANES)), means)
    return float(means[0]), float(means[1])


def _small_means(pair: Pair) -> tuple[float, float]:
    return ssim_and_structure(pair.reference.get(small_luma), pair.output.get(small_luma))


def _lumas(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    return pair.reference.get(small_luma).astype(float), pair.output.get(small_luma).astype(float)


@kernel
def _simple_mean(x: np.ndarray, y: np.ndarray, width: int, rings: np.ndarray) -> float:
    """rings[0] holds (S + D) / 2 and rings[1] holds D, filtered across; their last rows hold the squares."""
    mean_x, mean_y, columns, losses = plane_mean(x, width), plane_mean(y, width), width - WINDOW + 1, 0.0
    for part in range(2):
        store(rings, (part, RING, x.shape[1]), 0)
    for row in range(len(x)):
        for at in range(0, width, LANES):
            a, b = load(x, (row, at)) - mean_x, load(y, (row, at)) - mean_y
            store(rings, (0, RING, at), a * a + b * b)
            store(rings, (1, RING, at), (a - b) * (a - b))
        loss = splat(0)
        for at in range(0, columns, LANES):
            for part in range(2):
                store(rings, (part, row % RING, at), _mean_across(rings[part, RING], at, SIMPLE_TAPS))
            if row >= WINDOW - 1:
                both = _mean_down(rings[0], row, at, SIMPLE_TAPS)
                difference = _mean_down(rings[1], row, at, SIMPLE_TAPS)
                loss += where_less(positions(at), columns, difference / (both + SIMPLE_STABILITY), 0)
        losses += total(loss)
    return 1 - losses / (columns * (len(x) - WINDOW + 1))


@kernel
def _means(x: Strided, y: Strided, rings: np.ndarray, means: np.ndarray) -> None:
    """rings[0] and [1] hold the horizontal means of s and d, and [2] and [3] their horizontal variances."""
    height, width = x.shape
    columns, losses, structure_losses = width - WINDOW + 1, 0.0, 0.0
    for part in range(2):
        store(rings, (part, RING, rings.shape[2] - LANES), 0)
    for row in range(height):
        for at in range(0, width, LANES):
            a, b = load_inside(x, (row, at)), load_inside(y, (row, at))
            store(rings, (0, RING, at), a + b)
            store(rings, (1, RING, at), a - b)
        loss = structure_loss = splat(0)
        for at in range(0, columns, LANES):
            for part in range(2):
                mean = _mean_across(rings[part, RING], at, TAPS)
                store(rings, (part, row % RING, at), mean)
                store(rings, (part + 2, row % RING, at), _variance_across(rings[part, RING], at, mean))
            if row >= WINDOW - 1:
                brightness, structure = _terms(rings, row, at)
                loss += where_less(positions(at), columns, 1 - brightness * structure, 0)
                structure_loss += where_less(positions(at), columns, 1 - structure, 0)
        losses += total(loss)
        structure_losses += total(structure_loss)
    count = columns * (height - WINDOW + 1)
    means[0], means[1] = 1 - losses / count, 1 - structure_losses / count


@kernel
def _terms(rings: np.ndarray, row: int, at: int) -> tuple["Lanes", "Lanes"]:
    """A window's variance is the mean of its rows' variances plus the variance of their means."""
    mean_s, mean_d = _mean_down(rings[0], row, at, TAPS), _mean_down(rings[1], row, at, TAPS)
    variance_s, variance_d = _mean_down(rings[2], row, at, TAPS), _mean_down(rings[3], row, at, TAPS)
    for tap in range(WINDOW):
        s, d = load(rings, (0, (row - tap) % RING, at)) - mean_s, load(rings, (1, (row - tap) % RING, at)) - mean_d
        variance_s += TAPS[tap] * s * s
        variance_d += TAPS[tap] * d * d
    brightness = _ratio(mean_s * mean_s, mean_d * mean_d, BRIGHTNESS_STABILITY)
    return brightness, _ratio(variance_s, variance_d, STRUCTURE_STABILITY)


@kernel
def _ratio(s: "Lanes", d: "Lanes", stability: float) -> "Lanes":
    return 1 - 2 * d / (s + d + 2 * stability)


@kernel
def _mean_across(line: np.ndarray, at: int, taps: np.ndarray) -> "Lanes":
    result = splat(0)
    for tap in range(WINDOW):
        result += taps[tap] * load(line, at + tap)
    return result


@kernel
def _variance_across(line: np.ndarray, at: int, mean: "Lanes") -> "Lanes":
    result = splat(0)
    for tap in range(WINDOW):
        deviation = load(line, at + tap) - mean
        result += TAPS[tap] * deviation * deviation
    return result


@kernel
def _mean_down(ring: np.ndarray, last_row: int, at: int, taps: np.ndarray) -> "Lanes":
    result = splat(0)
    for tap in range(WINDOW):
        result += taps[tap] * load(ring, ((last_row - tap) % RING, at))
    return result
