"""A plain HTTP response as a file for PyAV: a finished file that it may seek in, or an endless stream.

An exception that passes through FFmpeg can be lost or printed. So a read that fails looks like the end of the file,
and leaves its cause in `failure`.
"""

import os
import time
import weakref
from collections.abc import Callable

from streamqa.errors import StreamqaError
from streamqa.media.web.cache import DiskCache
from streamqa.media.web.client import RETRY_WAITS_SECONDS, Client, FetchError, Response
from streamqa.media.web.segments import Refused

_BLOCK_BYTES = 256 << 10
_READ_THROUGH_BLOCKS = 8  # a shorter seek forward is cheaper than a new request
_PRETENDED_LENGTH = 2**31 - 1  # some live servers declare a length of this or more
_MP4_HEADER_BYTES = 8192  # the header of a fragmented MP4 fits


def is_endless(response: Response) -> bool:
    if response.peek(8)[4:] == b"ftyp" and b"mvex" not in response.peek(_MP4_HEADER_BYTES):
        return False
    has_ranges = response.status == 206 or response.headers.get("Accept-Ranges") == "bytes"
    return response.whole_length is None or (response.whole_length >= _PRETENDED_LENGTH and not has_ranges)


class EndlessResponse:
    def __init__(self, response: Response) -> None:
        self._response = response
        self.failure: StreamqaError | None = None
        self.interrupted: Callable[[], bool] = lambda: False  # FFmpeg does not ask while it reads from Python

    def read(self, size: int) -> bytes:
        try:
            return b"" if self.failure or self.interrupted() else self._response.read(size)
        except StreamqaError as error:
            self.failure = error
            return b""

    def close(self) -> None:
        self._response.close()


class WebFile:
    """A finished file. It is read whole or not at all: a broken connection is taken up where it broke."""

    def __init__(self, client: Client, url: str, response: Response) -> None:
        self.client, self.url = client, url
        self.length = response.whole_length
        self.modified = response.headers.get("Last-Modified")
        self.failure: StreamqaError | None = None
        self.blocks = DiskCache()
        self._first_response: Response | None = response
        self._cursors: weakref.WeakSet[WebFileCursor] = weakref.WeakSet()

    def open(self) -> "WebFileCursor":
        response, self._first_response = self._first_response, None
        self._cursors.add(cursor := WebFileCursor(self, response))
        return cursor

    def close(self) -> None:
        """Ends its connections. A later read opens another."""
        for cursor in [self.open(), *self._cursors]:
            cursor.close()


class WebFileCursor:
    """One reader's place in the file, and its connection."""

    def __init__(self, file: WebFile, response: Response | None) -> None:
        self._file, self._response = file, response
        self._next_block = 0  # that the response will give
        self._has_ranges = True
        self._position = 0
        self._held: tuple[int, bytes] = (-1, b"")

    def read(self, size: int) -> bytes:
        index, offset = divmod(self._position, _BLOCK_BYTES)
        data = self._block(index)[offset : offset + size]
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        while whence == os.SEEK_END and self._file.length is None and self._block(self._next_block):
            self._held = (-1, b"")  # only the end tells the length
        start = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._file.length or 0}[whence]
        self._position = max(start + offset, 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        if self._response is not None:
            self._response.close()
        self._response = None

    def _block(self, index: int) -> bytes:
        file = self._file
        if file.failure or (file.length is not None and index * _BLOCK_BYTES >= file.length):
            return b""
        if self._held[0] != index:
            try:
                cached = None if file.length is None and index >= self._next_block else file.blocks.get(index)
                self._held = index, cached or self._download_with_retries(index)
            except StreamqaError as error:
                file.failure = StreamqaError(f"the download failed after {index * _BLOCK_BYTES} bytes: {error}")
                return b""
        return self._held[1]

    def _download_with_retries(self, index: int) -> bytes:
        for wait in RETRY_WAITS_SECONDS:
            try:
                return self._download(index)
            except FetchError:
                self.close()
                time.sleep(wait)
        return self._download(index)

    def _download(self, index: int) -> bytes:
        ahead = index - self._next_block
        if self._response is None or ahead < 0 or (ahead > _READ_THROUGH_BLOCKS and self._has_ranges):
            self._request(index * _BLOCK_BYTES)
        while True:
            block = self._receive_block()
            self._file.blocks.put(self._next_block, block)
            self._next_block += 1
            if self._next_block > index or len(block) < _BLOCK_BYTES:
                return block if self._next_block > index else b""

    def _receive_block(self) -> bytes:
        file, start, block = self._file, self._next_block * _BLOCK_BYTES, b""
        wanted = _BLOCK_BYTES if file.length is None else min(_BLOCK_BYTES, file.length - start)
        while len(block) < wanted:
            assert self._response is not None
            try:
                part = self._response.read(wanted - len(block))
            except FetchError:
                if not block or file.length is None:
                    raise
                part = b""
            if part:
                block += part
            elif file.length is None:
                file.length = start + len(block)
                break
            else:  # the connection broke, or the server sends only so much at a time
                self._request(start + len(block))
                if not self._has_ranges or not self._response.peek(1):
                    self.close()
                    raise FetchError("the connection broke")
        return block

    def _request(self, first_byte: int) -> None:
        self.close()
        file = self._file
        self._response = response = file.client.open(file.url, f"{first_byte}-")
        modified = response.headers.get("Last-Modified")
        if (response.whole_length and file.length and response.whole_length != file.length) or (
            modified and file.modified and modified != file.modified
        ):
            raise Refused("the file changed on the server")
        self._has_ranges = response.status == 206
        if response.first_byte != (first_byte if self._has_ranges else 0):
            raise FetchError("the server sent other bytes than were asked for")
        self._next_block = response.first_byte // _BLOCK_BYTES
