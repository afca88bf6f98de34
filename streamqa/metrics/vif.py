"""Visual information fidelity (Sheikh and Bovik 2006), in its steerable-pyramid form."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from streamqa.kernels import vif as kernels
from streamqa.metrics import steerable
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.scales import enlarge, full_luma

WINDOWS = (17, 9, 5, 3)  # the regression's, from the finest level to the coarsest
BLOCK = 3
EYE_NOISE = 0.4  # a variance
NEGLIGIBLE = 1e-9  # a variance or an amount of information that is only rounding; it makes 0/0 read as 1


@dataclass(frozen=True)
class _Band:
    """The reference's model in one band: each block is a Gaussian vector times a strength of its own."""

    level: int
    coefficients: np.ndarray
    eigenvalues: np.ndarray  # of the vectors' covariance; 0 for a direction that they do not fill
    strengths: np.ndarray  # of the blocks that count
    information: np.ndarray  # that the eye could draw from each of those


def vif(pair: Pair) -> float:
    kept = sum(information.sum(dtype=float) for _, information in _kept_information(pair))
    offered = sum(band.information.sum(dtype=float) for band in pair.reference.get(_model))
    return float((kept + NEGLIGIBLE) / (offered + NEGLIGIBLE))


def vif_map(pair: Pair) -> np.ndarray:
    """The share of the information that is kept around each 3×3 block of the picture."""
    shape = (pair.reference.planes.height // BLOCK, pair.reference.planes.width // BLOCK)
    kept, offered = np.full((2, *shape), NEGLIGIBLE)
    for band, information in _kept_information(pair):
        for total, blocks in ((kept, information), (offered, band.information)):
            total += enlarge(np.pad(blocks, _margin(band.level), "edge"), 2**band.level, shape) / 4**band.level
    return kept / offered


def _kept_information(pair: Pair) -> Iterator[tuple[_Band, np.ndarray]]:
    """Model the output as the reference times a local gain, plus noise, and see what gets through."""
    for band, output in zip(pair.reference.get(_model), _bands(pair.output), strict=True):
        window = WINDOWS[band.level]
        first = _margin(band.level) * BLOCK + BLOCK // 2 - window // 2
        rows, columns = (slice(first, first + (count - 1) * BLOCK + window) for count in band.strengths.shape)
        sides = band.coefficients[rows, columns], output[rows, columns]
        ratios = kernels.channel_ratios(*sides, window, EYE_NOISE, NEGLIGIBLE)
        yield band, kernels.information(band.strengths, ratios, band.eigenvalues)


def _bands(picture: Features) -> Iterator[np.ndarray]:
    return chain.from_iterable(steerable.levels(picture.get(full_luma), len(WINDOWS)))


def _model(picture: Features) -> list[_Band]:
    return [_model_band(index // 2, band) for index, band in enumerate(_bands(picture))]


def _model_band(level: int, band: np.ndarray) -> _Band:
    rows, columns = (length // BLOCK * BLOCK for length in band.shape)
    eigenvalues, directions = np.linalg.eigh(kernels.patch_covariance(band[:rows, :columns]))
    present = eigenvalues > NEGLIGIBLE * max(eigenvalues[-1], 1)  # bars and flat pictures fill fewer than nine
    whitening = directions * present / np.sqrt(np.where(present, eigenvalues, 1))
    eigenvalues = eigenvalues * present

    margin = _margin(level) * BLOCK
    strengths = kernels.block_strengths(band[margin : rows - margin, margin : columns - margin], whitening)
    offered = kernels.information(strengths, np.ones_like(strengths), eigenvalues / EYE_NOISE)
    return _Band(level, band, eigenvalues, strengths, offered)


def _margin(level: int) -> int:
    """The blocks left out at each edge, whose windows would not fit."""
    return -(-(WINDOWS[level] - 1) // (2 * BLOCK))
