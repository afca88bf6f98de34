"""Keeps what was downloaded of a finished source, since a search reads parts of it twice."""

import tempfile
import threading
import weakref
from collections import OrderedDict
from collections.abc import Hashable
from contextlib import suppress
from typing import IO

CACHE_BYTES = 512 << 20  # two minutes at 35 Mb/s


class DiskCache:
    """A temporary file that is written round and round, so the oldest entries go first. A full disk only costs time."""

    def __init__(self, size_bytes: int = CACHE_BYTES) -> None:
        self._size_bytes = size_bytes
        self._file: IO[bytes] | None = None
        self._entries: OrderedDict[Hashable, tuple[int, int]] = OrderedDict()  # start and length, oldest first
        self._written = 0  # starts count on from round to round
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> bytes | None:
        with self._lock:
            if key not in self._entries or self._file is None:
                return None
            start, length = self._entries[key]
            self._file.seek(start % self._size_bytes)
            return self._file.read(length)

    def put(self, key: Hashable, data: bytes) -> None:
        with self._lock, suppress(OSError):
            if key in self._entries or len(data) > self._size_bytes:
                return
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed with the cache
                weakref.finalize(self, self._file.close)
            room = self._size_bytes - self._written % self._size_bytes
            start = self._written + (room if len(data) > room else 0)
            self._written = start + len(data)
            while self._entries and next(iter(self._entries.values()))[0] < self._written - self._size_bytes:
                self._entries.popitem(last=False)
            self._file.seek(start % self._size_bytes)
            if self._file.write(data) == len(data):
                self._entries[key] = start, len(data)
