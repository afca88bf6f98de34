"""Keeps a live output up with its inputs: by scoring fewer frames first, and then by skipping ahead."""

import time
from collections import deque
from statistics import median

from streamqa.align.decision import Decision
from streamqa.pipeline.inputs.subscription import Subscription

_THIN_FROM_SECONDS = 1.5  # of lag; less is the ordinary catching up after a lock
_THIN_OVER_SECONDS = 2.5  # of further lag, over which the scored share falls to its least
_SPARE_TIME_SECONDS = 0.75  # of lag; work that can be left out stops here, well before any frame loses its score
_LEAST_SHARE = 0.02  # of the frames
_SHARE_STEP = 0.1  # of the way to the wanted share, at each update
_SHARE_PRECISION = 0.01
_SKIP_AHEAD_SECONDS = 9.0  # of lag; thinning has not helped, so decoding itself is too slow
_OVERLOAD_MEMORY_SECONDS = 60.0
_DELAY_FRAMES, _MOST_DELAY_FRAMES = 25, 1500  # behind the median delay
_GOLDEN_RATIO = 0.6180339887498949


class Thinning:
    def __init__(self, reference: Subscription, output: Subscription) -> None:
        self._sides = [side for side in (reference, output) if side.live]
        self._share = 1.0
        self._delays: deque[float] = deque()
        self.delay: float | None = None
        self._resynchronised_at: float | None = None
        for side in self._sides:
            side.before_taking = self._skip_ahead_if_late  # a search may wait on a slow decoder and never return

    @property
    def overloaded(self) -> bool:
        return (
            self._resynchronised_at is not None
            and time.monotonic() - self._resynchronised_at < _OVERLOAD_MEMORY_SECONDS
        )

    @property
    def has_spare_time(self) -> bool:
        return self._share == 1 and self._excess_seconds() < _SPARE_TIME_SECONDS

    def lag_seconds(self) -> float:
        """The leading input is meant to wait, so the shorter backlog is the lag."""
        return min((side.backlog_seconds() for side in self._sides), default=0.0)

    def update(self) -> None:
        wanted = min(max(1 - (self._excess_seconds() - _THIN_FROM_SECONDS) / _THIN_OVER_SECONDS, _LEAST_SHARE), 1.0)
        gap = wanted - self._share
        self._share = wanted if abs(gap) < _SHARE_PRECISION else self._share + _SHARE_STEP * gap

    def _excess_seconds(self) -> float:
        """The lag, less what bursts explain."""
        return self.lag_seconds() - self._burst_seconds()

    def _burst_seconds(self) -> float:
        return max((side.feed.meter.burst_seconds for side in self._sides), default=0.0)

    def _skip_ahead_if_late(self) -> None:
        now = time.monotonic()
        settled = self._resynchronised_at is None or now - self._resynchronised_at > _THIN_FROM_SECONDS
        if settled and self._excess_seconds() > _SKIP_AHEAD_SECONDS:
            self._resynchronised_at = now
            for side in self._sides:
                side.feed.resynchronise()

    def has_time_for(self, decision: Decision) -> bool:
        """Spread evenly, and by reference frame, so that all outputs leave out the same ones."""
        return (decision.ref_frame or 0) * _GOLDEN_RATIO % 1 < self._share

    def note_delay(self, decision: Decision) -> None:
        if decision.due and decision.due.frame.arrival is not None and decision.place.arrival is not None:
            self._delays.append(decision.place.arrival - decision.due.frame.arrival)
            # Within a burst each frame has another delay, so the median spans two bursts.
            wanted = min(max(2 * self._burst_seconds() / decision.due.frame.period, _DELAY_FRAMES), _MOST_DELAY_FRAMES)
            while len(self._delays) > wanted:
                self._delays.popleft()
            self.delay = median(self._delays)

    def forget_delay(self) -> None:
        self._delays.clear()
        self.delay = None
