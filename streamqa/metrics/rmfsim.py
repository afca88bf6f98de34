"""RMFSIM (Luo and Wang): the similarity of eight maps drawn from the monogenic signal, and its multi-scale form."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamqa.kernels.pictures import halve
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.log_gabor import frequency_grid, radial
from streamqa.metrics.picture import similarity
from streamqa.metrics.scales import enlarge, small_luma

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


@dataclass(frozen=True)
class _Filters:
    """Multipliers for the half spectrum of a real picture."""

    riesz: list[np.ndarray]  # Rx, Ry, Rx², RxRy, Ry²
    bands: list[np.ndarray]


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
    return np.mean([similarity(a, b, STABILITY) for a, b in zip(first, second, strict=True)], axis=0)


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
    filters = _filters(*luma.shape)
    spectrum = _spectrum(luma)
    across, down = (_plane(spectrum * riesz, luma.shape) for riesz in filters.riesz[:2])
    for transform in (across, down):
        transform[np.abs(transform) < RIESZ_FLOOR] = 0
    odd = _length(across, down)
    monogenic = [_length(luma, odd), -np.sign(across) * np.arctan2(odd, luma), np.arctan2(down, across)]
    congruency = _spectrum(_phase_congruency(spectrum, filters, luma.shape))
    return monogenic + [_plane(congruency * riesz, luma.shape) for riesz in filters.riesz]


def _phase_congruency(spectrum: np.ndarray, filters: _Filters, shape: tuple[int, ...]) -> np.ndarray:
    """Kovesi's measure on monogenic bands, each a vector of the band and its two Riesz transforms."""
    summed = np.zeros((3, *shape), np.float32)
    amplitudes = []
    for band in filters.bands:
        passed = spectrum * band
        vector = [_plane(part, shape) for part in (passed, passed * filters.riesz[0], passed * filters.riesz[1])]
        for total_part, part in zip(summed, vector, strict=True):
            total_part += part
        amplitudes.append(_length(*vector))
    energy, total = _length(*summed), np.sum(amplitudes, axis=0)

    noise = float(np.median(amplitudes[0])) / math.sqrt(math.log(4)) * sum(WAVELENGTH_RATIO**-s for s in range(BANDS))
    threshold = noise * (math.sqrt(math.pi / 2) + NOISE_DEVIATIONS * math.sqrt(2 - math.pi / 2))
    spread = (total / (np.max(amplitudes, axis=0) + EPSILON) - 1) / (BANDS - 1)
    weight = 1 / (1 + np.exp(SPREAD_GAIN * (SPREAD_CUTOFF - spread)))
    in_phase = np.maximum(1 - DEVIATION_GAIN * np.arccos(np.minimum(energy / (total + EPSILON), 1)), 0)
    return weight * in_phase * np.maximum(energy - threshold, 0) / (energy + EPSILON)


@lru_cache(maxsize=2 * (1 + COARSER_SCALES))
def _filters(height: int, width: int) -> _Filters:
    u, v = frequency_grid(height, width)
    radius = np.hypot(u, v)
    x, y = (-1j * frequency / np.where(radius > 0, radius, 1) for frequency in (u, v))
    bands = (radial(radius, SHORTEST_WAVELENGTH * WAVELENGTH_RATIO**scale) for scale in range(BANDS))
    return _Filters(
        [_real_acting(riesz).astype(np.complex64) for riesz in (x, y, x * x, x * y, y * y)],
        [_real_acting(band).astype(np.float32) for band in bands],
    )


def _real_acting(multiplier: np.ndarray) -> np.ndarray:
    """The half-spectrum multiplier that gives the real part of this one's result. They differ at the Nyquist lines."""
    opposite = np.roll(multiplier[::-1, ::-1], 1, axis=(0, 1))
    return ((multiplier + opposite.conj()) / 2)[:, : multiplier.shape[1] // 2 + 1]


def _spectrum(plane: np.ndarray) -> np.ndarray:
    from scipy.fft import rfft2

    return rfft2(plane - np.float32(plane.mean(dtype=np.float64)))  # no filter passes the mean, which costs precision


def _plane(spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    from scipy.fft import irfft2

    return irfft2(spectrum, shape, overwrite_x=True)


def _length(*components: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(component * component for component in components))
