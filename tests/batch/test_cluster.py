import signal
import sys

import psutil
import pytest

from streamqa.api.settings import parse_settings
from streamqa.batch import runners
from streamqa.batch.jobs import Job
from streamqa.batch.scoring_process import score
from streamqa.errors import StreamqaError
from streamqa.media.source import Source
from tests.batch.cluster import Cluster
from tests.batch.library import HeldFile, has_ended, started_batch, summary_of, write_pairs
from tests.support.footage import run_streamqa
from tests.support.senders import free_port, wait_until


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as running:
        yield running


def test_a_cluster_gives_the_same_results_and_outlives_a_crash_and_a_killed_worker(library, tmp_path, cluster):
    there = ("--scheduler", cluster.address)
    pairs = write_pairs(library, "good.mp4", "text.mp4", "poor.mp4")
    for out, flags in (("local", ()), ("cluster", there)):
        done = run_streamqa("batch", pairs, "--out-dir", tmp_path / out, "--fail-under", "psnr=33", *flags)
        assert done.returncode == 2 and "1 ok, 1 failed a gate, 1 could not" in done.stdout, done.stderr
    for file in ("summary.csv", "good.json", "poor.json"):
        assert (tmp_path / "cluster" / file).read_text() == (tmp_path / "local" / file).read_text()

    with HeldFile(library / "good.mp4") as held:
        pairs = write_pairs(library, held.url, "poor.mp4")
        with started_batch(pairs, "--out-dir", tmp_path / "crash", *there) as batch:
            reader = held.reader_among(*cluster.workers)
            reader.rlimit(psutil.RLIMIT_CORE, (0, 0))
            reader.send_signal(signal.SIGSEGV)
            assert batch.wait(120) == 2
        rows = summary_of(tmp_path / "crash")
        assert "SIGSEGV" in rows["held"]["cause"] and rows["poor"]["status"] == "ok"
        assert [worker.poll() for worker in cluster.workers] == [None, None]

        held.asked.clear()
        with started_batch(pairs, "--out-dir", tmp_path / "kill", *there) as batch:
            reader = held.reader_among(*cluster.workers)
            reader.parent().kill()
            wait_until(lambda: has_ended(reader), 4)
            held.release.set()
            assert batch.wait(120) == 0  # the other worker takes the pair over
        assert summary_of(tmp_path / "kill")["held"]["fsim_mean"] == summary_of(tmp_path / "local")["good"]["fsim_mean"]


def test_a_cluster_without_workers_is_named_and_a_lost_scheduler_ends_the_batch(library, tmp_path):
    with (
        Cluster(tmp_path, workers=0) as cluster,
        started_batch(write_pairs(library, "good.mp4"), "--out-dir", tmp_path, "--scheduler", cluster.address) as batch,
    ):
        assert "no worker" in batch.stderr.readline()
        cluster.scheduler.kill()
        assert batch.wait(60) == 2
        assert "Traceback" not in batch.stderr.read()
    assert "scheduler" in summary_of(tmp_path)["good"]["cause"]


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1", ""])
def test_a_scheduler_that_cannot_be_reached_is_refused(monkeypatch, address):
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 0.3)
    with pytest.raises(StreamqaError, match="scheduler"):
        runners.ClusterRunner(address.format(port=free_port()), None, print)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(StreamqaError, match=r"streamqa\[cluster\]"):
        runners.ClusterRunner("tcp://127.0.0.1:1", None, print)


def test_a_worker_with_another_release_gives_no_numbers():
    outcome = score(Job("a", Source("r.mp4"), Source("o.mp4"), parse_settings(), None, version="0.0.1"))
    assert "not 0.0.1" in outcome.cause and outcome.overview is None
