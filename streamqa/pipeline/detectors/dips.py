"""Finds where a metric falls far below its own recent level, or below a threshold."""

import math
from collections import deque

from streamqa.align.events import Event, Place, Spell
from streamqa.metrics.registry import Metric

_MEMORY_SECONDS = 30.0  # also how long a lower level lasts before it is the new normal
_LEAST_HISTORY = 8  # scores
_RECOVERY_SECONDS = 0.5  # without a low score, to end a dip
_REFRESH_SCORES = 16  # between two computations of the usual level
# The margin. Cuts between the easy and hard scenes of bikes.mp4 stay within it up to x264 CRF 30, and 38 for fsim.
_MARGIN_BANDS = 2.0  # widths of the metric's band for "good"
_MARGIN_LOSSES = 1.5  # or so many times the usual distance from perfect, if that is more; half that for a steady score
_STEADY_SPREADS = 6  # a score is steady where so many of its interquartile ranges fit in the margin
_STEADY_SECONDS = 4.0  # of history, before a score can count as steady
_RECOVERY_MARGIN = 0.7  # of the margin: a dip ends only within this, so that a score at the edge gives one event
_MOST_HISTORY = 4000  # scores


class DipDetector:
    def __init__(self, metric: Metric, threshold: float | None) -> None:
        self._metric = metric
        self._sign = 1 if metric.higher_is_better else -1  # so that higher is better below
        self._threshold = None if threshold is None else self._sign * threshold
        self._recent: deque[tuple[float, float]] = deque(maxlen=_MOST_HISTORY)
        self._level: float | None = None
        self._spread = math.inf
        self._count = 0
        self._spell: Spell | None = None
        self._last_low_time = 0.0
        self._worst = 0.0

    def add(self, place: Place, score: float | None) -> list[Event]:
        """Every frame in order; `score` is None for those that have none."""
        value = None if score is None else self._sign * score
        if value is not None and self._is_low(value):
            return self._extend(place, value)
        events = self.close() if self._spell and place.time - self._last_low_time > _RECOVERY_SECONDS else []
        if value is not None:
            self._remember(place.time, value)
        return events

    def would_dip(self, score: float) -> bool:
        return self._is_low(self._sign * score)

    def close(self) -> list[Event]:
        spell, self._spell = self._spell, None
        return [spell.event] if spell else []

    def forget_level(self) -> None:
        self._recent.clear()
        self._level = None

    def _is_low(self, value: float) -> bool:
        if self._threshold is not None and value < self._threshold:
            return True
        if self._level is None:
            return False
        metric = self._metric
        margin = _MARGIN_BANDS * abs(metric.bands[0] - metric.bands[1])
        if metric.unit != "dB":  # decibels are ratios already
            wide = _MARGIN_LOSSES * abs(self._sign * metric.range[metric.higher_is_better] - self._level)
            margin = max(margin, wide / 2, min(wide, _STEADY_SPREADS * self._spread))
        # Identical pictures score 100 dB, and an ordinary picture after them is no dip.
        level = min(self._level, metric.bands[0] + 2 * margin) if metric.unit == "dB" else self._level
        return value < level - margin * (_RECOVERY_MARGIN if self._spell else 1)

    def _extend(self, place: Place, value: float) -> list[Event]:
        if self._spell is None:
            self._spell, self._worst = Spell(place, "dip"), value
        self._last_low_time, self._worst = place.time, min(self._worst, value)
        digits = self._metric.decimals
        usual = "" if self._level is None else f" from {self._sign * self._level:.{digits}f}"
        self._spell.extend_to(place, f"{self._metric.name} fell{usual} to {self._sign * self._worst:.{digits}f}")
        if self._spell.event.duration > _MEMORY_SECONDS:
            self.forget_level()
        return self._spell.announce()

    def _remember(self, time: float, value: float) -> None:
        self._recent.append((time, value))
        self._count += 1
        if len(self._recent) >= _LEAST_HISTORY and (self._level is None or self._count % _REFRESH_SCORES == 0):
            while time - self._recent[0][0] > _MEMORY_SECONDS and len(self._recent) > _LEAST_HISTORY:
                self._recent.popleft()
            # The lower quartile, or a stretch of easy pictures would make the ordinary ones a dip.
            values = sorted(value for _, value in self._recent)
            self._level, upper = values[len(values) // 4], values[-1 - len(values) // 4]
            self._spread = upper - self._level if time - self._recent[0][0] > _STEADY_SECONDS else math.inf
