"""Ends a PyAV open or read that brings no video.

PyAV's timeout restarts on a packet of any stream, and packets of a stream that appeared after opening are swallowed
inside `demux()`. So when an encoder comes back on a new PID, `demux()` neither yields nor times out, and closing the
container from another thread can crash. The one thing that PyAV consults while it reads is its clock. On a
guarded thread that clock stands still until the watchdog expires, and then leaps; other threads see the true time.
"""

import threading
import time
from types import SimpleNamespace

import av.container.core

PYAV_TIMEOUT_SECONDS = 1e6  # PyAV looks at its clock only when it has a timeout
_LONGEST_TICK_SECONDS = 0.25  # FFmpeg asks every 0.1 s, so a longer gap is our own stall and not the sender's silence
_this_thread = threading.local()


class Watchdog:
    """Guards the PyAV calls of the thread that enters it. Once expired, it stays so."""

    def __init__(self, patience_seconds: float, stopping: threading.Event) -> None:
        self.patience_seconds = patience_seconds
        self._stopping = stopping
        self._last_tick = time.monotonic()
        self._silent_seconds = 0.0
        self._leap_seconds = 0.0

    def __enter__(self) -> "Watchdog":
        _this_thread.watchdog = self
        return self

    def __exit__(self, *_: object) -> None:
        _this_thread.watchdog = None

    def feed(self) -> None:
        self._silent_seconds = 0.0

    def expired(self) -> bool:
        now = time.monotonic()
        self._silent_seconds += min(now - self._last_tick, _LONGEST_TICK_SECONDS)
        self._last_tick = now
        return bool(self._leap_seconds) or self._silent_seconds > self.patience_seconds or self._stopping.is_set()

    def clock(self) -> float:
        if self.expired():
            self._leap_seconds += 2 * PYAV_TIMEOUT_SECONDS
        return self._leap_seconds


def _monotonic() -> float:
    watchdog = getattr(_this_thread, "watchdog", None)
    return watchdog.clock() if watchdog else time.monotonic()


vars(av.container.core)["time"] = SimpleNamespace(**vars(time) | {"monotonic": _monotonic})
