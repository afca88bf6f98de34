import sqlite3
from contextlib import closing
from pathlib import Path

from streamqa.daemon.config.model import Storage
from streamqa.daemon.incidents.store import Incident, IncidentStore


def test_a_store_of_schema_1_is_read_and_added_to(tmp_path):
    with closing(sqlite3.connect(tmp_path / "incidents.sqlite")) as database:
        database.executescript(Path(__file__).with_name("incidents-1.sql").read_text(encoding="utf-8"))
    store = IncidentStore(Storage(tmp_path, 86400, 10**9))
    store.add(Incident("new", "news", "a", "drop", 1, 2))
    old, new = store.latest()
    assert (old.incident.channel, old.incident.kind, old.incident.started) == ("nouvelles é", "black", 1_800_000_008)
    assert (old.incident.events, old.incident.scores["ssim"]["worst"]) == ({"black": 1, "drop": 1}, 0.98)
    assert new.incident.id == "new"
    clip = tmp_path / "evidence" / old.folder / "output.mp4"
    clip.parent.mkdir()
    clip.touch()
    assert store.evidence_file(old.folder, old.evidence["output_clip"]["file"]) == clip
