"""The log-Gabor filter bank behind phase congruency, in the frequency domain (Kovesi 1999)."""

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


def angular(u: np.ndarray, v: np.ndarray, orientation: int) -> np.ndarray:
    distance = (np.arctan2(-v, u) - orientation * np.pi / ORIENTATIONS + np.pi) % (2 * np.pi) - np.pi
    return np.exp(-(distance**2) / (2 * ANGULAR_SIGMA**2))
