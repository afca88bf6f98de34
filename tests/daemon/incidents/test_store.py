import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from streamqa.daemon.incidents.store import ORPHAN_SECONDS, Incident, IncidentStore, StoreError, new_key
from tests.daemon.incidents.scene import storage_in
from tests.support.senders import wait_until

PARTS, PART_BYTES = ("a.jpg", "b.mp4", "c.mp4"), 50_000


def write_parts(folder):
    for name in PARTS:
        (folder / name).write_bytes(bytes(PART_BYTES))
    return {name: {"file": name} for name in PARTS}


def add_one(store):
    store.add(Incident(new_key(), "news", "a", "drop", time.time(), time.time()), write_parts)


def churn(folder):
    store = IncidentStore(storage_in(folder, megabytes=1))
    while True:
        add_one(store)
        store.prune()


def test_writers_killed_at_any_instant_leave_only_whole_incidents(tmp_path):
    store = IncidentStore(storage_in(tmp_path))
    for _ in range(3):
        writers = f"from pathlib import Path; from {__name__} import *; churn(Path(sys.argv[1]))"
        processes = [subprocess.Popen([sys.executable, "-c", writers, tmp_path]) for _ in range(2)]
        try:
            wait_until(lambda started=time.time(): sum(s.incident.ended > started for s in store.latest()) > 4, 30)  # noqa: B008
        finally:
            for process in processes:
                process.kill()
        assert [process.wait() for process in processes] == [-9, -9]
        for stored in store.latest():
            assert [store.evidence_file(stored.folder, name).stat().st_size for name in PARTS] == [PART_BYTES] * 3


def test_sweeping_takes_old_unlisted_evidence_and_nothing_else(tmp_path):
    store = IncidentStore(storage_in(tmp_path))
    add_one(store)
    evidence, orphan, unfinished = tmp_path / "evidence", new_key(), new_key()
    for name in (orphan, "someone's notes"):
        (evidence / name).mkdir()
    for folder in evidence.iterdir():
        os.utime(folder, (0, time.time() - ORPHAN_SECONDS - 1))
    (evidence / unfinished).mkdir()
    store.sweep()
    assert set(os.listdir(evidence)) == {store.latest()[0].folder, unfinished, "someone's notes"}


def test_a_store_from_a_later_release_is_refused_and_left_alone(tmp_path):
    store = IncidentStore(storage_in(tmp_path))
    add_one(store)
    with closing(sqlite3.connect(tmp_path / "incidents.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for action in (store.latest, store.prune, store.sweep, store.check, lambda: add_one(store)):
        with pytest.raises(StoreError, match="a later release wrote them"):
            action()
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
