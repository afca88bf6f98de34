"""FSIM's loops: phase congruency, the gradient, and pooling."""

import ctypes
from collections.abc import Sequence

import numpy as np

from streamqa.kernels.arrays import FLOAT32, PlanePointer, plane, planes, table
from streamqa.kernels.fft_plan import Plans
from streamqa.kernels.library import LANES, Count, allocating_kernel, kernel
from streamqa.kernels.memory import recycled
from streamqa.kernels.spectrum import ScratchPool, SpectrumLayout

SCALES = ORIENTATIONS = 4
MAPS = 4  # of a picture: phase congruency, gradient magnitude, I and Q
NEGLIGIBLE = 1e-4  # a filter is taken as 0 on a strip where it never has this share of the gain of all scales
CORNER_GAIN = 1e-3  # in the corners of the spectrum all scales are weaker still, and their shares mean nothing


class _Bank(ctypes.Structure):
    _fields_ = (
        ("plans", Plans),
        ("radial", ctypes.c_void_p),
        ("angular", ctypes.c_void_p),
        ("scales", ctypes.c_char_p),
        ("noise_gains", ctypes.c_double * ORIENTATIONS),
        ("epsilon", ctypes.c_float),
    )


_scratch_bytes = kernel("phase_congruency_bytes", ctypes.POINTER(_Bank), returns=Count)
_phase_congruency = kernel("phase_congruency", PlanePointer, ctypes.POINTER(_Bank), ctypes.c_void_p, PlanePointer)
_gradient = allocating_kernel("gradient_magnitude", PlanePointer, ctypes.c_float, ctypes.c_float, PlanePointer)
_pool = allocating_kernel(
    "pool_fsim", PlanePointer, PlanePointer, ctypes.c_char_p, ctypes.c_float, ctypes.c_bool, ctypes.c_double * 3
)
_median = kernel("median", ctypes.c_void_p, Count, Count, ctypes.c_void_p, returns=ctypes.c_double)


class PhaseCongruency:
    """For planes of one size. Each filter is a radial one, from the finest, times an angular one.

    An orientation's noise threshold is the root of its noise gain times the median power of its finest scale.
    """

    def __init__(
        self, radial: list[np.ndarray], angular: list[np.ndarray], noise_gains: Sequence[float], epsilon: float
    ) -> None:
        if (len(radial), len(angular), len(noise_gains)) != (SCALES, ORIENTATIONS, ORIENTATIONS):
            raise ValueError(f"phase congruency needs {SCALES} scales and {ORIENTATIONS} orientations")
        layout = SpectrumLayout(radial[0].shape)
        self._shape, self._filters = layout.shape, layout.in_strips([*radial, *angular])
        bands, spreads = self._filters[:SCALES], self._filters[SCALES:]
        scales = np.zeros((ORIENTATIONS, layout.strips), np.int32)
        for scale, share in enumerate(bands / np.maximum(bands.sum(axis=0), CORNER_GAIN)):
            scales[(share * spreads).max(axis=(2, 3)) > NEGLIGIBLE] = scale + 1
        spreads /= radial[0].size
        addresses = bands.ctypes.data, spreads.ctypes.data
        self._bank = _Bank(layout.plans, *addresses, scales.tobytes(), tuple(noise_gains), epsilon)
        self.scratch = ScratchPool(_scratch_bytes(self._bank))

    def __call__(self, luma: np.ndarray) -> np.ndarray:
        source, result, scratch = plane(luma, FLOAT32, self._shape), recycled(*self._shape), self.scratch.take()
        _phase_congruency(source, self._bank, scratch.ctypes.data, plane(result))
        self.scratch.idle.append(scratch)
        return result


def gradient_magnitude(luma: np.ndarray, side: float, centre: float) -> np.ndarray:
    """By an operator that smooths with (side, centre, side) across its difference, reading 0 outside the plane."""
    source, result = plane(luma), recycled(*luma.shape)
    _gradient(source, side, centre, plane(result))
    return result


def pool(
    first: Sequence[np.ndarray],
    second: Sequence[np.ndarray],
    stabilities: Sequence[float],
    chroma_exponent: float,
    evenly: bool,
) -> tuple[float, float, float]:
    """From two pictures' MAPS: the sum of the weights, and what FSIM and FSIMc lose of it."""
    sums, shape = (ctypes.c_double * 3)(), first[0].shape
    sides = planes(first, MAPS, shape), planes(second, MAPS, shape)
    _pool(*sides, table(stabilities, (MAPS,)), chroma_exponent, evenly, sums)
    return sums[0], sums[1], sums[2]


def median(values: np.ndarray) -> float:
    """Of finite values that are not negative, as phase congruency finds it."""
    padded = np.pad(values.astype(np.float32).ravel(), (0, -values.size % LANES), constant_values=np.inf)
    spare = np.empty(len(padded) + LANES, np.float32)
    return _median(padded.ctypes.data, len(padded), values.size, spare.ctypes.data)
