"""Serves the status page. It is static: everything that it shows comes from the JSON routes."""

import json
from importlib.resources import files

from streamqa.daemon.web.handlers import Handler, Response
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import EVENT_KINDS

_CONTENT_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'"}


def routes() -> dict[str, Handler]:
    folders = files(__package__) / "assets", files("streamqa.report.formats") / "vendor"
    assets = {asset.name: asset.read_bytes() for folder in folders for asset in folder.iterdir()}
    assets["metrics.js"] = _metrics_module()
    return {"/" if name == "index.html" else f"/page/{name}": _handler(name, body) for name, body in assets.items()}


def _handler(name: str, body: bytes) -> Handler:
    content_type = _CONTENT_TYPES.get(name.rpartition(".")[2], "text/plain")
    response = Response(body, f"{content_type}; charset=utf-8", headers=_HEADERS)
    return lambda _: response


def _metrics_module() -> bytes:
    """How to show each metric and each kind of event, from their tables."""
    shown = ("use", "unit", "decimals", "bands", "higher_is_better")
    tables = {
        "METRICS": {name: {key: getattr(metric, key) for key in shown} for name, metric in METRICS.items()},
        "KINDS": {name: {"title": kind.title, "is_fault": kind.is_fault} for name, kind in EVENT_KINDS.items()},
    }
    return "".join(f"export const {name} = {json.dumps(table)};\n" for name, table in tables.items()).encode()
