import json
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from tests.daemon.running import answers, fetch
from tests.support.footage import run_streamqa
from tests.support.senders import HOST, free_port, wait_until


def ended_incidents(url):
    return [incident for incident in json.loads(fetch(f"{url}/api/incidents"))["incidents"] if not incident["ongoing"]]


@pytest.mark.live
def test_the_demo_locks_finds_its_own_fault_and_leaves_nothing_behind(tmp_path):
    url = f"http://{HOST}:{free_port()}"
    command = [sys.executable, "-m", "streamqa", "demo", "--listen", url.removeprefix("http://")]
    no_tools = {**os.environ, "PATH": "", "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=no_tools) as demo:
        try:
            wait_until(lambda: answers(f"{url}/healthz"), 30)
            (incident,) = wait_until(lambda: ended_incidents(url), 90)
            high, low = json.loads(fetch(f"{url}/api/channels"))["channels"][0]["outputs"]
            children = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.send_signal(signal.SIGINT)
        printed = demo.communicate(timeout=10)[0]
    assert (incident["input"], incident["kind"], len(incident["evidence"])) == ("low", "freeze", 5)
    assert incident["duration"] == pytest.approx(3, abs=0.3)
    assert (high["delay"], low["delay"]) == pytest.approx((0.8, 2.4), abs=0.3)
    assert high["scores"]["fsim"]["mean"] > low["scores"]["fsim"]["mean"] > 0.9
    assert demo.returncode == 0
    assert f"{url}/metrics" in printed
    assert re.search(r"injected +low: the picture freezes.*detected +low: freeze", printed, re.DOTALL)
    assert (psutil.wait_procs(children, 1)[1], os.listdir(tmp_path)) == ([], [])


def test_the_demo_ends_after_its_duration():
    done = run_streamqa("demo", "--listen", f"{HOST}:0", "--duration", "0:00.5", timeout=30)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("flags", [("--duration", "0"), ("--duration", "soon"), ("--listen", "nowhere")])
def test_a_bad_flag_is_one_line(flags):
    done = run_streamqa("demo", *flags)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert flags[0] in done.stderr
