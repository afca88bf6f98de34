"""What is kept of an output's sound: its sync and loudness over the run, and whether that meets the target."""

import math
from array import array
from collections.abc import Callable

import numpy as np

from streamqa.media.sound.filters import Reading
from streamqa.pipeline.results import SoundSummary
from streamqa.sound.block import Finding, Instant
from streamqa.sound.lip_sync import Measurement
from streamqa.sound.loudness import ABSOLUTE_GATE_LUFS, IntegratedLoudness

TOLERANCE_LU = 1.0
LIVE_WINDOW_SECONDS = 600
_READINGS_A_SECOND = 10
_CLEARING_LU = 0.9  # so that a programme on the limit is one event
_MOST_POINTS = 600  # of the timeline


class _Side:
    def __init__(self) -> None:
        self.integrated = IntegratedLoudness()
        self.peak = 0.0
        self.short_term = array("f")  # times and values by turns

    def add(self, time: float, readings: list[Reading]) -> None:
        for reading in readings:
            self.integrated.add(reading.momentary)
            self.peak = max(self.peak, reading.true_peak)
        if readings and readings[-1].short_term is not None:
            self.short_term.extend((time, max(readings[-1].short_term, ABSOLUTE_GATE_LUFS)))

    def true_peak(self) -> float | None:
        return _rounded(20 * math.log10(self.peak), 2) if self.peak else None


class SoundRecord:
    """For a report. It grows by a few numbers a second."""

    def __init__(self) -> None:
        self.reference, self.output = _Side(), _Side()
        self._sync = array("f")  # times and milliseconds by turns

    def add_sync(self, measured: Measurement) -> None:
        self._sync.extend(((measured.start.time + measured.end) / 2, 1000 * measured.offset))

    def summary(self) -> SoundSummary:
        sync = np.array(self._sync[1::2])
        return SoundSummary(
            sync_ms=_rounded(np.median(sync), 1) if sync.size else None,
            sync_range_ms=[_rounded(sync.min(), 1), _rounded(sync.max(), 1)] if sync.size else None,
            loudness=_lufs(self.output.integrated),
            reference_loudness=_lufs(self.reference.integrated),
            true_peak=self.output.true_peak(),
            reference_true_peak=self.reference.true_peak(),
            timeline=self._timeline(),
        )

    def _timeline(self) -> dict[str, list[float | None]]:
        """Each point covers a second, or more in a long run: the worst sync in it, and the mean loudness."""
        series: dict[str, tuple[array, Callable]] = {
            "sync_ms": (self._sync, lambda values: values[np.argmax(np.abs(values))]),
            "loudness": (self.output.short_term, np.mean),
            "reference_loudness": (self.reference.short_term, np.mean),
        }
        times = np.concatenate([values[::2] for values, _ in series.values()])
        if not times.size:
            return {}
        first, last = math.floor(times.min()), float(times.max())
        step = max(math.ceil((last - first) / _MOST_POINTS), 1)
        edges = first + step * np.arange(int((last - first) / step) + 2)
        timeline: dict[str, list[float | None]] = {"time": [float(edge + step / 2) for edge in edges[:-1]]}
        for name, (values, pool) in series.items():
            slots = np.split(np.array(values[1::2]), np.searchsorted(values[::2], edges[1:-1]))
            timeline[name] = [_rounded(pool(slot), 1) if slot.size else None for slot in slots]
        return timeline


class LoudnessDetector:
    """A file is judged whole. A live output is judged over its last ten minutes, or at its end if it had fewer."""

    def __init__(self, target: float, live: bool) -> None:
        self._target = target
        self._integrated = IntegratedLoudness(LIVE_WINDOW_SECONDS * _READINGS_A_SECOND if live else None)
        self._first: Instant | None = None
        self._end = 0.0
        self._event: Finding | None = None

    def add(self, start: Instant, end: float, readings: list[Reading]) -> list[Finding]:
        for reading in readings:
            self._integrated.add(reading.momentary)
        self._first, self._end = self._first or start, end
        if not self._integrated.is_full:
            return []
        if self._event is None:
            detail = self._miss(TOLERANCE_LU)
            self._event = Finding("loudness", start, end, detail, active=True) if detail else None
            return [self._event] if self._event else []
        return [] if self._miss(_CLEARING_LU) else self._close()

    def finish(self, judges_part: bool) -> list[Finding]:
        if judges_part and not self._integrated.is_full and self._first and (detail := self._miss(TOLERANCE_LU)):
            return [Finding("loudness", self._first, self._end, detail)]
        return self._close()

    def _close(self) -> list[Finding]:
        event, self._event = self._event, None
        return [Finding(event.kind, event.start, self._end, event.detail)] if event else []

    def _miss(self, tolerance: float) -> str:
        lufs = self._integrated.lufs()
        if lufs is None or round(abs(lufs - self._target), 1) <= tolerance:
            return ""
        side = "over" if lufs > self._target else "under"
        return f"{lufs:.1f} LUFS is {abs(lufs - self._target):.1f} LU {side} the target of {self._target:g}"


def _lufs(integrated: IntegratedLoudness) -> float | None:
    return None if (lufs := integrated.lufs()) is None else _rounded(lufs, 2)


def _rounded(value: float | np.floating, decimals: int) -> float:
    return round(float(value), decimals) + 0.0  # never -0.0
