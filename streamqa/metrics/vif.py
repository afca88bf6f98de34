"""Visual information fidelity (Sheikh and Bovik 2006), in its steerable-pyramid form."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamqa.metrics import steerable
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.kernels.vif import window_moments
from streamqa.metrics.scales import enlarge, full_luma

WINDOWS = (17, 9, 5, 3)  # the regression's, from the finest level to the coarsest
BLOCK = 3
EYE_NOISE = 0.4  # a variance
NEGLIGIBLE = 1e-9  # a variance or an amount of information that is only rounding; it makes 0/0 read as 1
STRIP_PATCHES = 8192  # few enough to stay in the cache


@dataclass(frozen=True)
class _Band:
    """The reference's model in one band: each block is a Gaussian vector times a strength of its own."""

    level: int
    coefficients: np.ndarray
    eigenvalues: np.ndarray  # of the vectors' covariance
    strengths: np.ndarray  # of the blocks that count
    information: np.ndarray  # that the eye could draw from each of those


def vif(pair: Pair) -> float:
    kept = sum(information.sum() for _, information in _kept_information(pair))
    offered = sum(band.information.sum() for band in pair.reference.get(_model))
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
        moments = np.empty((3, *band.strengths.shape))
        window_moments(band.coefficients, output, first, BLOCK, window, np.empty((5, output.shape[1])), moments)
        variance, covariance, output_variance = moments
        gain = np.maximum(covariance + NEGLIGIBLE, 0) / (np.maximum(variance, 0) + NEGLIGIBLE)
        noise = np.maximum(output_variance - gain * (2 * covariance - gain * variance), 0)
        yield band, _information(gain * gain * band.strengths / (noise + EYE_NOISE), band.eigenvalues)


def _bands(picture: Features) -> Iterator[np.ndarray]:
    return chain.from_iterable(steerable.levels(picture.get(full_luma), len(WINDOWS)))


def _model(picture: Features) -> list[_Band]:
    return [_model_band(index // 2, band) for index, band in enumerate(_bands(picture))]


def _model_band(level: int, band: np.ndarray) -> _Band:
    rows, columns = (length // BLOCK * BLOCK for length in band.shape)
    patches = sliding_window_view(band[:rows, :columns], (BLOCK, BLOCK))
    eigenvalues, directions = np.linalg.eigh(_covariance(patches))
    present = eigenvalues > NEGLIGIBLE * max(eigenvalues[-1], 1)  # bars and flat pictures fill fewer than nine
    eigenvalues = eigenvalues[present]
    whitening = (directions[:, present] / np.sqrt(eigenvalues)).astype(np.float32)

    margin = _margin(level)
    blocks = patches[::BLOCK, ::BLOCK][margin:-margin, margin:-margin]
    whitened = blocks.reshape(-1, BLOCK**2) @ whitening
    strengths = np.einsum("ij,ij->i", whitened, whitened).reshape(blocks.shape[:2]).astype(float) / BLOCK**2
    return _Band(level, band, eigenvalues, strengths, _information(strengths / EYE_NOISE, eigenvalues))


def _covariance(patches: np.ndarray) -> np.ndarray:
    rows, columns = patches.shape[:2]
    products, sums = np.zeros((BLOCK**2, BLOCK**2)), np.zeros(BLOCK**2)
    step = max(1, STRIP_PATCHES // columns)
    for top in range(0, rows, step):
        strip = np.ascontiguousarray(patches[top : top + step].transpose(2, 3, 0, 1), float).reshape(BLOCK**2, -1)
        products += strip @ strip.T
        sums += strip.sum(axis=1)
    mean = sums / (rows * columns)
    return products / (rows * columns) - np.outer(mean, mean)


def _information(signal_to_noise: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """The sum of log(1 + signal_to_noise · λ) over the eigenvalues, with one logarithm."""
    product = np.ones_like(signal_to_noise)
    for eigenvalue in eigenvalues:
        product *= 1 + signal_to_noise * eigenvalue
    return np.log(product)


def _margin(level: int) -> int:
    """The blocks left out at each edge, whose windows would not fit."""
    return -(-(WINDOWS[level] - 1) // (2 * BLOCK))
