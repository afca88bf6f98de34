"""One real daemon watches an origin on which every output meets a fault of its own, all at the same moment."""

import json
import time
from collections import Counter, defaultdict
from datetime import UTC, datetime
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from tests.daemon.running import ServeProcess, channel_toml
from tests.support.adverts import PROGRAMME_SECONDS, RATE, date_range, periods_with_adverts, segments, with_adverts
from tests.support.origins import LivePlaylist, Origin, Reply, master, redirect
from tests.support.packaging import mpd
from tests.support.senders import UdpSender, wait_until

pytestmark = pytest.mark.live

FAULT = 12  # seconds into the programme, and so the number of the segment
OUTAGE_SECONDS, LATE_SECONDS, BREAK_SECONDS, OVERRUN_SECONDS = 7, 4, 4, 13
SOONEST_END = FAULT + OVERRUN_SECONDS + 2
STALLING = ("event", "redirected")
CLOCK_AHEAD_SECONDS = 3600  # of the DASH origin


def script_from(epoch):
    def now():
        return time.monotonic() - epoch

    def live(listed, **options):
        return LivePlaylist(listed, epoch, window=options.pop("window", 12), **options)

    def with_fault(name):
        listed = segments()
        listed[FAULT] = [f"/{name}.ts"]
        return live(listed)

    def late(_):
        time.sleep(LATE_SECONDS)
        return redirect(f"/top/{FAULT}.ts")

    def dash(_):
        ahead = time.time() + CLOCK_AHEAD_SECONDS
        return Reply(manifest, headers={"Date": formatdate(ahead, usegmt=True)})

    started = datetime.fromtimestamp(time.time() - now() + CLOCK_AHEAD_SECONDS, UTC).isoformat()
    manifest = mpd(*periods_with_adverts(FAULT, BREAK_SECONDS), type="dynamic", availabilityStartTime=started)
    top = live(segments())
    return {
        "top": lambda request: Reply(status=404) if 0 < now() - FAULT < OUTAGE_SECONDS else top(request),
        "low": live(segments("low")),
        "event": live(segments(end=FAULT), window=FAULT, tags=["#EXT-X-PLAYLIST-TYPE:EVENT"]),
        "redirected": redirect("/session/master"),
        "session/master": master(("stalling", "160x90", 2), ("/low", "128x72", 1)),
        "session/stalling": live(segments(end=FAULT)),
        **{name: with_fault(name) for name in ("missing", "late")},
        "late.ts": late,
        "range": live(with_adverts(FAULT, BREAK_SECONDS, date_range(FAULT, BREAK_SECONDS))),
        "period": dash,
        "overrun": live(with_adverts(FAULT, OVERRUN_SECONDS, "#EXT-X-CUE-OUT:2")),
    }


def has_recovered(channel):
    outputs = {output["name"]: output for output in channel["outputs"] if output["name"] not in STALLING}
    return outputs["overrun"]["events"]["foreign"] and all(it["aligned"] and it["scores"] for it in outputs.values())


@pytest.fixture(scope="module")
def watched(station, tmp_path_factory):
    folder = tmp_path_factory.mktemp("web")
    names = ("event", "redirected", "missing", "late", "range", "period", "overrun")
    reference, down = UdpSender(station / "reference.ts"), defaultdict(list)
    with Origin(station, {"master": master(("low", "128x72", 1), ("top", "160x90", 2))}) as origin:
        outputs = {"cdn": f"{origin.url}/master#variant=all"} | {name: f"{origin.url}/{name}" for name in names}
        keys = {"metrics": ["psnr"], "max_delay": 10, "window": 3, "display": "none"}
        config = f'state_dir = "state"\n{channel_toml("news", reference.url, outputs, **keys)}'
        with ServeProcess(config, folder) as daemon:
            wait_until(lambda: origin.counts("overrun"), 60)
            with reference:
                origin.script |= script_from(reference.epoch)
                while (now := time.monotonic() - reference.epoch) < PROGRAMME_SECONDS:
                    channel = daemon.channel("news")
                    if now > SOONEST_END and has_recovered(channel):
                        break
                    for input in channel["inputs"]:
                        if now > FAULT - 1 and not input["up"]:
                            down[input["name"]].append((now - FAULT, input["problem"]))
                    time.sleep(0.5)
                samples, channel = daemon.samples(), daemon.channel("news")
                incidents = json.loads(daemon.get("/api/incidents"))["incidents"]
    print(daemon.log)
    start = time.time() - (time.monotonic() - reference.epoch)
    incidents = [each for each in incidents if each["ended"] > start + FAULT]  # nothing was served at first
    return SimpleNamespace(samples=samples, channel=channel, incidents=incidents, down=down, log=daemon.log)


def events(watched, output):
    counts = next(each for each in watched.channel["outputs"] if each["name"] == output)["events"]
    return +Counter({kind: count for kind, count in counts.items() if kind != "input_lost"})


def incidents(watched, output):
    return [(each["kind"], each["detail"]) for each in watched.incidents if each["input"] == output]


def is_scored(watched, output):
    return watched.samples.value("aligned", output=output) and min(watched.samples.values("score", output=output)) > 27


def test_a_ladder_is_listed_from_the_top(watched):
    assert [output["name"] for output in watched.channel["outputs"]][:2] == ["cdn/90p", "cdn/72p"]


def test_a_dead_top_rung_is_down_until_it_returns(watched):
    output = "cdn/90p"
    assert "404" in watched.down[output][0][1]
    assert watched.samples.value("input_requests_total", input=output, code="404") > 2
    assert is_scored(watched, output) and events(watched, output) == {}
    assert next(each for each in watched.channel["inputs"] if each["name"] == output)["height"] == 90
    ((kind, detail),) = incidents(watched, output)
    assert kind == "input_lost" and "404" in detail


def test_a_healthy_rung_is_left_alone(watched):
    assert is_scored(watched, "cdn/72p") and events(watched, "cdn/72p") == {}
    assert "cdn/72p" not in watched.down and "cdn/72p: lock lost" not in watched.log
    assert "cannot keep up" not in watched.log


@pytest.mark.parametrize("output", STALLING)
def test_a_stalled_playlist_is_down(watched, output):
    seconds, problem = watched.down[output][0]
    assert seconds < 8 and problem == "the playlist has stopped growing"
    assert watched.samples.value("input_up", input=output) == 0


def test_a_missing_segment_is_named_everywhere(watched):
    output, code = "missing", "404"
    cause = f"segment {FAULT}: HTTP {code}"
    assert f"{output}: missing {cause}" in watched.log
    ((kind, detail),) = incidents(watched, output)
    assert kind == "drop" and cause in detail
    assert 2 < watched.samples.value("input_requests_total", input=output, code=code) < 10, "retried with backoff"
    assert watched.samples.value("input_segments_missing_total", input=output) == 1
    assert watched.samples.value("input_errors_total", input=output) == 1
    assert watched.samples.value("frames_total", output=output, status="dropped") == RATE
    assert is_scored(watched, output) and output not in watched.down


def test_a_late_segment_is_waited_for(watched):
    assert is_scored(watched, "late") and events(watched, "late") == {}
    assert "late" not in watched.down and incidents(watched, "late") == []


@pytest.mark.parametrize("output", ["range", "period"])
def test_a_signalled_break_is_no_fault(watched, output):
    assert events(watched, output) == {"break": 1}
    assert watched.samples.value("frames_total", output=output, status="foreign") == RATE * BREAK_SECONDS
    assert is_scored(watched, output) and incidents(watched, output) == []
    assert f"{output}: lock lost" not in watched.log


def test_a_break_that_overruns_is_a_wrong_programme(watched):
    assert events(watched, "overrun") == {"break": 1, "foreign": 1}
    assert [kind for kind, _ in incidents(watched, "overrun")] == ["foreign"]
    assert is_scored(watched, "overrun")
