import json
import os
import re
import signal
import subprocess
import sys
from operator import itemgetter

import psutil
import pytest

from tests.daemon.running import answers, fetch
from tests.support.footage import run_streamqa
from tests.support.senders import HOST, free_port, wait_until


def both_incidents(url):
    listed = json.loads(fetch(f"{url}/api/incidents"))["incidents"]
    return len(listed) >= 2 and all(each["evidence"] for each in listed) and sorted(listed, key=itemgetter("started"))


@pytest.mark.live
def test_the_demo_locks_finds_its_own_faults_and_leaves_nothing_behind(tmp_path):
    url = f"http://{HOST}:{free_port()}"
    command = [sys.executable, "-m", "streamqa", "demo", "--listen", url.removeprefix("http://")]
    no_tools = {**os.environ, "PATH": "", "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=no_tools) as demo:
        try:
            wait_until(lambda: answers(f"{url}/healthz"), 30)
            freeze, lip_sync = wait_until(lambda: both_incidents(url), 90)
            broadcast, web = json.loads(fetch(f"{url}/api/channels"))["channels"]
            children = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.send_signal(signal.SIGINT)
        printed = demo.communicate(timeout=10)[0]
    assert (freeze["input"], freeze["kind"], len(freeze["evidence"])) == ("cdn/216p", "freeze", 5)
    assert freeze["duration"] == pytest.approx(3, abs=1.3)  # by arrival, which is in segments
    assert (lip_sync["input"], lip_sync["detail"]) == ("encoder", "sound is 200 ms late")
    assert 16 > lip_sync["started"] - freeze["started"] > 12
    assert broadcast["outputs"][0]["delay"] == pytest.approx(0.8, abs=0.3)
    high, low = web["outputs"]
    assert high["scores"]["fsim"]["mean"] > low["scores"]["fsim"]["mean"] > 0.9
    assert [rung["sound"]["sync_ms"] for rung in (high, low)] == pytest.approx([0, 0], abs=2)
    assert demo.returncode == 0
    assert f"{url}/metrics" in printed and f"{url}/?view=wall" in printed
    assert re.search(r"injected +cdn/216p: the picture freezes.*detected +cdn/216p: freeze", printed, re.DOTALL)
    assert re.search(r"injected +encoder: the sound.*detected +encoder: lip_sync: sound is 200 ms", printed, re.DOTALL)
    assert (psutil.wait_procs(children, 1)[1], os.listdir(tmp_path)) == ([], [])


def test_the_demo_ends_after_its_duration():
    done = run_streamqa("demo", "--listen", f"{HOST}:0", "--duration", "0:00.5", timeout=30)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("flags", [("--duration", "0"), ("--duration", "soon"), ("--listen", "nowhere")])
def test_a_bad_flag_is_one_line(flags):
    done = run_streamqa("demo", *flags)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert flags[0] in done.stderr
