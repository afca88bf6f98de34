"""Rolling windows of scores. The caller passes the time in, so tests can run them on a simulated clock."""

from collections.abc import Sequence

import numpy as np

from streamqa.daemon.channel.messages import Statistics

_FIRST_ROWS = 64


class Window:
    """Rows of numbers from the last `seconds`. NaN stands for a value that a row lacks."""

    def __init__(self, seconds: float, columns: int) -> None:
        self._seconds = seconds
        self._table = np.empty((1 + columns, _FIRST_ROWS))  # the times, then each column
        self._end = 0

    def add(self, now: float, row: Sequence[float]) -> None:
        if self._end == self._table.shape[1]:
            kept = self._table[:, self._start(now) :]
            self._end = kept.shape[1]
            self._table = np.empty((len(kept), max(2 * self._end, _FIRST_ROWS)))
            self._table[:, : self._end] = kept
        self._table[:, self._end] = (now, *row)
        self._end += 1

    def columns(self, now: float) -> list[np.ndarray]:
        return [column[np.isfinite(column)] for column in self.rows(now)]

    def rows(self, now: float) -> np.ndarray:
        """Indexed by column and then row, with the NaNs left in."""
        return self._table[1:, self._start(now) : self._end]

    def _start(self, now: float) -> int:
        return int(self._table[0, : self._end].searchsorted(now - self._seconds, side="right"))


def summarise(metrics: Sequence[str], columns: Sequence[np.ndarray]) -> dict[str, Statistics]:
    """A metric that has no value in the window is left out."""
    return {
        metric: Statistics(float(values.mean()), float(values.min()), _fifth_percentile(values), len(values))
        for metric, values in zip(metrics, columns, strict=True)
        if len(values)
    }


def _fifth_percentile(values: np.ndarray) -> float:
    """What `np.percentile(values, 5)` gives, at a tenth of its overhead: this runs several times a second."""
    below, fraction = divmod((len(values) - 1) * 0.05, 1)
    ranks = [int(below), min(int(below) + 1, len(values) - 1)]
    low, high = np.partition(values, ranks)[ranks]
    return float(low + (high - low) * fraction)
