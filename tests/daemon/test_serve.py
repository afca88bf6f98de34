"""Real daemons on real senders, under a real Prometheus. The tests of a module share them, and run in order."""

import json
import os
import re
import signal
import socket
import time
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest

from streamqa.daemon.config.shard import Shard
from tests.daemon.running import ROOT, ServeProcess, channel_toml, run_prometheus
from tests.support.footage import encode, ffmpeg
from tests.support.origins import Origin
from tests.support.senders import UdpSender, free_port, programme_clip, wait_until
from tests.support.sound import programme, with_sound

pytestmark = pytest.mark.live

NEWS, DEAD, FILM = "news", 'dead "air" <b>', "film"  # the first two are on one shard of two, the last on the other
SECRETS = ("hunter2", "opensesame", "plainword")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    reference = programme_clip(folder / "reference.mp4", 12, 800_000)
    good, poor = (encode(reference, folder / f"{crf}.mp4", "null", "-g", 25, crf=crf) for crf in (24, 34))
    heard = [with_sound(clip, folder / f"{clip.stem}.ts", programme(12), codec="mp2") for clip in (reference, good)]
    ffmpeg("-i", heard[1], "-c", "copy", "-hls_time", 2, "-hls_playlist_type", "vod", folder / "film.m3u8")
    origin = Origin(folder)
    epoch = time.monotonic()
    senders = [UdpSender(clip, epoch=epoch, delay=delay) for clip, delay in ((reference, 0), (good, 3), (poor, 0.5))]
    nobody = f"127.0.0.1:{free_port()}"
    outputs = {"rtmp": f"rtmp://{nobody}/live/opensesame", "hls": f"http://{nobody}/${{TOKEN}}/live.m3u8"}
    config = (
        channel_toml(
            NEWS,
            senders[0].url,
            {"good": senders[1].url, "poor": senders[2].url},
            metrics=["fsim"],
            every=2,
            window=3,
            max_delay=5,
            dip_threshold=0.8,
        )
        + channel_toml(DEAD, f"rtsp://viewer:hunter2@{nobody}/cam", outputs)
        + channel_toml(
            FILM,
            str(heard[0]),
            {"copy": f"{origin.url}/film.m3u8"},
            metrics=["psnr"],
            max_delay=2,
            every=5,
            display="none",
        )
    )
    (index,) = (index for index in (1, 2) if Shard(index, 2).owns(NEWS))
    with ExitStack() as stack:
        stack.enter_context(origin)
        manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(f"\0streamqa-test-{os.getpid()}")
        manager.setblocking(False)
        systemd = {"NOTIFY_SOCKET": f"@streamqa-test-{os.getpid()}", "WATCHDOG_USEC": "2000000"}
        main, other = (
            stack.enter_context(
                ServeProcess(config, folder, "--shard", shard, environment={"TOKEN": "plainword", **more})
            )
            for shard, more in ((f"{index}/2", {}), (f"{3 - index}/2", systemd))
        )
        for sender in senders:
            stack.enter_context(sender)
        prometheus = stack.enter_context(run_prometheus([main, other], folder))
        main.wait_for(lambda samples: samples.values("win_ratio"), 120)
        other.wait_for(lambda samples: samples.values("score"), 120)
        yield SimpleNamespace(
            main=main, other=other, config=config, prometheus=prometheus, manager=manager, poor=senders[2]
        )


def notifications(manager, until):
    """What the service manager is told, up to the line `until`."""
    lines = []
    manager.settimeout(10)
    while until not in lines:
        lines += manager.recv(4096).decode().splitlines()
    return lines


def forget_notifications(manager):
    manager.setblocking(False)
    with pytest.raises(BlockingIOError):
        while True:
            manager.recv(4096)


def test_systemd_is_told_of_readiness_and_fed_the_watchdog(plant):
    told = notifications(plant.manager, until="WATCHDOG=1")
    assert told == [
        "READY=1",
        f"STATUS=watching 1 of 3 channels as shard {told[1].split()[-3]} at {plant.other.url}/",
        told[2],
    ]
    forget_notifications(plant.manager)
    assert notifications(plant.manager, until="WATCHDOG=1") == ["WATCHDOG=1"]


def test_scores_delays_and_the_comparison(plant):
    samples = plant.main.wait_for(lambda samples: samples.value("frame_score_count", output="good", metric="fsim") > 50)
    good, poor = samples.values("score", metric="fsim", stat="mean")
    assert 0.8 < poor < good < 1
    assert samples.values("delay_seconds") == pytest.approx([3, 0.5], abs=0.3)
    assert samples.value("score_difference", output="poor", baseline="good", metric="fsim") < 0
    assert samples.value("win_ratio", metric="fsim") < 0.1
    assert sum(samples.values("events_total", channel=NEWS)) == 0


def test_the_api_and_a_thumbnail(plant):
    news, dead = plant.main.channel(NEWS), plant.main.channel(DEAD)
    assert (news["state"], dead["state"]) == ("ok", "down")
    assert "refused" in dead["problem"].lower()
    assert any(news["outputs"][0]["history"]["mean"]["fsim"])
    assert plant.main.get(f"/{news['inputs'][1]['thumbnail']}").startswith(b"\xff\xd8")
    assert dead["inputs"][0]["thumbnail"] is None


def test_secrets_are_in_no_output(plant):
    wait_until(lambda: "rtmp://" in plant.main.log)
    commands = [" ".join(child.cmdline()) for child in plant.main.children().values()]
    shown = [plant.main.log, *commands, *(plant.main.get(path).decode() for path in ("/metrics", "/api/channels"))]
    assert [secret for secret in SECRETS if secret in "".join(shown)] == []


def test_each_channel_is_on_exactly_one_shard(plant):
    assert (set(plant.main.children()), set(plant.other.children())) == ({NEWS, DEAD}, {FILM})
    wait_until(lambda: len(plant.prometheus.query("sum by (channel) (streamqa_channel_assigned) == 1")) == 3, 30)
    assert plant.prometheus.alerts("StreamqaChannelUnwatched") == []


def test_a_dead_input_raises_its_alert_and_no_other(plant):
    alerts = wait_until(lambda: plant.prometheus.alerts("StreamqaInputDown"), 30)
    assert {alert["channel"] for alert in alerts} == {DEAD}
    assert plant.prometheus.query(f'ALERTS{{channel={json.dumps(DEAD)}, alertname!="StreamqaInputDown"}}') == []


def interpolate(expression, channel):
    values = {"channel": channel, "metric": "fsim", "__rate_interval": "4s", "__range": "5m", "__interval": "2s"}
    return re.sub(r"\$(\w+)", lambda found: values[found[1]], expression)


def load_dashboard(name):
    return json.loads((ROOT / f"grafana/dashboards/{name}.json").read_text())


@pytest.mark.parametrize(("name", "channel"), [("fleet", ".+"), ("channel", NEWS), ("ab", NEWS)])
def test_every_panel_and_variable_has_data(plant, name, channel):
    board = load_dashboard(name)
    expressions = [target["expr"] for panel in board["panels"] for target in panel.get("targets", ())]
    for variable in board["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        expressions.append(f'{{__name__=~".+", {label}!=""}} and {selector}')

    def has_data(expression):
        is_the_films = channel == NEWS and re.search("sound|loudness|silent|requests|download|segments", expression)
        results = plant.prometheus.query(interpolate(expression, FILM if is_the_films else channel))
        values = [result["value"][1] for result in results]
        return values and "NaN" not in values

    for expression in expressions:
        wait_until(lambda expression=expression: has_data(expression) or print(expression), 20)


def test_the_fleet_dashboard_joins_the_shards(plant):
    panels = {panel["title"]: panel["targets"][0]["expr"] for panel in load_dashboard("fleet")["panels"]}

    def shown(title):
        return {
            each["metric"].get("channel"): each["value"][1]
            for each in plant.prometheus.query(interpolate(panels[title], ".+"))
        }

    assert [shown(title)[None] for title in ("Daemons", "Channels", "Not watched", "Inputs down")] == [
        "2",
        "3",
        "0",
        "3",
    ]
    assert shown("State") == {NEWS: "0", FILM: "0", DEAD: "3"}


def test_a_lost_output_is_annotated_and_its_scores_vanish(plant):
    plant.poor.stop()
    annotation = interpolate(load_dashboard("channel")["annotations"]["list"][0]["expr"], NEWS)
    assert wait_until(lambda: plant.prometheus.query(annotation), 20)[0]["metric"]["kind"] == "input_lost"
    samples = plant.main.wait_for(lambda samples: not samples.values("score", output="poor"))
    assert (samples.values("aligned", channel=NEWS), samples.values("win_ratio")) == ([1, 0], [])


def test_a_reload_restarts_only_what_changed(plant):
    daemon = plant.main
    before = daemon.children()
    daemon.reload(plant.config.replace("window", "windw"))
    assert daemon.samples().value("config_last_reload_successful") == 0
    assert "old configuration still runs" in daemon.log and "windw: unknown key" in daemon.log
    assert daemon.children() == before
    daemon.reload(plant.config.replace('"rtmp" =', '"renamed" ='))
    samples = daemon.wait_for(lambda samples: samples.value("channel_up", channel=DEAD))
    assert (samples.value("config_last_reload_successful"), samples.values("aligned", output="rtmp")) == (1, [])
    assert (daemon.children()[NEWS], before[DEAD].is_running()) == (before[NEWS], False)


def test_systemd_is_told_of_a_reload(plant):
    forget_notifications(plant.manager)
    plant.other.reload(plant.config)
    told = [line for line in notifications(plant.manager, until="READY=1") if line != "WATCHDOG=1"]
    assert [line.partition("=")[0] for line in told] == ["RELOADING", "MONOTONIC_USEC", "READY", "STATUS"]


def test_sigterm_leaves_no_child_and_prometheus_names_the_unwatched_channel(plant):
    child = plant.other.children()[FILM]
    child.suspend()  # the hardest kind to stop
    forget_notifications(plant.manager)
    plant.other.process.terminate()
    assert plant.other.process.wait(5) == 0
    assert not child.is_running()
    assert notifications(plant.manager, until="STOPPING=1")
    unwatched = wait_until(lambda: plant.prometheus.alerts("StreamqaChannelUnwatched"), 30)
    assert [alert["channel"] for alert in unwatched] == [FILM]
    assert wait_until(lambda: plant.prometheus.alerts("StreamqaDaemonAbsent"))[0]["instance"] == plant.other.address


def test_children_die_with_a_daemon_that_is_killed(plant):
    children = plant.main.children()
    children[DEAD].suspend()
    plant.main.process.send_signal(signal.SIGKILL)
    wait_until(
        lambda: all(not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children.values())
    )
