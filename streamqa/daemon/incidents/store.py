"""Incidents in SQLite, with their evidence in folders beside it. Any number of processes may share one store.

Evidence is written and synced before the row that names it, and removed after that row. So whenever a writer dies,
every listed incident is whole; the most that is left is a folder that nothing names, which `sweep` removes.
Only on a full disk does expired evidence go before its row.
"""

import json
import os
import re
import secrets
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamqa.daemon.config.model import Storage
from streamqa.text.strict import valid_text

SCHEMA_VERSION = 1
ORPHAN_SECONDS = 300  # a younger folder may belong to a writer that is still at work
_ROW_BYTES = 1024  # what an incident counts for without its evidence
_PROBE_BYTES = 65536
_ROWS_AT_ONCE = 20  # deleted on a full disk, so that their journal is small
_KEY = re.compile(r"[0-9a-f]{24}")
_SCHEMA = (
    """CREATE TABLE incidents (
        id TEXT PRIMARY KEY, channel TEXT NOT NULL, input TEXT NOT NULL, kind TEXT NOT NULL,
        started REAL NOT NULL, ended REAL NOT NULL, ongoing INTEGER NOT NULL, detail TEXT NOT NULL,
        events TEXT NOT NULL, scores TEXT NOT NULL,
        folder TEXT UNIQUE, evidence TEXT NOT NULL, bytes INTEGER NOT NULL)""",
    "CREATE INDEX by_end ON incidents (ended, bytes)",
    "CREATE INDEX by_channel ON incidents (channel, ended)",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)

# By role ("output_picture", "reference_clip", ...): the name of its "file", and whatever explains it.
Evidence = dict[str, dict[str, Any]]


class StoreError(Exception):
    """The store could not be read or written. The message is one line for the log."""


def new_key() -> str:
    return secrets.token_hex(12)


@dataclass(frozen=True)
class Incident:
    id: str
    channel: str
    input: str  # an output's name, or "reference"
    kind: str  # of its most severe event
    started: float  # Unix time
    ended: float  # while it is ongoing, the time of its last update
    ongoing: bool = False
    detail: str = ""
    events: dict[str, int] = field(default_factory=dict)  # how many of each kind it holds
    scores: dict[str, dict[str, float]] = field(default_factory=dict)  # by metric: "mean" and "worst"


@dataclass(frozen=True)
class StoredIncident:
    incident: Incident
    folder: str | None
    evidence: Evidence


class IncidentStore:
    """Every method may raise StoreError. Each opens the database anew, so a disk that comes back is used again."""

    def __init__(self, storage: Storage, clock: Callable[[], float] = time.time) -> None:
        self._storage, self._clock = storage, clock
        self._database = storage.folder / "incidents.sqlite"
        self._evidence = storage.folder / "evidence"

    def add(self, incident: Incident, write_evidence: Callable[[Path], Evidence] | None = None) -> None:
        """Store an incident with what `write_evidence` puts in a new folder, in place of any with the same id."""
        key = new_key()
        try:
            with self._failures("write"):
                evidence, size = self._fill(self._evidence / key, write_evidence) if write_evidence else ({}, 0)
            with self._writing() as database:
                replaced = database.execute("SELECT folder FROM incidents WHERE id = ?", [incident.id]).fetchall()
                database.execute(
                    "INSERT OR REPLACE INTO incidents VALUES (:id, :channel, :input, :kind, :started, :ended, :ongoing,"
                    " :detail, :events, :scores, :folder, :evidence, :bytes)",
                    _row(incident)
                    | {
                        "folder": key if evidence else None,
                        "evidence": json.dumps(evidence),
                        "bytes": size + _ROW_BYTES,
                    },
                )
        except BaseException:
            self._remove([key])
            raise
        self._remove([folder for (folder,) in replaced] + ([] if evidence else [key]))

    def update(self, incident: Incident) -> None:
        """Bring a stored incident up to date, and keep its evidence. One that retention has deleted stays deleted."""
        with self._writing() as database:
            database.execute(
                "UPDATE incidents SET kind = :kind, started = :started, ended = :ended, ongoing = :ongoing,"
                " detail = :detail, events = :events, scores = :scores WHERE id = :id",
                _row(incident),
            )

    def latest(self, limit: int = 50, channel: str | None = None, before: float | None = None) -> list[StoredIncident]:
        """Those that ended last, and earlier than `before`."""
        of_channel = "" if channel is None else "AND channel = :channel"
        query = f"SELECT * FROM incidents WHERE ended < :before {of_channel} ORDER BY ended DESC LIMIT :limit"
        before = float("inf") if before is None else before
        return self._select(query, {"before": before, "channel": channel, "limit": limit})

    def evidence_file(self, folder: str, name: str) -> Path | None:
        """That file, if a stored incident lists it. No other text ever becomes a path."""
        if _KEY.fullmatch(folder):
            for stored in self._select("SELECT * FROM incidents WHERE folder = :folder", {"folder": folder}):
                path = self._evidence / folder / name
                if any(item["file"] == name for item in stored.evidence.values()) and path.is_file():
                    return path
        return None

    def prune(self) -> None:
        """Remove what is past the age limit, then the oldest until the rest fits the size limit."""
        try:
            self._delete(self._expired())
        except StoreError:
            # On a full disk SQLite has no room for the journal of a deletion, so the evidence goes first.
            expired = self._expired()
            self._remove([row["folder"] for row in expired])
            for first in range(0, len(expired), _ROWS_AT_ONCE):
                self._delete(expired[first : first + _ROWS_AT_ONCE])
            if not expired:
                raise

    def _expired(self) -> list[sqlite3.Row]:
        oldest, expired = self._clock() - self._storage.max_age_seconds, []
        with self._failures("read"):
            if not self._database.exists():
                return []
            with self._connect() as database:
                if not _version(database):
                    return []
                excess = database.execute("SELECT TOTAL(bytes) FROM incidents").fetchone()[0] - self._storage.max_bytes
                with closing(database.execute("SELECT id, folder, ended, bytes FROM incidents ORDER BY ended")) as rows:
                    for row in rows:
                        if excess <= 0 and row["ended"] >= oldest:
                            break
                        expired.append(row)
                        excess -= row["bytes"]
        return expired

    def _delete(self, rows: list[sqlite3.Row]) -> None:
        with self._writing() as database:
            database.executemany("DELETE FROM incidents WHERE id = ?", [[row["id"]] for row in rows])
        self._remove([row["folder"] for row in rows])

    def sweep(self) -> None:
        """Remove the evidence that a killed writer left unlisted."""
        with self._writing() as database:
            listed = {folder for (folder,) in database.execute("SELECT folder FROM incidents")}
            unlisted = set(os.listdir(self._evidence)) - listed
        for name in unlisted:
            with suppress(OSError):
                if time.time() - (self._evidence / name).stat().st_mtime > ORPHAN_SECONDS:
                    self._remove([name])

    def check(self) -> None:
        """Write something, so that a bad disk is known before an incident is lost to it."""
        key = new_key()
        try:
            with self._failures("write"):
                (self._evidence / key).mkdir(parents=True)
                (self._evidence / key / "probe").write_bytes(os.urandom(_PROBE_BYTES))
            with self._writing() as database:
                database.execute(_SCHEMA[-1])
        finally:
            self._remove([key])

    def _fill(self, folder: Path, write_evidence: Callable[[Path], Evidence]) -> tuple[Evidence, int]:
        folder.mkdir(parents=True)
        evidence = write_evidence(folder)
        files = list(folder.iterdir())
        for path in [*files, folder, self._evidence]:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return evidence, sum(path.stat().st_size for path in files)

    def _remove(self, folders: list[str | None]) -> None:
        for name in folders:
            if name and _KEY.fullmatch(name):  # never anything that we did not make
                shutil.rmtree(self._evidence / name, ignore_errors=True)

    def _select(self, query: str, values: dict[str, Any]) -> list[StoredIncident]:
        with self._failures("read"):
            if not self._database.exists():
                return []
            with self._connect() as database:
                return [_stored(row) for row in database.execute(query, values)] if _version(database) else []

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._failures("write"):
            self._evidence.mkdir(parents=True, exist_ok=True)
            with self._connect() as database:
                database.execute("BEGIN IMMEDIATE")
                if not _version(database):
                    for statement in _SCHEMA:
                        database.execute(statement)
                yield database
                database.execute("COMMIT")

    def _connect(self) -> closing[sqlite3.Connection]:
        database = sqlite3.connect(self._database, timeout=10, isolation_level=None)
        database.row_factory = sqlite3.Row
        return closing(database)

    @contextmanager
    def _failures(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise StoreError(f"cannot {verb} incidents in {self._storage.folder}: {cause}") from None


def _version(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > SCHEMA_VERSION:
        raise sqlite3.DatabaseError(f"a later release wrote them (schema {version}; this one knows {SCHEMA_VERSION})")
    return version


def _row(incident: Incident) -> dict[str, Any]:
    nested = {"events": json.dumps(incident.events), "scores": json.dumps(incident.scores)}
    return vars(incident) | nested | {"detail": valid_text(incident.detail)}


def _stored(row: sqlite3.Row) -> StoredIncident:
    plain = {name: row[name] for name in ("id", "channel", "input", "kind", "started", "ended", "detail")}
    nested = {name: json.loads(row[name]) for name in ("events", "scores")}
    incident = Incident(**plain, **nested, ongoing=bool(row["ongoing"]))
    return StoredIncident(incident, row["folder"], json.loads(row["evidence"]))
