"""The log-Gabor filters of one picture size, laid out for the kernels.

The spectrum is held in strips: each is LANES rows of vertical frequency, stored as a line along the horizontal one
in the order that the FFT takes its inputs.
"""

from typing import NamedTuple

import numpy as np

from streamqa.metrics import log_gabor
from streamqa.metrics.kernels.fft_plan import Plan, plan
from streamqa.metrics.kernels.memory import aligned_together, whole_vectors
from streamqa.metrics.kernels.target import LANES

SCALES = len(log_gabor.WAVELENGTHS)
NEGLIGIBLE = 1e-4  # a filter is taken as 0 on a strip where it never has this share of the gain of all scales
CORNER_GAIN = 1e-3  # in the corners of the spectrum all scales are weaker still, and their shares mean nothing
TINY = 1e-12  # smaller gains are stored as 0, so that no product is a slow subnormal


class FilterBank(NamedTuple):
    down: Plan
    across: Plan
    radial: np.ndarray  # (scale, strip, width, LANES)
    angular: np.ndarray  # (orientation, strip, width, LANES), with the inverse transform's 1/N
    scales: np.ndarray  # (orientation, strip): how many, from the finest on, are not negligible there
    noise_gains: np.ndarray  # per orientation


def filter_bank(height: int, width: int) -> FilterBank:
    u, v = log_gabor.frequency_grid(height, width)
    quadrant = np.hypot(u[:, : width // 2 + 1], v[: height // 2 + 1])
    unfold = np.ix_(*(np.minimum(np.arange(length), length - np.arange(length)) for length in (height, width)))
    bands = [log_gabor.radial(quadrant, wavelength).astype(np.float32)[unfold] for wavelength in log_gabor.WAVELENGTHS]
    down, across = plan(height), plan(width)
    strips = whole_vectors(height) // LANES
    radial, angular = aligned_together(*((count, strips, width, LANES) for count in (SCALES, log_gabor.ORIENTATIONS)))
    scales = np.zeros((len(angular), strips), np.int64)
    noise_gains = np.zeros(len(angular))
    for scale, band in enumerate(bands):
        radial[scale] = _in_strips(band * (band > TINY), across)
    all_bands = sum(bands)
    shares = radial / np.maximum(radial.sum(axis=0), CORNER_GAIN)
    for orientation in range(len(angular)):
        spread = log_gabor.angular(u.astype(np.float32), v.astype(np.float32), orientation)
        angular[orientation] = _in_strips(spread, across)
        for scale, share in enumerate(shares):
            scales[orientation, (share * angular[orientation]).max(axis=(1, 2)) > NEGLIGIBLE] = scale + 1
        noise_gains[orientation] = _noise_gain(all_bands * spread, bands[0] * spread)
    angular /= height * width
    return FilterBank(down, across, radial, angular, scales, noise_gains)


def _in_strips(plane: np.ndarray, across: Plan) -> np.ndarray:
    padded = np.pad(plane, ((0, -len(plane) % LANES), (0, 0)))
    return padded.reshape(-1, LANES, plane.shape[1]).transpose(0, 2, 1)[
        :, np.argsort(across.passes.places[: across.length])
    ]


def _noise_gain(all_scales: np.ndarray, finest: np.ndarray) -> float:
    """N·Σ(Re ifft2(all_scales))² / Σ finest². By Parseval the first sum is that of the filter's even part."""
    even = (all_scales + np.roll(all_scales[::-1, ::-1], 1, axis=(0, 1))) / 2
    return float(np.sum(even**2, dtype=float) / np.sum(finest**2, dtype=float))
