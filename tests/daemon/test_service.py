"""Starting, moving and refusing, with channels whose inputs never come."""

import logging
import os
import socket

import av
import pytest

from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.service import Daemon
from streamqa.daemon.system.logs import StandardErrorLog
from streamqa.errors import StreamqaError
from tests.daemon.running import answers, channel_toml
from tests.support.footage import run_streamqa
from tests.support.senders import HOST, free_port


def config(port, outputs="ab"):
    channel = channel_toml("news", "absent.ts", dict.fromkeys(outputs, "absent.ts"))
    return parse_config(f'listen = "{HOST}:{port}"\n{channel}')


def test_a_reload_moves_the_server_or_changes_nothing():
    first, second = free_port(), free_port()
    with Daemon(config(first)) as daemon:
        with socket.create_server((HOST, second)), pytest.raises(StreamqaError, match="in use"):
            daemon.reload(config(second, "abc"))
        assert answers(f"http://{HOST}:{first}/healthz")
        assert daemon.reload(config(second)) == "0 added, 0 changed, 0 removed, 1 unchanged"
        assert [answers(f"http://{HOST}:{port}/healthz") for port in (first, second)] == [False, True]
        assert "1 changed" in daemon.reload(config(second, "ba"))  # another baseline


def test_check_lists_a_shard_and_starts_nothing(tmp_path):
    path = tmp_path / "many.toml"
    path.write_text("".join(channel_toml(f"é{n}", "rtmp://a/live/opensesame", {"o": "tcp://a:1"}) for n in range(500)))
    done = run_streamqa("serve", path, "--check", "--shard", "1/4", env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert f"500 channels, {done.stdout.count('reference:')} of them on shard 1/4" in done.stdout
    assert "opensesame" not in done.stdout
    with pytest.raises(StreamqaError, match="at most 256 channels"):
        Daemon(parse_config(path.read_text())).__enter__()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a configuration file, or --ref"),
        (["absent.toml"], "absent.toml: cannot be read"),
        (["a.toml", "--ref", "r.ts"], "not both"),
        (["--ref", "r.ts", "--out", "o.ts", "--listen", "9847"], "--listen must be HOST:PORT"),
    ],
)
def test_bad_usage_is_one_line(arguments, cause):
    done = run_streamqa("serve", *arguments, timeout=30)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


def test_check_passes_a_programme_number_only_where_it_can_be_opened():
    done = run_streamqa("serve", "--ref", "udp://127.0.0.1:1#program=2", "--out", "udp://127.0.0.1:2", "--check")
    if av.__version__.startswith("18."):
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "reference: #program= needs PyAV 19" in done.stderr
    else:
        assert (done.returncode, done.stderr) == (0, "")


def test_journald_gets_a_priority_and_one_line(monkeypatch):
    record = logging.makeLogRecord({"msg": "news: down\n\x1b[2J", "levelno": logging.WARNING, "levelname": "WARNING"})
    assert StandardErrorLog().format(record).endswith(" warning news: down  [2J")
    monkeypatch.setenv("JOURNAL_STREAM", f"{os.fstat(2).st_dev}:{os.fstat(2).st_ino}")
    assert StandardErrorLog().format(record) == "<4>news: down  [2J"
