"""PSNR-HVS-M and its products with FSIM, as defined in ../hvs.py. Each lane holds one of LANES blocks in a row."""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics import hvs as definition
from streamqa.metrics.colour import to_yiq
from streamqa.metrics.features import Pair
from streamqa.metrics.hvs import BLOCK
from streamqa.metrics.kernels.coded import StridedCoded, coded, line_length, weighted_line
from streamqa.metrics.kernels.fsim import fsim, fsimc
from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.memory import scratch
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.psnr import decibels

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import (
        Lanes,
        absolute,
        load,
        maximum,
        positions,
        splat,
        sqrt,
        store,
        total,
        where_less,
    )
    from streamqa.metrics.kernels.shuffles import load_eighths

DCT = definition.DCT.astype(np.float32)
AC_MASKING = (definition.MASKING * definition.IS_AC).astype(np.float32)
AC_HIDING = (definition.IS_AC / definition.MASKING).astype(np.float32)
SENSITIVITY = definition.SENSITIVITY.astype(np.float32)


def psnr_hvs_m(pair: Pair) -> float:
    reference, output = pair.reference, pair.output
    weights = to_yiq(reference.planes)[0], to_yiq(output.planes)[0]
    bands = scratch(2, BLOCK + 1, line_length(reference.planes.width) + BLOCK * LANES)
    bands.fill(0)
    blocks = scratch(3, BLOCK, BLOCK, LANES)
    return decibels(_visible_error(reference.get(coded), output.get(coded), weights, bands, blocks), 255)


def fsim_hvs(pair: Pair) -> float:
    return fsim(pair) * pair.get(psnr_hvs_m)


def fsimc_hvs(pair: Pair) -> float:
    return fsimc(pair) * pair.get(psnr_hvs_m)


@kernel
def _visible_error(
    first: StridedCoded, second: StridedCoded, weights: tuple, bands: np.ndarray, blocks: np.ndarray
) -> float:
    height, width = first.planes[0].shape
    rows, columns, errors = height // BLOCK, width // BLOCK, 0.0
    for row in range(rows):
        for y in range(BLOCK):
            weighted_line(first, weights[0], row * BLOCK + y, bands[0, y], bands[0, BLOCK])
            weighted_line(second, weights[1], row * BLOCK + y, bands[1, y], bands[1, BLOCK])
        for column in range(0, columns, LANES):
            mask = splat(0)
            for side in range(2):
                mask = maximum(mask, _transform_and_mask(bands[side], column * BLOCK, blocks[side], blocks[2]))
            errors += total(where_less(positions(column), columns, _unmasked_error(blocks, mask), 0))
    return errors / (rows * columns * BLOCK * BLOCK)


@kernel
def _transform_and_mask(band: np.ndarray, left: int, block: np.ndarray, spare: np.ndarray) -> "Lanes":
    """block = the DCT of the blocks from `left` on; returns their masks."""
    for y in range(BLOCK):
        for x in range(BLOCK):
            store(block, (y, x), load_eighths(band, (y, left + x)))
    quarters = splat(0)
    for quarter in range(4):
        quarters += _quarter_squares(block, quarter // 2 * 4, quarter % 2 * 4)
    _transform_and_turn(block, spare)
    _transform_and_turn(spare, block)
    energy = whole = splat(0)
    for at in range(1, BLOCK * BLOCK):  # the transform is orthonormal, so its AC terms hold the block's variance
        value = load(block, (at // BLOCK, at % BLOCK))
        energy += value * value * AC_MASKING[at // BLOCK, at % BLOCK]
        whole += value * value
    return sqrt(energy * quarters * (16 / 15) / maximum(whole * (64 / 63), 1e-20)) / 32


@kernel
def _quarter_squares(block: np.ndarray, top: int, left: int) -> "Lanes":
    """The sum of squared deviations from the quarter's mean."""
    sums = squares = splat(0)
    for at in range(16):
        sums += load(block, (top + at // 4, left + at % 4))
    for at in range(16):
        deviation = load(block, (top + at // 4, left + at % 4)) - sums / 16
        squares += deviation * deviation
    return squares


@kernel
def _transform_and_turn(source: np.ndarray, target: np.ndarray) -> None:
    """Column y of the target = the DCT of row y of the source."""
    for y in range(BLOCK):
        for frequency in range(BLOCK):
            result = splat(0)
            for x in range(BLOCK):
                result += DCT[frequency, x] * load(source, (y, x))
            store(target, (frequency, y), result)


@kernel
def _unmasked_error(blocks: np.ndarray, mask: "Lanes") -> "Lanes":
    errors = splat(0)
    for y in range(BLOCK):
        for x in range(BLOCK):
            difference = absolute(load(blocks, (0, y, x)) - load(blocks, (1, y, x)))
            error = maximum(difference - mask * AC_HIDING[y, x], 0) * SENSITIVITY[y, x]
            errors += error * error
    return errors
