"""Faults inside a channel's process. The soak test kills and stops whole processes."""

import time
from contextlib import contextmanager

import pytest

from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.supervision.record import ChannelRecord
from streamqa.daemon.supervision.supervisor import Supervisor, Timeouts
from tests.daemon.running import channel_toml
from tests.support.senders import programme_clip, wait_until

pytestmark = pytest.mark.live


@contextmanager
def supervised(clip, metric):
    (config,) = parse_config(channel_toml("news", str(clip), {"a": str(clip)}, metrics=[metric], max_delay=1)).channels
    supervisor = Supervisor(
        config, None, ChannelRecord(config), Timeouts(stall=1.5), "tests.daemon.supervision.troubled_channel"
    )
    supervisor.start()
    try:
        yield supervisor.record
    finally:
        supervisor.ask_to_stop()
        supervisor.join(time.monotonic() + 5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("troubled")
    programme_clip(folder / "clip.mp4", 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TROUBLE", str(folder / "trouble"))
        yield folder


@pytest.fixture(scope="module")
def record(folder):
    with supervised(folder / "clip.mp4", "psnr") as record:
        yield record


def cause(trouble, folder, record):
    """Returns how often the channel had been restarted before."""
    wait_until(lambda: record.view().snapshot.scores.get("a"), 120)
    restarts = record.view().totals[("restarts",)]
    (folder / "order").write_text(trouble)
    (folder / "order").rename(folder / "trouble")
    return restarts


@pytest.mark.parametrize(("trouble", "logged"), [("stick", "its analysis hung"), ("crash", "OSError: cannot go on")])
def test_a_scoring_thread_in_trouble_restarts_the_channel(folder, record, caplog, trouble, logged):
    restarts = cause(trouble, folder, record)
    wait_until(lambda: record.view().totals[("restarts",)] == restarts + 1, 20)
    assert logged in caplog.text
    assert "opensesame" not in caplog.text
    wait_until(lambda: record.view().snapshot.scores.get("a"), 30)


def test_pictures_that_cannot_be_scored_are_explained(folder):
    with supervised(folder / "clip.mp4", "ms_ssim") as record:
        wait_until(lambda: "too small for ms_ssim" in str(record.view()), 90)
