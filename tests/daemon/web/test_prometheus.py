"""From made-up results, through a channel's record, to the series and the log."""

import json
import logging
import math
import re
import subprocess
from collections import Counter
from dataclasses import replace

import pytest
from prometheus_client import generate_latest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.channel.messages import BaselineDifference
from streamqa.daemon.config.model import Storage
from streamqa.daemon.config.tls import Tls
from streamqa.daemon.supervision.change_log import ChangeLog
from streamqa.daemon.supervision.record import ChannelRecord
from streamqa.daemon.web.handlers import Request, json_response
from streamqa.daemon.web.overview import Overview
from streamqa.daemon.web.prometheus import Exporter, SeriesCollector
from streamqa.daemon.web.series import SERIES, current_series
from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.results import Event
from tests.daemon.running import ROOT, Samples, debian_tool
from tests.daemon.simulated import Clock, frame, status, two_outputs

VANISHING = (
    "score",
    "viewer_score",
    "score_difference",
    "win_ratio",
    "delay_seconds",
    "lag_seconds",
    "sound_sync_seconds",
)


class Chain:
    def __init__(self):
        self.clock = Clock()
        self.config = replace(two_outputs(dip_threshold=0.5), storage=Storage(ROOT, 1, 1))
        self.record = ChannelRecord(self.config.channels[0], self.clock)
        self.changes = ChangeLog("news", self.clock)
        self.exporter = Exporter(self.overview)
        self.start_process()

    def start_process(self):
        self.aggregator = Aggregator(self.config.channels[0], self.clock)

    def report(self, *items, run=None, **changes):
        for item in items:
            self.aggregator.add(item)
        self.record.take(replace(self.aggregator.snapshot(run or status(bytes=100)), memory_bytes=1, **changes))
        self.changes.observe(self.record.view())

    def overview(self):
        return Overview(self.config, None, (self.record.view(),), True, "")

    def scrape(self):
        return Samples(self.exporter.scrape(Request("/metrics")).body.decode())


@pytest.fixture
def chain():
    return Chain()


def test_counters_exist_before_anything_has_happened(chain):
    samples = chain.scrape()
    assert samples.values("events_total", output="a") == [0] * len(EVENT_KINDS)
    assert samples.values("frames_total", output="b") == [0] * 5
    assert samples.values("input_up") == [0, 0, 0]
    assert samples.values("score") == []


def test_every_series_is_served_documented_and_well_formed(chain):
    chain.config = replace(chain.config, tls=Tls(None, 1.9e9))
    chain.report(frame("a", 0, fsim=0.1), frame("b", 0), run=status(is_web=True))
    text, page = chain.scrape().text, (ROOT / "docs/series.md").read_text()
    assert [name for name in SERIES if f"# TYPE streamqa_{name} " not in text or f"`{name}`" not in page] == []
    listed = re.findall(r"^\| (`[\w`, ]+`)(?: \{(.*)\})? \|", page.partition("## HTTP routes")[0], re.MULTILINE)
    assert {
        name: set(filter(None, more.split(","))) for names, more in listed for name in re.findall(r"\w+", names)
    } == {
        name: set(labels.split()) - {"channel", "output", *["input"] * name.startswith("input_")}
        for name, (labels, _) in SERIES.items()
    }
    done = subprocess.run([debian_tool("promtool"), "check", "metrics"], input=text, text=True, capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_openmetrics_is_served_on_request_with_the_same_samples(chain):
    chain.report(frame("a", 0), frame("b", 0))
    accept = "application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5"
    response = chain.exporter.scrape(Request("/metrics", headers={"Accept": accept}))
    assert response.content_type.startswith("application/openmetrics-text; version=1.0.0")
    strictly_read = [
        sample for family in text_string_to_metric_families(response.body.decode()) for sample in family.samples
    ]
    ours, plain = (
        [s[:3] for s in each if s.name.startswith("streamqa_")] for each in (strictly_read, chain.scrape().all)
    )
    assert ours == plain != []


def test_reused_lines_give_what_the_library_would_write_as_series_come_and_go(chain):
    for results in ([], [frame("a", 0)], [frame("a", 1, 0.5), frame("b", 1)], [frame("b", 2)], []):
        chain.clock.now += 11
        chain.report(*results)
        afresh = Samples(generate_latest(SeriesCollector(current_series(chain.overview()))).decode())
        assert [sample for sample in chain.scrape().all if sample.name.startswith("streamqa_")] == afresh.all


def test_a_name_stays_text_in_a_label(chain):
    name = 'é \\n "a",b="c"} 1 %s 100%'
    chain.record.reconfigure(replace(chain.config.channels[0], name=name))
    assert chain.scrape().values("aligned", channel=name) == [0, 0]


def test_values(chain):
    skipped = replace(frame("a", 3), scores={}, skipped=True, dropped=2)
    chain.report(frame("a", 0, 0.9), frame("a", 1, 1.0), frame("a", 2, 0.2), skipped, frame("b", 0, 0.95))
    samples, fsim = chain.scrape(), {"output": "a", "metric": "fsim"}
    assert samples.values("score", **fsim) == pytest.approx([0.7, 0.2, 0.27])
    assert [samples.value("frame_score_bucket", le=le, **fsim) for le in ("0.85", "0.9", "+Inf")] == [1, 2, 3]
    assert samples.value("frame_score_sum", **fsim) == pytest.approx(2.1)
    assert samples.values("frames_total", output="a") == [4, 0, 0, 0, 2]
    assert samples.values("frames_skipped_total") == [1, 0]
    assert samples.value("score_difference", output="b", baseline="a", metric="fsim") == pytest.approx(0.05)
    history = chain.record.history("a")
    assert [value for value in history["mean"]["fsim"] if value is not None] == [0.7]


@pytest.mark.parametrize("fault", ["died", "silent", "stuck"])
def test_a_channel_that_is_not_running_shows_nothing_stale(chain, fault):
    chain.report(frame("a", 0), frame("b", 0), Event("a", 1, "freeze", 0, 13, 0, 0.5, active=True))
    assert all(chain.scrape().values(name) for name in VANISHING)
    if fault == "died":
        chain.record.lose("its process ended")
    elif fault == "silent":
        chain.clock.now += 3.1
    else:
        chain.report(stalled=5.1)
    samples = chain.scrape()
    assert not any(samples.values(name) for name in VANISHING)
    assert {
        value for name in ("aligned", "input_up", "event_active", "channel_up") for value in samples.values(name)
    } == {0}
    (channel,) = chain.overview().as_json(None)["channels"]
    assert (channel["state"], channel["outputs"][0]["scores"], channel["comparisons"]) == ("down", {}, [])


def test_sound_has_its_series_and_is_told_in_words(chain):
    chain.report()
    samples, (channel,) = chain.scrape(), chain.overview().as_json(None)["channels"]
    assert samples.value("sound_sync_seconds", output="a") == -0.12
    assert [samples.value(f"input_{name}", input="a") for name in ("loudness_lufs", "silent")] == [-23, 0]
    assert channel["outputs"][0]["sound"] == {"sync_ms": -120, "words": "sound is 120 ms late"}
    chain.report(run=status(loudness=None, silent=None))
    assert chain.scrape().values("input_silent") == chain.scrape().values("input_loudness_lufs") == []


def test_scores_leave_on_time_though_the_next_snapshot_is_late(chain):
    chain.report(frame("a", 0), frame("b", 0))
    chain.clock.now += 9
    chain.report(frame("b", 1))
    assert chain.scrape().values("win_ratio")
    chain.clock.now += 2
    samples = chain.scrape()
    assert (samples.values("score", output="a"), samples.values("win_ratio")) == ([], [])
    assert samples.values("score", output="b")
    assert (samples.values("viewer_score", output="a"), samples.values("viewer_score", output="b")) == ([], [76.2])
    (channel,) = chain.overview().as_json(None)["channels"]
    assert ([output["viewer"]["reading"] for output in channel["outputs"]], channel["verdicts"]) == ([None, "good"], [])


def test_counters_run_on_through_a_restart_and_a_reload(chain):
    chain.report(frame("a", 0))
    chain.record.lose("its process ended")
    chain.record.reconfigure(two_outputs(window=5).channels[0])
    chain.start_process()
    chain.report(frame("a", 0), run=status(bytes=30))
    assert chain.scrape().value("input_bytes_total", input="a") == 130
    assert chain.scrape().value("frame_score_count", output="a", metric="fsim") == 2


def test_the_log_has_one_line_for_each_change(chain, caplog):
    caplog.set_level(logging.INFO)
    chain.report(run=status(aligned=False))
    caplog.clear()
    freeze = Event("a", 0, "freeze", 0, 13, 0, 0.5, active=True)
    for serial in range(1, 50):
        chain.clock.now += 0.25
        storm = Event("b", serial, "decode_error", 0, 1, 0, 0)
        chain.report(storm, *{5: [freeze], 30: [replace(freeze, active=False)]}.get(serial, []))
    assert [message.removeprefix("news: ") for message in caplog.messages] == [
        "a: locked, delay 1.50 s",
        "b: locked, delay 1.50 s",
        "b: decode_error",
        "a: freeze began",
        "a: freeze ended",
    ]


def test_a_warning_is_logged_once_while_its_figures_drift(chain, caplog):
    for gain in (1.16, 1.17):
        run = status()
        chain.report(run=replace(run, outputs=(replace(run.outputs[0], warnings=(f"gain {gain}",)), run.outputs[1])))
    assert [message for message in caplog.messages if "gain" in message] == ["news: a: gain 1.16"]


def test_the_log_says_why_scores_went_away(chain, caplog):
    caplog.set_level(logging.INFO)
    chain.report()
    caplog.clear()
    for stalled in (6, 7, 0):
        chain.report(stalled=stalled)
    assert caplog.messages == ["news: its analysis is stuck", "news: running again"]


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"run": status(loudness=math.nan, rate=math.inf)}, "ok"),
        ({"run": status(problem="\udcff"), "counts": Counter({("requests", "a", "\udcff"): 1})}, "ok"),
        ({"comparisons": (BaselineDifference("b", "a", "fsim", 1, object(), 0.5, None),)}, "down"),
    ],
)
def test_no_value_of_one_channel_fails_a_route_for_the_others(changes, state):
    healthy, odd = Chain(), Chain()
    odd.record.reconfigure(replace(odd.config.channels[0], name="odd"))
    healthy.report(frame("a", 0))
    odd.aggregator.add(frame("a", 0))
    odd.aggregator.add(frame("b", 0))
    snapshot = odd.aggregator.snapshot(changes.get("run", status()))
    odd.record.take(replace(snapshot, **{key: value for key, value in changes.items() if key != "run"}))
    overview = Overview(healthy.config, None, (odd.record.view(), healthy.record.view()), True, "")
    answer = json.loads(json_response(overview.as_json(None)).body, parse_constant=pytest.fail)
    assert [channel["state"] for channel in answer["channels"]] == [state, "ok"]
    text = Exporter(lambda: overview).scrape(Request("/metrics")).body.decode()
    assert 'streamqa_channel_up{channel="news"} 1.0' in text
    assert f'streamqa_channel_up{{channel="odd"}} {float(state == "ok")}' in text
    assert not re.search(r" -?(nan|inf)$", text, re.MULTILINE)
