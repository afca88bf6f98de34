"""What an HTTP handler takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from streamqa.text.strict import strict_json


@dataclass(frozen=True)
class Request:
    path: str  # percent-decoded
    query: dict[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Response:
    body: bytes | Path  # a file is streamed, in ranges if the client asks
    content_type: str = "text/plain; charset=utf-8"
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


Handler = Callable[[Request], Response]


def json_response(value: object, status: int = 200) -> Response:
    return Response(strict_json(value, separators=(",", ":")).encode(), "application/json", status)


def not_found() -> Response:
    return Response(b"not found\n", status=404)


def find_handler(routes: dict[str, Handler], path: str) -> Handler | None:
    """A route is an exact path, or a prefix when it ends in `*`."""
    prefixed = (handler for route, handler in routes.items() if route.endswith("*") and path.startswith(route[:-1]))
    return routes.get(path) or next(prefixed, None)
