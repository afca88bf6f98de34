"""Gives each packet of a live input the time at which it arrived, or for a file, is due."""

import threading
import time
from collections.abc import Iterator

from streamqa.media.packets import Demuxed

Arrivals = Iterator[tuple[Demuxed, float]]

_USUAL_RATE = 25
_LONGEST_STEP_SECONDS = 10.0  # a longer step between two packets is a jump in the timestamps
_LONGEST_REORDERING_SECONDS = 1.0
_BACKLOG_SECONDS = 0.05  # enough to read the packets that FFmpeg kept while it probed


def _decode_time(demuxed: Demuxed) -> float | None:
    ticks = demuxed.packet.pts if demuxed.packet.dts is None else demuxed.packet.dts
    return None if ticks is None else float(ticks * demuxed.format.time_base)


def on_arrival(packets: Iterator[Demuxed]) -> Arrivals:
    return ((packet, time.monotonic()) for packet in packets)


def backdated(packets: Iterator[Demuxed], connected_at: float) -> Arrivals:
    """As `on_arrival`, for a steady sender. What piled up during probing comes at once, and would skew the delay."""
    backlog, started = [], time.monotonic()
    for packet in packets:
        backlog.append((packet, time.monotonic()))
        if time.monotonic() - started > _BACKLOG_SECONDS:
            break
    if backlog:
        newest, now = _decode_time(backlog[-1][0]), backlog[-1][1]
        earliest = connected_at
        for packet, read_at in backlog:
            own = _decode_time(packet)
            if own is not None and newest is not None:
                earliest = max(earliest, min(read_at, now - (newest - own)))
            yield packet, earliest
    yield from on_arrival(packets)


class Pacer:
    """Plays a file at its own rate. Its clock runs on from one loop to the next, so two files stay in step."""

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self.due: float | None = None

    def paced(self, packets: Iterator[Demuxed]) -> Arrivals:
        latest, format = None, None
        for packet in packets:
            own = _decode_time(packet)
            step = None if own is None or latest is None or packet.format is not format else own - latest
            format = packet.format
            if step is None or not -_LONGEST_REORDERING_SECONDS < step <= _LONGEST_STEP_SECONDS:
                step = 1 / float(format.rate or _USUAL_RATE)
            if step > 0 and own is not None:
                latest = own
            self.due = time.monotonic() if self.due is None else self.due + max(step, 0)
            if self._stopping.wait(self.due - time.monotonic()):
                return
            yield packet, self.due
