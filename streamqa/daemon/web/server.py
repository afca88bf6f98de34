"""The read-only HTTP server: aiohttp on a thread of its own, with the handlers on thread pools."""

import asyncio
import gzip
import io
import logging
import re
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO, cast
from urllib.parse import parse_qsl, unquote

from aiohttp import web

from streamqa.daemon.config.address import Address
from streamqa.daemon.web.access import OPEN_PATHS, REFUSAL, has_password
from streamqa.daemon.web.connections import MAX_HEAD_BYTES, VITAL_PATHS, Connection, accept_clients
from streamqa.daemon.web.handlers import Handler, Request, Response, find_handler, not_found

_TICK_SECONDS = 0.1
_CHUNK_BYTES = 64 * 1024
_LEAST_GZIP_BYTES = 1024
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Server": "streamqa"}
_TEXT_TYPES = ("text/", "application/json", "application/openmetrics-text")
_ACCEPTS_GZIP = re.compile(r"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))")

log = logging.getLogger("streamqa.daemon")


@dataclass(frozen=True)
class Protection:
    tls: ssl.SSLContext | None = None
    password: str | None = field(default=None, repr=False)


class Server:
    """Serves until `close`. `routes` and `protection` may be replaced at any time."""

    def __init__(self, address: Address, routes: dict[str, Handler], protection: Protection = Protection()) -> None:
        listener = address.listen()
        self.address = replace(address, port=listener.getsockname()[1])
        self.routes, self.protection = routes, protection
        self.last_turn = time.monotonic()  # shows that the event loop is alive
        self._vital_pool = ThreadPoolExecutor(2, "http-vital")  # so that a slow disk cannot hold up a scrape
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
        http = web.Server(self._handle, handler_cancellation=True)
        connections: set[Connection] = set()
        accepting = asyncio.create_task(
            accept_clients(listener, lambda: Connection(http, connections), lambda: self.protection.tls)
        )
        while not self._closing.is_set():
            self.last_turn = time.monotonic()
            await asyncio.sleep(_TICK_SECONDS)
            for connection in list(connections):
                connection.close_if_done(idle_since=self.last_turn)
        accepting.cancel()
        for connection in list(connections):
            connection.drop()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        connection = cast(Connection, request.protocol)
        path = connection.waits_for = unquote(request.rel_url.raw_path)
        connection.last_progress = time.monotonic()
        try:
            response = await self._answer(request, path)
            if isinstance(response.body, Path):
                return await self._send_file(request, response, response.body)
            return await self._send(request, response, response.body, range(len(response.body)))
        finally:
            connection.waits_for, connection.sending = None, False

    async def _answer(self, request: web.BaseRequest, path: str) -> Response:
        if sum(len(name) + len(value) for name, value in request.raw_headers) > MAX_HEAD_BYTES:
            return Response(b"the headers are too long\n", status=400)
        password = None if path in OPEN_PATHS else self.protection.password
        if password and not has_password(request.headers.get("Authorization", ""), password):
            return REFUSAL
        if request.method not in ("GET", "HEAD"):
            return Response(b"read-only\n", status=405, headers={"Allow": "GET, HEAD"})
        handler = find_handler(self.routes, path)
        if handler is None:
            return not_found()
        pool = self._vital_pool if path in VITAL_PATHS else self._pool
        asked = Request(path, dict(parse_qsl(request.rel_url.raw_query_string)), request.headers)
        return await asyncio.wrap_future(pool.submit(_respond, handler, asked))

    async def _send_file(self, request: web.BaseRequest, response: Response, path: Path) -> web.StreamResponse:
        """Not with aiohttp's FileResponse, whose sendfile would stop every client while a slow disk answers."""
        try:
            file = await asyncio.wrap_future(self._pool.submit(path.open, "rb", 0))
        except OSError:
            return await self._send(request, not_found(), b"", range(0))
        with file:
            response, part = _choose_range(request, response, file.seek(0, io.SEEK_END))
            file.seek(part.start)
            return await self._send(request, response, file, part)

    async def _send(
        self, request: web.BaseRequest, response: Response, body: bytes | BinaryIO, part: range
    ) -> web.StreamResponse:
        """In chunks, so that a slow client can be told from a stalled one."""
        connection = cast(Connection, request.protocol)
        headers = {**_HEADERS, "Content-Type": response.content_type, **response.headers}
        stream = web.StreamResponse(status=response.status, headers=headers)
        stream.content_length = len(part)
        connection.waits_for, connection.sending, connection.last_progress = None, True, time.monotonic()
        with suppress(OSError):
            await stream.prepare(request)
            for start in () if request.method == "HEAD" else part[::_CHUNK_BYTES]:
                size = min(_CHUNK_BYTES, part.stop - start)
                if isinstance(body, bytes):
                    await stream.write(body[start : start + size])
                else:
                    await stream.write(await asyncio.wrap_future(self._pool.submit(body.read, size)))
                connection.last_progress = time.monotonic()
            return stream
        connection.drop()  # the client has gone, or the disk failed in the middle of a file
        return stream


def _respond(handler: Handler, request: Request) -> Response:
    try:
        response = handler(request)
    except Exception as error:
        log.error("could not answer %r: %r", request.path, error)
        return Response(b"internal error\n", status=500)
    wanted = response.content_type.startswith(_TEXT_TYPES) and _ACCEPTS_GZIP.search(
        request.headers.get("Accept-Encoding", "")
    )
    if wanted and isinstance(response.body, bytes) and len(response.body) > _LEAST_GZIP_BYTES:
        headers = {**response.headers, "Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        return replace(response, body=gzip.compress(response.body, 1), headers=headers)
    return response


def _choose_range(request: web.BaseRequest, response: Response, size: int) -> tuple[Response, range]:
    """The part of a file to send. Anything but one range gets the whole, as HTTP allows."""
    headers = {**response.headers, "Accept-Ranges": "bytes"}
    with suppress(ValueError):
        if "Range" in request.headers:
            part = range(size)[request.http_range]
            headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{size}" if part else f"bytes */{size}"
            return replace(response, status=206 if part else 416, headers=headers), part
    return replace(response, headers=headers), range(size)
