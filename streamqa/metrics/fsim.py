"""FSIM and FSIMc: Zhang, Zhang, Mou and Zhang, IEEE Transactions on Image Processing 20(8), 2011."""

import numpy as np

from streamqa.kernels import fsim as kernels
from streamqa.metrics import log_gabor
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.picture import downsample, similarity, yiq
from streamqa.metrics.scales import small_yiq
from streamqa.metrics.size_cache import per_size

EPSILON = 1e-4
CONGRUENCY_STABILITY = 0.85  # T1
GRADIENT_STABILITY = 160.0  # T2
CHROMA_STABILITY = 200.0  # T3 and T4
CHROMA_EXPONENT = 0.03  # λ
FLAT_WEIGHT = 1e-6  # under this mean weight both pictures are flat, and every sample counts alike

# The mean of Rayleigh noise plus two deviations, over the authors' empirical 1.7.
NOISE_MARGIN = (np.sqrt(np.pi / 2) + 2 * np.sqrt(2 - np.pi / 2)) / 1.7
# Each operator smooths with these weights across its [1 0 -1] difference.
GRADIENTS = {"scharr": (3 / 16, 10 / 16), "sobel": (1 / 4, 2 / 4), "prewitt": (1 / 3, 1 / 3)}


def fsim(pair: Pair) -> float:
    return pair.get(_indices)[0]


def fsimc(pair: Pair) -> float:
    return pair.get(_indices)[1]


def fsim_map(pair: Pair) -> np.ndarray:
    return local_similarity(feature_maps(pair.reference), feature_maps(pair.output), colour=False)


def fsimc_map(pair: Pair) -> np.ndarray:
    return local_similarity(feature_maps(pair.reference), feature_maps(pair.output), colour=True)


def feature_maps(picture: Features) -> list[np.ndarray]:
    """Copies of PC, GM, I and Q of the downsampled picture, in float64."""
    return [plane.astype(float) for plane in picture.get(_maps)]


def _maps(picture: Features) -> list[np.ndarray]:
    y, i, q = small_yiq(picture)
    magnitude = kernels.gradient_magnitude(y, *GRADIENTS[picture.gradient])
    return [congruency_kernel(*y.shape)(y), magnitude, i, q]


def _indices(pair: Pair) -> tuple[float, float]:
    # The output comes first: while several workers share a reference, each has its own picture to get on with.
    second, first = pair.output.get(_maps), pair.reference.get(_maps)
    stabilities = CONGRUENCY_STABILITY, GRADIENT_STABILITY, CHROMA_STABILITY, CHROMA_STABILITY
    weight, grey_loss, colour_loss = kernels.pool(first, second, stabilities, CHROMA_EXPONENT, evenly=False)
    if weight < FLAT_WEIGHT * first[0].size:
        weight, grey_loss, colour_loss = kernels.pool(first, second, stabilities, CHROMA_EXPONENT, evenly=True)
    return 1 - grey_loss / weight, 1 - colour_loss / weight


def _new_congruency_kernel(height: int, width: int) -> kernels.PhaseCongruency:
    bands = log_gabor.radial_filters(height, width, log_gabor.WAVELENGTHS)
    u, v = (axis.astype(np.float32) for axis in log_gabor.frequency_grid(height, width))
    spreads = [log_gabor.angular(u, v, orientation) for orientation in range(log_gabor.ORIENTATIONS)]
    all_bands = np.sum(bands, axis=0)
    gains = [_noise_gain(all_bands * spread, bands[0] * spread) * NOISE_MARGIN**2 / np.log(2) for spread in spreads]
    return kernels.PhaseCongruency(bands, spreads, gains, EPSILON)


def _noise_gain(all_scales: np.ndarray, finest: np.ndarray) -> float:
    """N·Σ(Re ifft2(all_scales))² / Σ finest². By Parseval the first sum is that of the filter's even part."""
    even = (all_scales + log_gabor.opposite(all_scales)) / 2
    return float(np.sum(even**2, dtype=float) / np.sum(finest**2, dtype=float))


congruency_kernel = per_size(_new_congruency_kernel, sizes=3)


# The definition, in float64.


def phase_congruency(y: np.ndarray) -> np.ndarray:
    """PC, from 0 to 1: how well the scales agree in phase, less what noise would explain."""
    spectrum = np.fft.fft2(y - y.mean())
    u, v = log_gabor.frequency_grid(*y.shape)
    bands = np.array([log_gabor.radial(np.hypot(u, v), wavelength) for wavelength in log_gabor.WAVELENGTHS])
    energy, amplitude = np.zeros(y.shape), np.zeros(y.shape)
    for orientation in range(log_gabor.ORIENTATIONS):
        filters = bands * log_gabor.angular(u, v, orientation)
        responses = np.fft.ifft2(spectrum * filters)
        total = responses.sum(axis=0)
        turned = responses * total.conj() / (np.abs(total) + EPSILON)
        gain = y.size * np.sum(np.fft.ifft2(filters.sum(axis=0)).real ** 2) / np.sum(filters[0] ** 2)
        threshold = NOISE_MARGIN * np.sqrt(gain * np.median(np.abs(responses[0]) ** 2) / np.log(2))
        energy += np.maximum(np.sum(turned.real - np.abs(turned.imag), axis=0) - threshold, 0)
        amplitude += np.abs(responses).sum(axis=0)
    return energy / np.maximum(amplitude, EPSILON)


def gradient_magnitude(y: np.ndarray, operator: str = "scharr") -> np.ndarray:
    """GM, reading 0 outside the picture."""
    side, centre = GRADIENTS[operator]
    padded = np.pad(y, 1)
    across, down = padded[:, 2:] - padded[:, :-2], padded[2:] - padded[:-2]
    return np.hypot(
        side * (across[:-2] + across[2:]) + centre * across[1:-1],
        side * (down[:, :-2] + down[:, 2:]) + centre * down[:, 1:-1],
    )


def plain_feature_maps(picture: Features) -> list[np.ndarray]:
    """PC, GM, I and Q of the downsampled picture."""
    y, i, q = (downsample(plane, picture.factor, "zero") for plane in yiq(picture.planes))
    return [phase_congruency(y), gradient_magnitude(y, picture.gradient), i, q]


def local_similarity(first: list[np.ndarray], second: list[np.ndarray], colour: bool) -> np.ndarray:
    """S, from two pictures' feature maps."""
    (pc1, gm1, i1, q1), (pc2, gm2, i2, q2) = first, second
    local = similarity(pc1, pc2, CONGRUENCY_STABILITY) * similarity(gm1, gm2, GRADIENT_STABILITY)
    if not colour:
        return local
    chroma = similarity(i1, i2, CHROMA_STABILITY) * similarity(q1, q2, CHROMA_STABILITY)
    return local * (chroma.astype(complex) ** CHROMA_EXPONENT).real


def index(first: list[np.ndarray], second: list[np.ndarray], colour: bool) -> float:
    """FSIM, or FSIMc with `colour`: S weighted by the stronger phase congruency."""
    weights = np.maximum(first[0], second[0])
    local = local_similarity(first, second, colour)
    return float(np.average(local, weights=weights if weights.mean() >= FLAT_WEIGHT else None))
