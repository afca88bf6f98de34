"""Which input an event belongs to. Every output reports a fault of the reference, each when it gets there."""

import math

from streamqa.pipeline.results import REFERENCE, Event

_SAME_SECONDS = 0.5  # by which two outputs may differ on when the reference's fault came


class Blame:
    def __init__(self) -> None:
        self._told_until: dict[str, float] = {}  # by kind, in the reference's arrival times
        self._reporters: dict[str, str] = {}  # the output that told of it
        self._active: dict[int, bool] = {}  # by serial: whether it was the first report
        self._open: dict[str, int] = {}  # by kind: the serial of a first report that goes on

    def input_of(self, event: Event) -> str | None:
        """None where another output has already reported it."""
        if event.input != REFERENCE:
            return event.output
        kind, start = event.kind, event.arrival or 0.0
        is_first = self._active.pop(event.serial, None)
        if is_first is None:
            is_later = start > self._told_until.get(kind, -math.inf) + _SAME_SECONDS
            is_first = self._reporters.get(kind) == event.output or (is_later and kind not in self._open)
        if event.active:
            self._active[event.serial] = is_first
        if not is_first:
            return None
        self._told_until[kind], self._reporters[kind] = start + event.duration, event.output
        if event.active:
            self._open[kind] = event.serial
        else:
            self._open.pop(kind, None)
        return REFERENCE
