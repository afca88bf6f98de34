import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from streamqa.media.live.relay import relay_command, relay_problem
from streamqa.media.source import parse_source
from tests.daemon.running import debian_tool
from tests.media.live.reading import assert_receives, reading
from tests.support.senders import HOST, FfmpegSender, free_port, wait_until


def relays_of(process, mark):
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found += [child] * (str(mark) in " ".join(child.cmdline()))
    return found


@pytest.mark.parametrize(("scheme", "package"), [("srt", "srt-tools"), ("rist", "ffmpeg")])
def test_with_no_relay_the_message_names_what_to_install(monkeypatch, tmp_path, scheme, package):
    monkeypatch.setenv("PATH", str(tmp_path))
    problem = relay_problem(parse_source(f"{scheme}://{HOST}:9000?passphrase=hunter22hunter22"))
    assert f"apt install {package}" in problem
    assert "hunter22" not in problem


@pytest.mark.parametrize("source", ["a.ts", "-", "udp://127.0.0.1:1", "rtsp://127.0.0.1/a", "rtmps://127.0.0.1/a/b"])
def test_other_sources_need_no_relay(source):
    assert relay_command(parse_source(source)) is None


def test_a_passphrase_that_srt_would_refuse_is_named_at_once():
    assert relay_problem(parse_source(f"srt://{HOST}:9000?passphrase=hunter2")).endswith("at least 10 characters")


def test_latency_is_in_microseconds_whichever_relay_runs():
    debian_tool("srt-live-transmit")
    command = relay_command(parse_source(f"srt://{HOST}:9000?latency=250000&streamid=a"))
    assert f"srt://{HOST}:9000?latency=250&streamid=a" in command


@pytest.mark.live
def test_ffmpeg_stands_in_for_srt_tools_and_is_restarted_when_it_dies(monkeypatch, tmp_path, clip):
    (tmp_path / "ffmpeg").symlink_to(debian_tool("ffmpeg"))
    monkeypatch.setenv("PATH", str(tmp_path))
    url = f"srt://{HOST}:{free_port()}"
    sender = FfmpegSender(clip, "-c", "copy", "-f", "mpegts", f"{url}?mode=listener", program=tmp_path / "ffmpeg")
    with reading(f"{url}?streamid=relayed") as (reader, ring):
        with sender:
            assert_receives(reader, ring)
            relays_of(psutil.Process(), "streamid=relayed")[-1].kill()
            wait_until(lambda: not reader.up, 2)
        with sender:
            assert_receives(reader, ring)
    wait_until(lambda: not relays_of(psutil.Process(), "streamid=relayed"), 3)


def test_a_relay_does_not_outlive_a_killed_reader():
    debian_tool("srt-live-transmit")
    port = free_port()
    script = f"from tests.media.live.reading import *\nwith reading('srt://{HOST}:{port}?mode=listener'): input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as parent:
        wait_until(lambda: len(relays_of(psutil.Process(parent.pid), port)) == 2)
        shell_and_relay = relays_of(psutil.Process(parent.pid), port)
        parent.kill()
    _, alive = psutil.wait_procs(shell_and_relay, 1)
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []
