"""Limits on HTTP clients, so that stalled ones can neither block the server nor use up its descriptors."""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from typing import Any

from aiohttp import web

MAX_CONNECTIONS = 256
MAX_WAITING = 192  # of those, for the daemon's answer
MAX_HANDSHAKES = 128  # besides those
HANDSHAKE_SECONDS = 10.0
MAX_HEAD_BYTES = 32 * 1024
STALL_SECONDS = 30.0  # for a whole request to come, or for one chunk of a response to be taken
VITAL_PATHS = ("/metrics", "/healthz")

_RETRY_SECONDS = 0.1  # when no descriptor is free
_UNLOGGED = logging.Logger("aiohttp", logging.CRITICAL)  # it would log a traceback for each malformed request


class Connection(web.RequestHandler):
    def __init__(self, server: web.Server, connections: set["Connection"]) -> None:
        settings: dict[str, Any] = {
            "max_line_size": MAX_HEAD_BYTES,
            "max_field_size": MAX_HEAD_BYTES,
            "access_log": None,
        }
        super().__init__(server, loop=asyncio.get_running_loop(), logger=_UNLOGGED, **settings)
        self._connections = connections
        self._client_finished = False
        self.last_progress = time.monotonic()
        self.waits_for: str | None = None  # the path whose answer is being made
        self.sending = False

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._open_transport = transport  # aiohttp forgets its own as soon as it starts to close
        if len(self._connections) >= MAX_CONNECTIONS:
            _least_needed(self._connections).drop()
        self._connections.add(self)

    def connection_lost(self, error: BaseException | None) -> None:
        self._connections.discard(self)
        super().connection_lost(error)

    def eof_received(self) -> bool:  # type: ignore[override]
        """A client such as netcat closes its side once it has asked, and still wants the answer."""
        self._client_finished, self.last_progress = True, time.monotonic()
        return self._open_transport.get_extra_info("sslcontext") is None  # TLS cannot be half closed

    def close_if_done(self, idle_since: float) -> None:
        if self.waits_for is None and time.monotonic() - self.last_progress > STALL_SECONDS:
            self.drop()
        elif self._client_finished and self.waits_for is None and not self.sending and self.last_progress < idle_since:
            self._open_transport.close()

    def drop(self) -> None:
        self._connections.discard(self)
        self._open_transport.abort()


async def accept_clients(
    listener: socket.socket, new_connection: Callable[[], Connection], tls: Callable[[], ssl.SSLContext | None]
) -> None:
    """Until it is cancelled. asyncio's own server would hold any number of unfinished handshakes."""
    loop, opening = asyncio.get_running_loop(), dict[asyncio.Task, None]()

    async def open_connection(client: socket.socket, context: ssl.SSLContext | None) -> None:
        timeout = HANDSHAKE_SECONDS if context else None
        with suppress(OSError):  # a client that does not trust us, or speaks plain HTTP
            await loop.connect_accepted_socket(new_connection, client, ssl=context, ssl_handshake_timeout=timeout)

    with listener:
        listener.setblocking(False)
        listener.listen(socket.SOMAXCONN)
        while True:
            try:
                client, _ = await loop.sock_accept(listener)
            except OSError:
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if len(opening) >= MAX_HANDSHAKES:
                del opening[oldest := next(iter(opening))]
                oldest.cancel()
            opening[task := asyncio.create_task(open_connection(client, tls()))] = None
            task.add_done_callback(lambda done: opening.pop(done, None))
            await asyncio.sleep(0)  # one a turn, or a burst would push out requests that are not yet read


def _least_needed(connections: set[Connection]) -> Connection:
    """The one that has been idle longest. If most wait for an answer, the newest of those, but not a scrape."""
    waiting = [each for each in connections if each.waits_for is not None]
    if len(waiting) < MAX_WAITING:
        return min(connections.difference(waiting), key=attrgetter("last_progress"))
    return max(waiting, key=lambda each: (each.waits_for not in VITAL_PATHS, each.last_progress))
