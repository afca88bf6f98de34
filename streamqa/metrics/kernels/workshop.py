"""What phase congruency keeps for each picture size, so that it allocates nothing per picture."""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamqa.metrics.kernels import fft
from streamqa.metrics.kernels.filter_bank import SCALES, FilterBank, filter_bank
from streamqa.metrics.kernels.jit import Fixed
from streamqa.metrics.kernels.memory import aligned_together, whole_vectors
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.kernels.wishes import wish_list

ENERGY, POWER, AMPLITUDE, EXCESS, SPARE = range(5)
SPECTRUM = SCALES
MOST_KEPT_SAMPLES = 10_000_000  # 2160p at full size; the gigabytes of larger sizes are given back at once
SQUARE_BYTES = 2 * 4 * LANES * LANES  # LANES values of a line


class Scratch(NamedTuple):
    rows: np.ndarray  # (SCALES + 1, strip, x, 2, LANES): responses transformed across only, then the spectrum
    lines: np.ndarray  # (SCALES, length, 2, LANES)
    work: np.ndarray  # the FFT's own
    sums: np.ndarray  # in strips of columns: ENERGY and POWER of one orientation, AMPLITUDE and EXCESS of all, SPARE
    wishes: np.ndarray


class Workshop:
    """The filters of one picture size, and scratch for as many threads as work on that size at once."""

    def __init__(self, height: int, width: int) -> None:
        self._bank = filter_bank(height, width)
        self.bank = Fixed(self._bank)
        self.idle: list[Fixed] = []

    def take_scratch(self) -> Fixed:
        """Append it to `idle` after use."""
        try:
            return self.idle.pop()
        except IndexError:
            return Fixed(_new_scratch(self._bank))


def workshop(height: int, width: int) -> Workshop:
    if height * width > MOST_KEPT_SAMPLES:
        return Workshop(height, width)
    with _lock:  # workers all start on the same size at once
        return _kept_workshop(height, width)


_kept_workshop = lru_cache(maxsize=3)(Workshop)
_lock = threading.Lock()


def _new_scratch(bank: FilterBank) -> Scratch:
    height, width = whole_vectors(bank.down.length), whole_vectors(bank.across.length)
    longest = max(height, width)
    rows, lines, work, sums = aligned_together(
        (SCALES + 1, height // LANES, width, 2, LANES),
        (SCALES, longest, 2, LANES),
        (fft.WORK_LINES, max(len(plan.rest.response) for plan in (bank.down, bank.across)), 2, LANES),
        (5, bank.down.length * width + LANES),
    )
    return Scratch(rows, lines, work, sums, wish_list(3 * longest * SQUARE_BYTES // LANES, height // LANES + 4))
