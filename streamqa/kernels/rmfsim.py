"""RMFSIM's loops: filtering a plane, the monogenic signal and its phase congruency, and comparing maps."""

import ctypes
from collections.abc import Sequence

import numpy as np

from streamqa.kernels.arrays import FLOAT32, PlanePointer, plane, planes, stacked, table
from streamqa.kernels.fft_plan import Plans
from streamqa.kernels.library import Count, allocating_kernel, kernel
from streamqa.kernels.memory import recycled
from streamqa.kernels.spectrum import ScratchPool, SpectrumLayout

BANDS = 4
MAPS = 8

_scratch_bytes = kernel("filter_in_pairs_bytes", ctypes.POINTER(Plans), returns=Count)
_filter = kernel(
    "filter_in_pairs", PlanePointer, ctypes.POINTER(Plans), ctypes.c_char_p, Count, ctypes.c_void_p, PlanePointer
)
_monogenic_maps = kernel("monogenic_maps", PlanePointer, ctypes.c_float, PlanePointer)
_lengths = kernel("vector_lengths", PlanePointer, PlanePointer)
_congruency = allocating_kernel("monogenic_congruency", PlanePointer, ctypes.c_char_p, PlanePointer)
_mean_similarity = kernel("mean_similarity", PlanePointer, PlanePointer, ctypes.c_float, PlanePointer)


class FilterBank:
    """For planes of one size. It has complex multipliers and real gains, in FFT order; none passes the mean."""

    def __init__(self, multipliers: Sequence[np.ndarray], gains: Sequence[np.ndarray]) -> None:
        self._layout = layout = SpectrumLayout(multipliers[0].shape)
        parts = [part / part.size for each in multipliers for part in (each.real, each.imag)]
        self._filters = layout.in_strips([*parts, *gains])
        addresses = [each.ctypes.data for each in self._filters]
        self._multipliers = [addresses[at : at + 2] for at in range(0, len(parts), 2)]
        self._gains = addresses[len(parts) :]
        self.scratch = ScratchPool(_scratch_bytes(layout.plans))

    def __call__(self, samples: np.ndarray, filters: Sequence[tuple[int, int | None]]) -> np.ndarray:
        """The real and then the imaginary response to each filter, which is a multiplier and perhaps a gain."""
        source, results = plane(samples, FLOAT32, self._layout.shape), recycled(2 * len(filters), *self._layout.shape)
        chosen = [(*self._multipliers[at], 0 if gain is None else self._gains[gain]) for at, gain in filters]
        pairs, scratch = np.array(chosen, np.uintp).tobytes(), self.scratch.take()
        _filter(source, self._layout.plans, pairs, len(chosen), scratch.ctypes.data, stacked(results))
        self.scratch.idle.append(scratch)
        return results


def monogenic_maps(signal: Sequence[np.ndarray], riesz_floor: float) -> np.ndarray:
    """Amplitude, phase and direction, from a plane and its two Riesz transforms, which are 0 under the floor."""
    sources, results = planes(signal, 3, signal[0].shape), recycled(3, *signal[0].shape)
    _monogenic_maps(sources, riesz_floor, stacked(results))
    return results


def lengths(components: Sequence[np.ndarray]) -> np.ndarray:
    """Of the vectors that three planes make."""
    sources, result = planes(components, 3, components[0].shape), recycled(*components[0].shape)
    _lengths(sources, plane(result))
    return result


def phase_congruency(bands: Sequence[np.ndarray], constants: Sequence[float]) -> np.ndarray:
    """From three planes of each band. `constants` are as `congruency_constants` of c/rmfsim.c."""
    sources, result = planes(bands, 3 * BANDS, bands[0].shape), recycled(*bands[0].shape)
    _congruency(sources, table(constants, (5,)), plane(result))
    return result


def mean_similarity(first: Sequence[np.ndarray], second: Sequence[np.ndarray], stability: float) -> np.ndarray:
    """Of two pictures' MAPS, at each sample."""
    shape = first[0].shape
    sides, result = (planes(first, MAPS, shape), planes(second, MAPS, shape)), recycled(*shape)
    _mean_similarity(*sides, stability, plane(result))
    return result
