"""PSNR-HVS-M (Ponomarenko et al. 2007), by which Wang, Li, Lin and Liu multiply FSIM.

Their paper's equations have slips: an unnormalised sum, an unmasked difference, the mask's scale. This is the reading
under which its error term equals PSNR-HVS-M.
"""

import numpy as np

from streamqa.kernels import psnr as kernels
from streamqa.metrics.features import Pair
from streamqa.metrics.fsim import fsim, fsimc
from streamqa.metrics.psnr import decibels
from streamqa.metrics.scales import coded, luma_weights

BLOCK = 8
# The luminance quantisation table of the JPEG standard (ITU-T T.81, table K.1).
QUANTISERS = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
MASKING = (10 / QUANTISERS) ** 2
SENSITIVITY = 25.735088 / QUANTISERS
IS_AC = np.arange(BLOCK * BLOCK).reshape(BLOCK, BLOCK) > 0

_INDEX = np.arange(BLOCK)
DCT = np.cos(np.outer(_INDEX, _INDEX + 0.5) * np.pi / BLOCK) * np.sqrt(np.where(_INDEX, 2, 1) / BLOCK)[:, None]
_TABLES = np.array([DCT, MASKING * IS_AC, IS_AC / MASKING, SENSITIVITY], np.float32)


def psnr_hvs_m(pair: Pair) -> float:
    weights = luma_weights(pair.reference), luma_weights(pair.output)
    return decibels(kernels.visible_error(pair.reference.get(coded), pair.output.get(coded), weights, _TABLES), 255)


def fsim_hvs(pair: Pair) -> float:
    return fsim(pair) * pair.get(psnr_hvs_m)


def fsimc_hvs(pair: Pair) -> float:
    return fsimc(pair) * pair.get(psnr_hvs_m)


# The definition, in float64.


def visible_error(x: np.ndarray, y: np.ndarray) -> float:
    """S: the mean squared DCT error that the blocks' own texture does not hide, weighted by the eye's sensitivity."""
    first, second = _blocks(x), _blocks(y)
    mask = np.maximum(_mask(first), _mask(second))[:, None, None]
    difference = np.abs(DCT @ (first - second) @ DCT.T)
    return float(np.mean((np.maximum(difference - IS_AC * mask / MASKING, 0) * SENSITIVITY) ** 2))


def _blocks(plane: np.ndarray) -> np.ndarray:
    rows, columns = (length // BLOCK for length in plane.shape)
    whole = plane[: rows * BLOCK, : columns * BLOCK]
    return whole.reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2).reshape(-1, BLOCK, BLOCK)


def _mask(blocks: np.ndarray) -> np.ndarray:
    """Texture masks errors; an edge, whose quarters are each much flatter than the block, masks little."""
    energy = np.sum((DCT @ blocks @ DCT.T) ** 2 * MASKING * IS_AC, axis=(1, 2))
    whole = 64 * blocks.var(axis=(1, 2), ddof=1)
    quarters = 16 * blocks.reshape(-1, 2, 4, 2, 4).var(axis=(2, 4), ddof=1).sum(axis=(1, 2))
    return np.sqrt(energy * np.divide(quarters, whole, out=np.zeros_like(whole), where=whole > 0)) / 32
