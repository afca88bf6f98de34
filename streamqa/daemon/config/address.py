"""Where the daemon listens."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from streamqa.errors import StreamqaError

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<host>[\w.-]*)):(?P<port>\d{1,5})", re.ASCII)


@dataclass(frozen=True)
class Address:
    host: str = "127.0.0.1"
    port: int = 9847  # 0: any free port

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def url(self, scheme: str = "http") -> str:
        """Where a browser on this machine finds the daemon."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"{scheme}://{Address(host, self.port)}"

    def listen(self) -> socket.socket:
        try:
            family, _, _, _, where = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)[0]
            return socket.create_server(where[:4], family=family, dualstack_ipv6=self.host == "::")
        except (OSError, ValueError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise StreamqaError(f"cannot listen on {self}: {cause}") from None


def parse_address(text: str) -> Address:
    """`HOST:PORT`, `[IPV6]:PORT`, or `:PORT` for every interface, as Prometheus reads it."""
    found = _HOST_AND_PORT.fullmatch(text.strip())
    if not found or int(found["port"]) > 65535:
        raise StreamqaError('must be HOST:PORT with a port up to 65535, such as "127.0.0.1:9847"')
    return Address(found["ipv6"] or found["host"] or "0.0.0.0", int(found["port"]))
