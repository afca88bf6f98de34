"""Rolling windows of scores. The caller passes the time in, so tests can run them on a simulated clock."""

import math
from collections.abc import Sequence

import numpy as np

from streamqa.daemon.channel.messages import Statistics
from streamqa.pipeline.results import FrameResult

_FIRST_ROWS = 64
_COUNTED, _HAS_ALTERNATIVE, _BLANK = range(3)  # the last column of a row of scores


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


def score_row(metrics: Sequence[str], frame: FrameResult) -> list[float]:
    """A frame's scores, and then whether it is left out."""
    kind = _BLANK if frame.blank else _HAS_ALTERNATIVE if frame.has_alternative else _COUNTED
    return [*(frame.scores.get(metric, math.nan) for metric in metrics), kind]


def summarise(metrics: Sequence[str], table: np.ndarray) -> dict[str, Statistics]:
    """`table` holds a `score_row` for each frame, by column. A metric that has no value in it is absent."""
    *columns, kinds = table
    return {
        metric: _statistics(values[scored], kinds[scored])
        for metric, values in zip(metrics, columns, strict=True)
        if (scored := np.isfinite(values)).any()
    }


def _statistics(values: np.ndarray, kinds: np.ndarray) -> Statistics:
    counted = values[kinds == _COUNTED]
    worst = counted if counted.size else values
    alerting = counted if counted.size else values[kinds != _BLANK]
    return Statistics(
        float(values.mean()),
        float(worst.min()),
        _fifth_percentile(worst),
        values.size,
        values.size - counted.size,
        float(alerting.mean()) if alerting.size else None,
    )


def _fifth_percentile(values: np.ndarray) -> float:
    """What `np.percentile(values, 5)` gives, at a tenth of its overhead: this runs several times a second."""
    below, fraction = divmod((len(values) - 1) * 0.05, 1)
    ranks = [int(below), min(int(below) + 1, len(values) - 1)]
    low, high = np.partition(values, ranks)[ranks]
    return float(low + (high - low) * fraction)
