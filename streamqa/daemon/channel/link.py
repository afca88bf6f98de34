"""Messages over the private socket between the supervisor and a channel's process."""

import pickle
import select
import socket
import struct
import threading

_LENGTH = struct.Struct("!I")


class Link:
    """Unlike a multiprocessing pipe, it keeps to its timeout when the other end stops in the middle of a message."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._received = bytearray()
        self._sending = threading.Lock()
        self._readable = select.poll()
        self._readable.register(connection, select.POLLIN)

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._sending:
            self._socket.sendall(_LENGTH.pack(len(data)) + data)

    def receive(self, timeout: float | None = None) -> object | None:
        """The next message, or None after `timeout` seconds of silence. Raises EOFError once the other end is done."""
        while (message := self._take()) is None:
            if not self._readable.poll(None if timeout is None else timeout * 1000):
                return None
            try:
                data = self._socket.recv(1 << 16)
            except ConnectionError:
                data = b""
            if not data:
                raise EOFError
            self._received += data
        return message

    def finish(self) -> None:
        """Say that nothing more will be sent."""
        self._socket.shutdown(socket.SHUT_WR)

    def _take(self) -> object | None:
        if len(self._received) < _LENGTH.size:
            return None
        end = _LENGTH.size + _LENGTH.unpack_from(self._received)[0]
        if len(self._received) < end:
            return None
        message = pickle.loads(self._received[_LENGTH.size : end])
        del self._received[:end]
        return message
