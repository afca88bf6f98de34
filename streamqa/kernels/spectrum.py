"""Filters of one picture size, laid out as c/spectrum.h holds a spectrum."""

import numpy as np

from streamqa.kernels.fft_plan import plans
from streamqa.kernels.library import LANES
from streamqa.kernels.memory import aligned

TINY_GAIN = 1e-12  # smaller gains are stored as 0, so that no product is a slow subnormal


class SpectrumLayout:
    def __init__(self, shape: tuple[int, ...]) -> None:
        if len(shape) != 2 or min(shape) < 1:
            raise ValueError(f"a spectrum cannot have the shape {shape}")
        self.shape = height, width = shape
        self.plans, self._order = plans(height, width)
        self.strips = -(-height // LANES)

    def in_strips(self, filters: list[np.ndarray]) -> np.ndarray:
        """Real gains in FFT order, as (filter, strip, place, lane)."""
        height, width = self.shape
        laid_out = aligned(len(filters), self.strips, width, LANES)
        padded = np.zeros((self.strips * LANES, width), np.float32)
        for target, gains in zip(laid_out, filters, strict=True):
            padded[:height] = gains
            padded[np.abs(padded) < TINY_GAIN] = 0
            target[...] = padded.take(self._order, axis=1).reshape(-1, LANES, width).transpose(0, 2, 1)
        return laid_out


class ScratchPool:
    """Working memory of one size, for as many threads as need it at once."""

    def __init__(self, size_bytes: int) -> None:
        self._floats = -(-size_bytes // 4)
        self.idle: list[np.ndarray] = []

    def take(self) -> np.ndarray:
        """Append it to `idle` after use."""
        try:
            return self.idle.pop()
        except IndexError:
            return aligned(self._floats)
