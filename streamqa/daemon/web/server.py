"""A read-only HTTP server that stalled clients can neither block nor use up.

A connection costs no thread, and when they are all taken the one that has been idle longest makes way. The standard
library's servers give each client a thread for as long as it likes, and stop accepting at their limit.
"""

import asyncio
import contextlib
import gzip
import http.client
import io
import logging
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from streamqa.daemon.config.address import Address
from streamqa.daemon.web.handlers import Handler, Request, Response, find_handler, not_found

MAX_CONNECTIONS = 256
MAX_WAITING = 192
MAX_HEAD_BYTES = 32 * 1024
PATIENCE_SECONDS = 30.0  # for a whole request to come, or for one chunk of a response to be taken
CHUNK_BYTES = 64 * 1024
VITAL_PATHS = ("/metrics", "/healthz")  # these have their own threads, so a slow disk cannot hold up a scrape

log = logging.getLogger("streamqa.daemon")


@dataclass(frozen=True)
class _Head:
    method: str
    request: Request
    headers: http.client.HTTPMessage
    keep_alive: bool


def _parse_head(raw: bytes) -> _Head:
    line, _, rest = raw.lstrip(b"\r\n").partition(b"\r\n")
    method, target, version = line.decode().split(" ")
    if not version.startswith("HTTP/1."):
        raise ValueError(version)
    headers = http.client.parse_headers(io.BytesIO(rest))
    url = urlsplit(target)
    has_body = "Transfer-Encoding" in headers or headers.get("Content-Length", "0") != "0"
    keep_alive = version == "HTTP/1.1" and headers.get("Connection", "").lower() != "close" and not has_body
    return _Head(method, Request(unquote(url.path), dict(parse_qsl(url.query))), headers, keep_alive)


def _respond(handler: Handler, head: _Head) -> Response:
    try:
        response = handler(head.request)
    except Exception as error:
        log.error("could not answer %r: %r", head.request.path, error)
        return Response(b"internal error\n", status=500)
    is_text = response.content_type.startswith(("text/", "application/json", "application/javascript"))
    accepted = re.search(r"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))", head.headers.get("Accept-Encoding", ""))
    if is_text and accepted and isinstance(response.body, bytes) and len(response.body) > 1024:
        headers = {**response.headers, "Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        return replace(response, body=gzip.compress(response.body, 1), headers=headers)
    return response


def _choose_range(response: Response, asked: str, size: int) -> tuple[Response, range]:
    """The part of a file to send. Anything but one range gets the whole, as HTTP allows."""
    headers = {**response.headers, "Accept-Ranges": "bytes"}
    found = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", asked)
    if not found or not any(found.groups()):
        return replace(response, headers=headers), range(size)
    first, last = found.groups()
    part = range(size)[int(first) : int(last or size) + 1] if first else range(max(size - int(last), 0), size)
    headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{size}" if part else f"bytes */{size}"
    return replace(response, status=206 if part else 416, headers=headers), part


def _format_head(response: Response, length: int, keep_alive: bool) -> bytes:
    headers = {
        "Content-Type": response.content_type,
        "Content-Length": str(length),
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
        "Connection": "keep-alive" if keep_alive else "close",
        **response.headers,
    }
    lines = [f"{name}: {' '.join(value.splitlines())}" for name, value in headers.items()]
    return "\r\n".join([f"HTTP/1.1 {response.status} {HTTPStatus(response.status).phrase}", *lines, "", ""]).encode()


class Server:
    """Serves `routes`, which may be replaced at any time, from a thread of its own until `close`."""

    def __init__(self, address: Address, routes: dict[str, Handler]) -> None:
        listener = address.listen()
        self.address = replace(address, port=listener.getsockname()[1])
        self.routes = routes
        self.last_turn = time.monotonic()  # shows that the event loop is alive
        self._clients: dict[asyncio.StreamWriter, asyncio.Task] = {}  # the longest idle comes first
        self._waiting: dict[asyncio.StreamWriter, str] = {}  # for us to answer, with the path; oldest first
        self._vital_pool = ThreadPoolExecutor(2, "http-vital")
        self._pool = ThreadPoolExecutor(4, "http")
        self._closing = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(listener)), name="http", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1.0)
        for pool in (self._vital_pool, self._pool):
            pool.shutdown(wait=False, cancel_futures=True)

    async def _serve(self, listener: socket.socket) -> None:
        # asyncio accepts a whole backlog at a time, so a larger one would let a burst push out its own members.
        server = await asyncio.start_server(self._attend, sock=listener, limit=MAX_HEAD_BYTES, backlog=64)
        listener.listen(socket.SOMAXCONN)
        while not self._closing.is_set():
            self.last_turn = time.monotonic()
            await asyncio.sleep(0.1)
        server.close()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CONNECTIONS:
            self._make_way()
        self._clients[writer] = asyncio.current_task()  # type: ignore[assignment]
        writer.transport.set_write_buffer_limits(0)  # so that a drained response has wholly left for the kernel
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
                while await self._exchange(reader, writer):
                    pass
        finally:
            self._clients.pop(writer, None)
            writer.transport.abort()

    def _make_way(self) -> None:
        """A client that waits for its answer is not idle. If most wait, the newest goes, but not a scrape."""
        if len(self._waiting) < MAX_WAITING:
            writer = next(writer for writer in self._clients if writer not in self._waiting)
        else:
            writer = min(reversed(self._waiting), key=lambda writer: self._waiting[writer] in VITAL_PATHS)
            del self._waiting[writer]
        self._clients.pop(writer).cancel()

    async def _exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        """Answer one request, and say whether another may follow."""
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                head = _parse_head(await reader.readuntil(b"\r\n\r\n"))
        except (ValueError, asyncio.LimitOverrunError, http.client.HTTPException):
            await self._write(writer, _format_head(Response(b"", status=400), 0, keep_alive=False))
            return False
        if writer not in self._clients:  # it made way just as its request came
            return False
        self._waiting[writer] = head.request.path
        try:
            response = await self._answer(head)
        finally:
            self._waiting.pop(writer, None)
        if isinstance(response.body, Path):
            await self._send_file(writer, head, response, response.body)
        else:
            await self._send_bytes(writer, head, response, response.body)
        return head.keep_alive

    async def _answer(self, head: _Head) -> Response:
        if head.method not in ("GET", "HEAD"):
            return Response(b"read-only\n", status=405, headers={"Allow": "GET, HEAD"})
        handler = find_handler(self.routes, head.request.path)
        if handler is None:
            return not_found()
        pool = self._vital_pool if head.request.path in VITAL_PATHS else self._pool
        return await asyncio.wrap_future(pool.submit(_respond, handler, head))

    async def _send_bytes(self, writer: asyncio.StreamWriter, head: _Head, response: Response, body: bytes) -> None:
        data = _format_head(response, len(body), head.keep_alive) + (b"" if head.method == "HEAD" else body)
        for start in range(0, len(data), CHUNK_BYTES):
            await self._write(writer, data[start : start + CHUNK_BYTES])

    async def _send_file(self, writer: asyncio.StreamWriter, head: _Head, response: Response, path: Path) -> None:
        try:
            file = await asyncio.wrap_future(self._pool.submit(path.open, "rb", 0))
        except OSError:
            return await self._send_bytes(writer, head, not_found(), b"not found\n")
        with file:
            response, part = _choose_range(response, head.headers.get("Range", ""), file.seek(0, io.SEEK_END))
            await self._write(writer, _format_head(response, len(part), head.keep_alive))
            file.seek(part.start)
            for start in () if head.method == "HEAD" else part[::CHUNK_BYTES]:
                chunk = await asyncio.wrap_future(self._pool.submit(file.read, min(CHUNK_BYTES, part.stop - start)))
                await self._write(writer, chunk)

    async def _write(self, writer: asyncio.StreamWriter, data: bytes) -> None:
        """Send `data`, and count that as a sign of life."""
        if writer in self._clients:
            self._clients[writer] = self._clients.pop(writer)
        writer.write(data)
        async with asyncio.timeout(PATIENCE_SECONDS):
            await writer.drain()
