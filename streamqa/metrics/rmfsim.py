"""RMFSIM (Luo and Wang): the similarity of eight maps drawn from the monogenic signal, and its multi-scale form."""

import math

import numpy as np

from streamqa.kernels import rmfsim as kernels
from streamqa.kernels.fsim import median
from streamqa.kernels.pictures import halve
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.log_gabor import frequency_grid, opposite, radial, radial_filters
from streamqa.metrics.picture import similarity
from streamqa.metrics.scales import enlarge, small_luma
from streamqa.metrics.size_cache import per_size

SHORTEST_WAVELENGTH = 3.0
WAVELENGTH_RATIO = 2.1
BANDS = 4
NOISE_DEVIATIONS = 2.0
SPREAD_CUTOFF = 0.5
SPREAD_GAIN = 10.0
DEVIATION_GAIN = 1.5
EPSILON = 1e-4
RIESZ_FLOOR = 1e-3  # below this a transform's sign is rounding error, which the two angles would magnify
STABILITY = 0.002
COARSER_SCALES = 2

WAVELENGTHS = [SHORTEST_WAVELENGTH * WAVELENGTH_RATIO**scale for scale in range(BANDS)]
# The noise threshold over the finest band's median amplitude: Rayleigh noise in all bands, plus some deviations.
NOISE_MARGIN = (
    sum(WAVELENGTH_RATIO**-scale for scale in range(BANDS))
    * (math.sqrt(math.pi / 2) + NOISE_DEVIATIONS * math.sqrt(2 - math.pi / 2))
    / math.sqrt(math.log(4))
)
# The bank's multipliers. Each is one filter plus i times another, so that one transform gives two real planes.
_RIESZ, _SECOND_RIESZ, _FINE_BANDS, _COARSE_BANDS = range(4)


def rmfsim(pair: Pair) -> float:
    return _pooled(pair.get(rmfsim_map))


def ms_rmfsim(pair: Pair) -> float:
    return float(np.mean([_pooled(local) for local in _maps_by_scale(pair)]))


def rmfsim_map(pair: Pair) -> np.ndarray:
    return _compare(pair.reference.get(_finest_maps), pair.output.get(_finest_maps))


def ms_rmfsim_map(pair: Pair) -> np.ndarray:
    maps = _maps_by_scale(pair)
    return np.mean([enlarge(local, 2**scale, maps[0].shape) for scale, local in enumerate(maps)], axis=0)


def _maps_by_scale(pair: Pair) -> list[np.ndarray]:
    coarser = map(_compare, pair.reference.get(_coarser_maps), pair.output.get(_coarser_maps))
    return [pair.get(rmfsim_map), *coarser]


def _compare(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    return kernels.mean_similarity(first, second, STABILITY)


def _pooled(local: np.ndarray) -> float:
    return max(float(local.mean(dtype=np.float64)), 0.0) / max(float(local.max()), EPSILON)


def _finest_maps(picture: Features) -> list[np.ndarray]:
    return feature_maps(picture.get(small_luma))


def _coarser_maps(picture: Features) -> list[list[np.ndarray]]:
    luma, scales = picture.get(small_luma), []
    for _ in range(COARSER_SCALES):
        luma = halve(luma)[: luma.shape[0] // 2, : luma.shape[1] // 2]  # whole blocks only
        scales.append(feature_maps(luma))
    return scales


def feature_maps(luma: np.ndarray) -> list[np.ndarray]:
    """Local amplitude, phase and direction, then five Riesz transforms of the phase congruency."""
    bank = filter_bank(*luma.shape)
    filters = [(_RIESZ, None), (_FINE_BANDS, None), (_COARSE_BANDS, None), *((_RIESZ, band) for band in range(BANDS))]
    across, down, *responses = bank(luma, filters)
    even, odd = responses[:BANDS], responses[BANDS:]
    bands = [part for vector in zip(even, odd[::2], odd[1::2], strict=True) for part in vector]
    threshold = NOISE_MARGIN * median(kernels.lengths(bands[:3]))
    congruency = kernels.phase_congruency(bands, (threshold, SPREAD_CUTOFF, SPREAD_GAIN, DEVIATION_GAIN, EPSILON))
    x, y, xx, xy = bank(congruency, [(_RIESZ, None), (_SECOND_RIESZ, None)])
    yy = np.subtract(congruency.mean(), congruency, out=congruency)  # Rx² + Ry² = -1, but for the mean
    yy -= xx
    return [*kernels.monogenic_maps((luma, across, down), RIESZ_FLOOR), x, y, xx, xy, yy]


def _new_filter_bank(height: int, width: int) -> kernels.FilterBank:
    # Only the part of a multiplier that acts on a real plane's real part. They differ at the Nyquist lines.
    x, y, xx, xy = ((riesz + opposite(riesz).conj()) / 2 for riesz in _riesz_multipliers(height, width)[:4])
    bands = radial_filters(height, width, WAVELENGTHS)
    return kernels.FilterBank([x + 1j * y, xx + 1j * xy, bands[0] + 1j * bands[1], bands[2] + 1j * bands[3]], bands)


filter_bank = per_size(_new_filter_bank, sizes=2 * (1 + COARSER_SCALES))


def _riesz_multipliers(height: int, width: int) -> list[np.ndarray]:
    """Rx, Ry, Rx², RxRy and Ry²."""
    u, v = frequency_grid(height, width)
    radius = np.hypot(u, v)
    x, y = (-1j * frequency / np.where(radius > 0, radius, 1) for frequency in (u, v))
    return [x, y, x * x, x * y, y * y]


# The definition, in float64.


def plain_feature_maps(luma: np.ndarray) -> list[np.ndarray]:
    riesz, radius = _riesz_multipliers(*luma.shape), np.hypot(*frequency_grid(*luma.shape))
    bands = [_filtered(luma, [radial(radius, length) * part for part in (1, *riesz[:2])]) for length in WAVELENGTHS]
    congruency = phase_congruency(np.array(bands))
    return [*monogenic_maps(luma, *_filtered(luma, riesz[:2])), *_filtered(congruency, riesz)]


def monogenic_maps(luma: np.ndarray, across: np.ndarray, down: np.ndarray) -> list[np.ndarray]:
    across, down = (np.where(np.abs(transform) < RIESZ_FLOOR, 0, transform) for transform in (across, down))
    odd = np.hypot(across, down)
    return [np.hypot(luma, odd), -np.sign(across) * np.arctan2(odd, luma), np.arctan2(down, across)]


def phase_congruency(bands: np.ndarray) -> np.ndarray:
    """Kovesi's measure on monogenic bands, each a vector of the band and its two Riesz transforms."""
    amplitudes = np.linalg.norm(bands, axis=1)
    energy, total = np.linalg.norm(bands.sum(axis=0), axis=0), amplitudes.sum(axis=0)
    spread = (total / (amplitudes.max(axis=0) + EPSILON) - 1) / (BANDS - 1)
    weight = 1 / (1 + np.exp(SPREAD_GAIN * (SPREAD_CUTOFF - spread)))
    in_phase = np.maximum(1 - DEVIATION_GAIN * np.arccos(np.minimum(energy / (total + EPSILON), 1)), 0)
    return weight * in_phase * np.maximum(energy - NOISE_MARGIN * np.median(amplitudes[0]), 0) / (energy + EPSILON)


def local_similarity(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    return np.mean([similarity(a, b, STABILITY) for a, b in zip(first, second, strict=True)], axis=0)


def _filtered(plane: np.ndarray, multipliers: list[np.ndarray]) -> list[np.ndarray]:
    spectrum = np.fft.fft2(plane - plane.mean())
    return [np.fft.ifft2(spectrum * multiplier).real for multiplier in multipliers]
