"""Integrated loudness from momentary readings, gated as in ITU-R BS.1770."""

from collections import deque

import numpy as np

ABSOLUTE_GATE_LUFS = -70.0
_RELATIVE_GATE_LU = -10.0
_BINS_PER_LU = 50
_BINS = 100 * _BINS_PER_LU


class IntegratedLoudness:
    """A histogram, so its memory does not grow. With `readings`, it covers only the latest so many."""

    def __init__(self, readings: int | None = None) -> None:
        self._counts, self._powers = np.zeros(_BINS, np.int64), np.zeros(_BINS)
        self._window: deque[float] | None = None if readings is None else deque()
        self._most = readings

    @property
    def is_full(self) -> bool:
        return self._window is not None and len(self._window) == self._most

    def add(self, momentary: float) -> None:
        """One reading over 0.4 s, taken every 0.1 s."""
        if self._window is not None:
            if self.is_full:
                self._count(self._window.popleft(), -1)
            self._window.append(momentary)
        self._count(momentary, 1)

    def lufs(self) -> float | None:
        """None if all was silent."""
        if not self._counts.any():
            return None
        first = max(_bin(self._mean_from(0) + _RELATIVE_GATE_LU), 0)
        return self._mean_from(first)

    def _count(self, momentary: float, times: int) -> None:
        if momentary > ABSOLUTE_GATE_LUFS:
            self._counts[_bin(momentary)] += times
            self._powers[_bin(momentary)] += times * 10 ** (momentary / 10)

    def _mean_from(self, first: int) -> float:
        counts = self._counts[first:]
        return float(10 * np.log10(self._powers[first:][counts > 0].sum() / counts.sum()))


def _bin(lufs: float) -> int:
    return min(int((lufs - ABSOLUTE_GATE_LUFS) * _BINS_PER_LU), _BINS - 1)
