"""FSIM and FSIMc, as defined in ../fsim.py."""

import math
from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics import fsim as definition
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.fsim import (
    CHROMA_EXPONENT,
    CHROMA_STABILITY,
    CONGRUENCY_STABILITY,
    FLAT_WEIGHT,
    GRADIENT_STABILITY,
    GRADIENTS,
)
from streamqa.metrics.kernels.congruency import phase_congruency
from streamqa.metrics.kernels.filter_bank import FilterBank
from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.memory import recycled
from streamqa.metrics.kernels.small import I, Q, Y, small
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.kernels.workshop import Scratch, workshop

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import (
        Lanes,
        absolute,
        exponent,
        load,
        mantissa,
        maximum,
        positions,
        splat,
        sqrt,
        store,
        total,
        where_less,
    )

NEGATIVE_BASE_FACTOR = math.cos(CHROMA_EXPONENT * math.pi)  # the real part of (-1)**λ


def fsim(pair: Pair) -> float:
    return pair.get(_indices)[0]


def fsimc(pair: Pair) -> float:
    return pair.get(_indices)[1]


def fsim_map(pair: Pair) -> np.ndarray:
    return definition.local_similarity(feature_maps(pair.reference), feature_maps(pair.output), colour=False)


def fsimc_map(pair: Pair) -> np.ndarray:
    return definition.local_similarity(feature_maps(pair.reference), feature_maps(pair.output), colour=True)


def feature_maps(picture: Features) -> list[np.ndarray]:
    """Copies of PC, GM, I and Q, in float64."""
    maps, planes = picture.get(_padded_maps)
    return [plane[:, : picture.get(small).width].astype(float) for plane in (*maps, planes[I], planes[Q])]


def _padded_maps(picture: Features) -> tuple[np.ndarray, np.ndarray]:
    """PC and GM, and the planes that they came from."""
    shrunk = picture.get(small)
    y = shrunk.planes[Y]
    maps, shop = recycled(2, *y.shape), workshop(len(y), shrunk.width)
    space = shop.take_scratch()
    _find_maps(y, shrunk.width, GRADIENTS[picture.gradient], shop.bank, space, maps)
    shop.idle.append(space)
    return maps, shrunk.planes


def _indices(pair: Pair) -> np.ndarray:
    # The output comes first: while several workers share a reference, each has its own picture to get on with.
    second, first = pair.output.get(_padded_maps), pair.reference.get(_padded_maps)
    width, indices = pair.reference.get(small).width, np.zeros(2)
    if _pool(first, second, width, False, indices) < FLAT_WEIGHT:
        _pool(first, second, width, True, indices)
    return indices


@kernel
def _find_maps(y: np.ndarray, width: int, operator: tuple, bank: FilterBank, space: Scratch, maps: np.ndarray) -> None:
    _gradient_magnitude(y, operator[0], operator[1], maps[1], space.sums)
    phase_congruency(y, width, bank, space, maps[0])


@kernel
def _gradient_magnitude(y: np.ndarray, side: float, centre: float, result: np.ndarray, lines: np.ndarray) -> None:
    height, width = y.shape
    smoothed, differences = lines[0], lines[1]
    for x in (0, LANES + width):
        store(smoothed, x, 0)
        store(differences, x, 0)
    for row in range(height):
        for x in range(0, width, LANES):
            above = load(y, (row - 1, x)) if row > 0 else splat(0)
            below = load(y, (row + 1, x)) if row < height - 1 else splat(0)
            store(smoothed, LANES + x, side * (above + below) + centre * load(y, (row, x)))
            store(differences, LANES + x, below - above)
        for x in range(LANES, LANES + width, LANES):
            across = load(smoothed, x + 1) - load(smoothed, x - 1)
            down = side * (load(differences, x - 1) + load(differences, x + 1)) + centre * load(differences, x)
            store(result, (row, x - LANES), sqrt(across * across + down * down))


@kernel
def _pool(first: tuple, second: tuple, width: int, evenly: bool, indices: np.ndarray) -> float:
    """indices = FSIM and FSIMc; returns the mean weight. Sums what was lost, so that equal pictures get exactly 1."""
    pc1, gm1, i1, q1 = first[0][0], first[0][1], first[1][I], first[1][Q]
    pc2, gm2, i2, q2 = second[0][0], second[0][1], second[1][I], second[1][Q]
    weights = grey_losses = colour_losses = 0.0
    for row in range(len(pc1)):
        row_weight = grey_loss = colour_loss = splat(0)
        for x in range(0, width, LANES):
            at = (row, x)
            a, b = load(pc1, at), load(pc2, at)
            weight = where_less(positions(x), width, splat(1) if evenly else maximum(a, b), 0)
            local = _similarity(a, b, CONGRUENCY_STABILITY)
            local *= _similarity(load(gm1, at), load(gm2, at), GRADIENT_STABILITY)
            chroma = _similarity(load(i1, at), load(i2, at), CHROMA_STABILITY)
            chroma *= _similarity(load(q1, at), load(q2, at), CHROMA_STABILITY)
            row_weight += weight
            grey_loss += weight * (1 - local)
            colour_loss += weight * (1 - local * _chroma_power(chroma))
        weights += total(row_weight)
        grey_losses += total(grey_loss)
        colour_losses += total(colour_loss)
    indices[0], indices[1] = 1 - grey_losses / weights, 1 - colour_losses / weights
    return weights / (len(pc1) * width)


@kernel
def _similarity(a: "Lanes", b: "Lanes", stability: float) -> "Lanes":
    return 1 - (a - b) * (a - b) / (a * a + (b * b + stability))


@kernel
def _chroma_power(base: "Lanes") -> "Lanes":
    """The real part of base**λ for |base| <= 1, by series, to 2e-7."""
    raised = maximum(absolute(base), 1e-9) * math.sqrt(2)  # so that the mantissa over √2 lies around 1
    fraction = mantissa(raised)
    ratio = (fraction - math.sqrt(2)) / (fraction + math.sqrt(2))
    square = ratio * ratio
    logarithm = exponent(raised) * math.log(2) + ratio * (2 + square * (2 / 3 + square * (2 / 5)))
    x = CHROMA_EXPONENT * logarithm
    power = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    return where_less(base, 0, power * NEGATIVE_BASE_FACTOR, power)
