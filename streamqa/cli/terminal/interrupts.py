"""Ctrl-C and SIGTERM end a run with its reports; a second signal ends it at once."""

import os
import signal
import time
from collections.abc import Callable
from types import FrameType
from typing import NoReturn, Self

# `timeout` and some launchers deliver one request twice, to the process and to its group.
_ECHO_SECONDS = 1.0


class Interrupts:
    def __init__(self) -> None:
        self.exit_status: int | None = None  # 130 or 143, once a signal has come
        self._stop: Callable[[], None] = lambda: None
        self._first_at = 0.0
        self._abandoning = False

    def __enter__(self) -> Self:
        self._handlers = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        if self._abandoning and self.exit_status:
            os._exit(self.exit_status)  # an ordinary exit would wait for the threads that are stuck
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_IGN if self.exit_status else handler)

    def call(self, stop: Callable[[], None]) -> None:
        """Call `stop` on the first signal, or now if that has come."""
        self._stop = stop
        if self.exit_status:
            stop()

    def abandon(self) -> NoReturn:
        """Unwind, so that no half-written file stays, and exit without a report."""
        if self._abandoning:
            self.__exit__()
        self._abandoning = True
        raise SystemExit(self.exit_status)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self.exit_status is None:
            self.exit_status, self._first_at = 128 + number, time.monotonic()
            self._stop()
        elif time.monotonic() - self._first_at > _ECHO_SECONDS:
            self.abandon()
