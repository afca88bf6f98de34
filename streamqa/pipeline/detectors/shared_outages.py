"""Tells when an output has fallen silent because the source that it shares with the reference has."""

import math
from collections import deque
from dataclasses import dataclass, replace

_SILENCE_SECONDS = 1.2  # beyond the reference's usual bursts; less than any input needs to count as down
_EARLY_SECONDS, _LATE_SECONDS = 4.0, 15.0  # around its due time: an encoder may hold its last picture for a while
_RETURN_SECONDS = 10.0  # for an encoder to start again
_REMEMBERED = 64


@dataclass(frozen=True)
class Flow:
    """How an input's packets come."""

    newest: float | None  # the arrival of the last
    burst_seconds: float  # the usual wait between them, as for a segment
    up: bool = True


class SharedOutages:
    def __init__(self) -> None:
        self._silences: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self._reference = Flow(None, 0.0)

    def note_reference(self, reference: Flow) -> None:
        """Several times a second."""
        before = self._reference
        if not reference.up:
            self._reference = replace(before, up=False)
        elif reference.newest is not None and reference.newest != before.newest:
            if before.newest is not None and self._is_silent(reference.newest):
                self._silences.append((before.newest, reference.newest))
            self._reference = reference

    def explains(self, output: Flow, delay: float | None, now: float) -> bool:
        """Whether it stopped where the reference did, and is not yet due back."""
        newest = self._reference.newest
        if delay is None or output.newest is None or newest is None:
            return False
        bursts = self._reference.burst_seconds + output.burst_seconds
        return any(
            -_EARLY_SECONDS - bursts < output.newest - delay - start < _LATE_SECONDS + bursts
            and now < end + max(delay, 0) + _RETURN_SECONDS + 2 * bursts
            for start, end in (*self._silences, *[(newest, math.inf)] * self._is_silent(now))
        )

    def _is_silent(self, now: float) -> bool:
        reference = self._reference
        return not reference.up or now - (reference.newest or now) > _SILENCE_SECONDS + reference.burst_seconds
