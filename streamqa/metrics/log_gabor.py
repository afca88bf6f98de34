"""The log-Gabor filter bank behind phase congruency, in the frequency domain (Kovesi 1999)."""

from collections.abc import Iterable

import numpy as np

WAVELENGTHS = (6, 12, 24, 48)  # in samples, finest first
ORIENTATIONS = 4
BANDWIDTH_RATIO = 0.55
ANGULAR_SIGMA = np.pi / ORIENTATIONS / 1.2


def frequencies(length: int) -> np.ndarray:
    """Cycles per sample along one axis, in FFT order. The authors stretch an odd axis to reach ±0.5."""
    return np.fft.fftfreq(length) * (length / (length - 1) if length % 2 else 1)


def frequency_grid(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """u (a row of horizontal frequencies) and v (a column of vertical ones), which broadcast to the grid."""
    return frequencies(width)[None, :], frequencies(height)[:, None]


def radial(radius: np.ndarray, wavelength: float) -> np.ndarray:
    """One scale's band, times a low-pass that keeps it out of the spectrum's corners. 0 at radius 0."""
    with np.errstate(divide="ignore"):
        band = np.exp(-(np.log(radius * wavelength) ** 2) / (2 * np.log(BANDWIDTH_RATIO) ** 2))
    return band / (1 + (radius / 0.45) ** 30)


def radial_filters(height: int, width: int, wavelengths: Iterable[float]) -> list[np.ndarray]:
    """`radial` on the whole grid in float32. It is symmetric, so only a quadrant is computed."""
    u, v = frequency_grid(height, width)
    quadrant = np.hypot(u[:, : width // 2 + 1], v[: height // 2 + 1])
    rows, columns = (np.minimum(np.arange(length), length - np.arange(length)) for length in (height, width))
    return [radial(quadrant, length).astype(np.float32).take(columns, axis=1)[rows] for length in wavelengths]


def opposite(gains: np.ndarray) -> np.ndarray:
    """A filter's gains at the negated frequencies."""
    return np.roll(gains[::-1, ::-1], 1, axis=(0, 1))


def angular(u: np.ndarray, v: np.ndarray, orientation: int) -> np.ndarray:
    distance = (np.arctan2(-v, u) - orientation * np.pi / ORIENTATIONS + np.pi) % (2 * np.pi) - np.pi
    return np.exp(-(distance**2) / (2 * ANGULAR_SIGMA**2))
