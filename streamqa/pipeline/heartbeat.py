"""Notes when each thread last made progress, to tell a stuck one from one that waits. Also stops them."""

import threading
import time

WAIT_SECONDS = 0.2  # the longest that a thread waits before it checks whether to stop


class Stopped(Exception):
    """The run is over, so the thread that sees this should end."""


class Heartbeat:
    def __init__(self) -> None:
        self.stopping = False  # a plain flag, which a signal handler can set without taking a lock
        self._beats: dict[int, float] = {}

    def beat(self) -> None:
        """Note progress, or raise Stopped. Call it between pieces of work, and between waits."""
        if self.stopping:
            raise Stopped
        self.mark()

    def mark(self) -> None:
        """Note progress, on a thread that must go on even after a stop."""
        self._beats[threading.get_ident()] = time.monotonic()

    def rest(self) -> None:
        """This thread has no work, so it cannot be stuck."""
        self._beats.pop(threading.get_ident(), None)

    def stalled_seconds(self) -> float:
        now = time.monotonic()
        return max(now - min(list(self._beats.values()), default=now) - WAIT_SECONDS, 0.0)
