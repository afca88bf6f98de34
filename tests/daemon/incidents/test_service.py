import json
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from streamqa.daemon.config.address import Address
from streamqa.daemon.incidents.service import IncidentService
from streamqa.daemon.incidents.store import Incident, IncidentStore
from streamqa.daemon.web.server import Server
from tests.daemon.incidents.scene import Scene, storage_in
from tests.support.senders import wait_until


@contextmanager
def serving(storage):
    def get(path):
        with closing(HTTPConnection("127.0.0.1", server.address.port)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()

    with closing(IncidentService(storage)) as service, closing(Server(Address(port=0), service.routes())) as server:
        yield service, get


def test_only_stored_evidence_can_be_fetched(tmp_path, clip):
    storage = storage_in(tmp_path / "state")
    Scene(storage, clip, channel="../<b>", unix_start=time.time()).black()
    with serving(storage) as (_, get):
        (incident,) = json.loads(get("/api/incidents")[1])["incidents"]
        assert (incident["channel"], incident["duration"], len(incident["evidence"])) == ("../<b>", 1, 5)
        for item in incident["evidence"].values():
            assert get(f"/{item['url']}") == (200, (storage.folder / item["url"]).read_bytes())
        folder = item["url"].rpartition("/")[0]
        for unlisted in (storage.folder / folder / "notes.jpg", tmp_path / "private.jpg"):
            unlisted.write_text("private")
        for path in (
            *(folder, f"{folder}/", f"{folder}/notes.jpg", f"{folder}/../../incidents.sqlite", f"{folder}/heat.jpg%00"),
            *("evidence/../incidents.sqlite", "evidence/%2e%2e/%2e%2e/private.jpg", f"evidence/{tmp_path}/private.jpg"),
        ):
            assert get(f"/{path}")[0] == 404, path


def test_the_list_is_newest_first_and_can_be_narrowed(tmp_path):
    storage, now = storage_in(tmp_path), round(time.time())
    for name, channel, age in (("1", "news", 300), ("2", "sport", 200), ("3", "news", 1)):
        IncidentStore(storage).add(Incident(name, channel, "a", "freeze", now - age - 1, now - age, ongoing=True))
    with serving(storage) as (_, get):

        def listed(query, key="id"):
            return [incident[key] for incident in json.loads(get(f"/api/incidents?{query}")[1])["incidents"]]

        assert listed("") == ["3", "2", "1"]
        assert listed("channel=news") == ["3", "1"]
        assert listed(f"limit=1&before={now - 1}") == ["2"]
        assert listed("", "ongoing") == [True, False, False], "one whose writer died is not ongoing for ever"
        for query in ("limit=0", "limit=many", "limit=1001", "before=nan"):
            assert get(f"/api/incidents?{query}")[0] == 400


def test_without_a_state_dir_the_list_is_empty():
    with serving(None) as (_, get):
        assert json.loads(get("/api/incidents")[1]) == {"schema": 1, "enabled": False, "incidents": []}
        assert get(f"/evidence/{'0' * 24}/heat.jpg")[0] == 404


@pytest.mark.parametrize(
    ("file", "cause"), [("state", "Not a directory"), ("state/incidents.sqlite", "not a database")]
)
def test_a_store_that_cannot_be_used_is_reported_before_any_incident(tmp_path, file, cause):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("something else" * 100)
    with serving(storage_in(tmp_path / "state")) as (service, _):
        assert cause in wait_until(lambda: service.problem)
