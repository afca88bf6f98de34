import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

from tests.support.footage import CARPHONE, CARPHONE_STARVED, ffmpeg, run_streamqa
from tests.support.senders import UdpSender, programme_clip, wait_until
from tests.support.terminal import shown_on_terminal

WATCH = ("watch", CARPHONE, CARPHONE_STARVED, "-m", "psnr")


@contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-m", "streamqa", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_example_finds_its_faults_and_writes_every_report(tmp_path):
    done = run_streamqa("watch", "--example", "--json", "r.json", "--csv", "r.csv", "--html", "r.html", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "drop at 0:01.52" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    events = json.loads((tmp_path / "r.json").read_text())["outputs"][0]["events"]
    assert [(event["kind"], event["frames"]) for event in events] == [("drop", 1), ("freeze", 20)]
    assert sorted(os.listdir(tmp_path)) == ["r.csv", "r.html", "r.json"]


@pytest.mark.parametrize(("path", "limit", "status"), [("-", 20, 0), ("/dev/stdout", 40, 1)])
def test_standard_output_carries_only_the_report_and_a_gate_sets_the_status(path, limit, status):
    done = run_streamqa(*WATCH, "--json", path, "--csv", os.devnull, "--fail-under", f"psnr={limit}")
    assert (done.returncode, json.loads(done.stdout)["gates"][0]["passed"]) == (status, not status)
    assert "120 matched" in done.stderr


def test_a_reader_that_leaves_costs_neither_the_other_reports_nor_the_status(tmp_path):
    with started(*WATCH, "--json", "-", "--csv", tmp_path / "r.csv", "--fail-under", "psnr=40") as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()
        assert process.wait() == 1
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 121


def test_an_ascii_terminal_gets_a_summary():
    done = run_streamqa(
        *WATCH[:2], f"é={CARPHONE_STARVED}", "-m", "psnr", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stdout.isascii(), "psnr dB" in done.stdout) == (0, True, True)


def test_a_terminal_gets_a_progress_bar():
    assert re.search(r"\d+%  psnr \d", shown_on_terminal(*WATCH))


def test_a_run_loads_no_library_that_it_does_not_use():
    def loaded(*arguments):
        log = run_streamqa(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        return {line.split("|")[-1].strip() for line in log.splitlines()}

    assert loaded("watch", "--help") & {"typer", "numpy", "av", "jinja2"} == {"typer"}
    assert loaded(*WATCH) & {"av", "scipy", "jinja2", "rich"} == {"av"}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupted_run_reports_what_it_measured(tmp_path, number, status):
    header, picture = b"YUV4MPEG2 W176 H144 F25:1 C420\n", b"FRAME\n" + bytes(range(256)) * 148 + bytes(128)
    (tmp_path / "ref.y4m").write_bytes(header + picture * 400)
    arguments = ("watch", "ref.y4m", "-", "-m", "psnr", "--align", "index", "--json", "r.json")
    with started(*arguments, cwd=tmp_path, stdin=subprocess.PIPE) as process:
        process.stdin.buffer.write(header + picture * 300)  # returns once nearly all of it has been read
        process.stdin.flush()
        process.send_signal(number)
        process.send_signal(number)  # as `timeout` does
        assert process.wait(60) == status
        assert "interrupted" in process.stdout.read()
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["complete"] is False
    assert 0 < report["outputs"][0]["counts"]["matched"] <= 300


def test_ctrl_c_ends_the_wait_for_a_silent_input():
    with started("watch", CARPHONE, "-", stdin=subprocess.PIPE) as process:
        wait_until(lambda: any(file.path == str(CARPHONE) for file in psutil.Process(process.pid).open_files()), 60)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "Nothing was measured" in process.stderr.read()


@pytest.mark.live
def test_live_inputs_are_watched_for_the_duration(tmp_path):
    clip, epoch = programme_clip(tmp_path / "clip.mp4", 12), time.monotonic()
    with UdpSender(clip, epoch=epoch) as reference, UdpSender(clip, epoch=epoch, delay=0.5) as output:
        done = run_streamqa("watch", reference.url, output.url, "-m", "mse", "--duration", 3, "--json", "-", timeout=90)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["complete"]
    assert report["outputs"][0]["summary"]["mse"]["median"] == 0
    first, *_, last = report["outputs"][0]["frames"]
    assert last["time"] - first["time"] == pytest.approx(3, abs=0.1)


WITHOUT_UNIX = """
import os, runpy, select, signal, sys
for name in "fork geteuid getuid killpg mkfifo O_NONBLOCK pread pwrite sched_getaffinity setsid".split():
    delattr(os, name)
del select.poll, signal.SIGHUP, signal.SIGKILL
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
is_folder = os.path.isdir
os.path.isdir = lambda path: path != "/dev/fd" and is_folder(path)
import streamqa.media.reader
streamqa.media.reader._PIPE_MEMORY_BYTES = 0
runpy.run_module("streamqa", run_name="__main__")
"""


def test_it_needs_none_of_the_calls_that_only_unix_has(tmp_path):
    ffmpeg("-i", CARPHONE, "-f", "yuv4mpegpipe", piped := tmp_path / "piped.y4m")
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, "-c", WITHOUT_UNIX, "watch", CARPHONE, "-", "--json", "-"]
    settings = os.environ | {"TMPDIR": str(temporary)}
    done = subprocess.run(command, input=piped.read_bytes(), env=settings, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"120 matched" in done.stderr
    assert json.loads(done.stdout)["outputs"][0]["viewer"]["score"] > 0
    assert not os.listdir(temporary)
