"""The supervisor's side of incidents: lists them, serves their evidence and keeps the store within its limits."""

import math
import threading
import time
from typing import Any

from streamqa.daemon.config.model import Storage
from streamqa.daemon.incidents.merging import UPDATE_SECONDS
from streamqa.daemon.incidents.store import IncidentStore, StoredIncident, StoreError
from streamqa.daemon.web.handlers import Handler, Request, Response, json_response, not_found

SCHEMA = 1
RETENTION_CHECK_SECONDS = 30.0
DEFAULT_LIMIT, LARGEST_LIMIT = 50, 1000
ABANDONED_SECONDS = 4 * UPDATE_SECONDS  # an ongoing incident that nobody updates has lost its process
_CONTENT_TYPES = {".jpg": "image/jpeg", ".mp4": "video/mp4", ".mkv": "video/x-matroska"}


class IncidentService:
    def __init__(self, storage: Storage | None) -> None:
        self._store = IncidentStore(storage) if storage else None
        self._closing = threading.Event()
        self.problem = ""  # why the store cannot be written, as last tried
        if self._store:
            threading.Thread(
                target=self._enforce_retention, args=[self._store], name="streamqa-retention", daemon=True
            ).start()

    def routes(self) -> dict[str, Handler]:
        return {"/api/incidents": self._list, "/evidence/*": self._evidence}

    def close(self) -> None:
        self._closing.set()

    def _enforce_retention(self, store: IncidentStore) -> None:
        while not self._closing.is_set():
            try:
                store.prune()
                store.sweep()
                store.check()
                self.problem = ""
            except StoreError as error:
                self.problem = str(error)
            self._closing.wait(RETENTION_CHECK_SECONDS)

    def _list(self, request: Request) -> Response:
        try:
            limit, before = int(request.query.get("limit", DEFAULT_LIMIT)), float(request.query.get("before", math.inf))
            if not 1 <= limit <= LARGEST_LIMIT or math.isnan(before):
                raise ValueError
        except ValueError:
            return json_response({"error": f"limit must be from 1 to {LARGEST_LIMIT}, and before a Unix time"}, 400)
        try:
            found = self._store.latest(limit, request.query.get("channel"), before) if self._store else []
        except StoreError as error:
            return json_response({"error": str(error)}, 503)
        return json_response({"schema": SCHEMA, "enabled": bool(self._store), "incidents": list(map(_describe, found))})

    def _evidence(self, request: Request) -> Response:
        folder, _, name = request.path.removeprefix("/evidence/").partition("/")
        try:
            path = self._store and self._store.evidence_file(folder, name)
        except StoreError:
            path = None
        if not path:
            return not_found()
        return Response(
            path, _CONTENT_TYPES[path.suffix], headers={"Cache-Control": "private, max-age=86400, immutable"}
        )


def _describe(stored: StoredIncident) -> dict[str, Any]:
    incident = stored.incident
    return vars(incident) | {
        "duration": round(incident.ended - incident.started, 3),
        "ongoing": incident.ongoing and time.time() - incident.ended < ABANDONED_SECONDS,
        "evidence": {
            role: {"url": f"evidence/{stored.folder}/{item['file']}"}
            | {key: item[key] for key in item if key != "file"}
            for role, item in stored.evidence.items()
        },
    }
