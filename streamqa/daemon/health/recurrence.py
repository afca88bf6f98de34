"""Tells when short faults come often enough to be one lasting fault, and when they have stopped."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

_APART_SECONDS = 1.0  # closer ones count once
_QUIET_GAPS = 1.6  # times the longest recent gap, after which it has stopped
_RECENT = 10  # of those seen
_QUIET_SECONDS = (25.0, 150.0)  # the least and the most


@dataclass(frozen=True)
class Often:
    times: int
    within_seconds: float
    total_seconds: float = 0.0  # that they must last together


class Recurrence:
    def __init__(self, often: Often) -> None:
        self._often = often
        self._seen: deque[tuple[float, float]] = deque()  # when, and for how long
        self._quiet_seconds: float | None = None  # set while it holds

    def add(self, now: float, seconds: float = 0.0) -> None:
        seen, often = self._seen, self._often
        if seen and now - seen[-1][0] < _APART_SECONDS:
            seen[-1] = seen[-1][0], seen[-1][1] + seconds
        else:
            seen.append((now, seconds))
        while now - seen[0][0] > often.within_seconds:
            seen.popleft()
        if len(seen) >= often.times and sum(length for _, length in seen) >= often.total_seconds:
            gap = max(later - earlier for (earlier, _), (later, _) in pairwise(list(seen)[-_RECENT:]))
            self._quiet_seconds = min(max(_QUIET_GAPS * gap, _QUIET_SECONDS[0]), _QUIET_SECONDS[1])

    def holds(self, now: float) -> bool:
        if self._quiet_seconds is not None and now - self._seen[-1][0] > self._quiet_seconds:
            self.forget()  # or a single one, minutes later, would bring it back
        return self._quiet_seconds is not None

    def forget(self) -> None:
        self._seen.clear()
        self._quiet_seconds = None
