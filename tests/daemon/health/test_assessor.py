"""From made-up results to faults, and from those to the page's state and the series."""

from dataclasses import replace

import pytest

from streamqa.align.events import Place
from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.health.state import STATE_NUMBERS
from streamqa.daemon.supervision.record import ChannelRecord
from streamqa.daemon.web.overview import Overview
from streamqa.daemon.web.series import current_series
from streamqa.media.web.delivery import Delivery
from streamqa.pipeline.results import InputStatus, OutputStatus, RunStatus
from streamqa.viewer.score import ViewerScore
from tests.daemon.simulated import Clock, frame, two_outputs


class Channel:
    def __init__(self, is_ladder=False, **keys):
        self.clock, self.config = Clock(), two_outputs(**keys)
        outputs = self.config.channels[0].outputs
        outputs |= {name: replace(source, rung=object()) for name, source in outputs.items() if is_ladder}
        self.aggregator = Aggregator(self.config.channels[0], self.clock, self.clock)
        self.record = ChannelRecord(self.config.channels[0], self.clock)
        self.inputs = {name: InputStatus("", up=True) for name in ("reference", "a", "b")}
        self.outputs = {name: {"aligned": True} for name in "ab"}
        self.fsim = {"a": 0.98, "b": 0.98}

    def set(self, name, **state):
        self.inputs[name] = replace(self.inputs[name], **state)

    def event(self, output, kind, seconds=0.04, ago=0.0, **more):
        self.aggregator.add(replace(Place(output, 0, 0.0, seconds, self.clock.now - ago).event(kind), **more))

    def run(self, seconds=1):
        """The faults at the end, which the API and the series must both give."""
        for _ in range(seconds):
            self.clock.now += 1
            for name, fsim in self.fsim.items():
                self.aggregator.add(frame(name, round(self.clock.now), fsim))
            outputs = tuple(OutputStatus(name, self.inputs[name], **state) for name, state in self.outputs.items())
            self.record.take(self.aggregator.snapshot(RunStatus(self.inputs["reference"], outputs)))
        overview = Overview(self.config, None, (self.record.view(),), True, "")
        self.json, self.series = overview.as_json(None)["channels"][0], current_series(overview)
        faults = [(fault["input"], fault["kind"]) for fault in self.json["faults"]]
        assert [labels[1:3] for _, labels in self.series.get("fault_since_seconds", ())] == faults
        assert list(self.series["channel_state"].values()) == [STATE_NUMBERS[self.json["state"]]]
        assert not faults or self.json["state"] in ("fault", "down")
        return faults


@pytest.mark.parametrize(("keys", "low"), [({}, True), ({"dip_threshold": 0.7}, False), ({"dip_threshold": 0.9}, True)])
def test_a_score_that_was_always_low_is_a_fault_by_the_channels_own_limit(keys, low):
    channel = Channel(**keys)
    channel.fsim["b"] = 0.8
    assert channel.run(3) == [("b", "low_quality")] * low
    assert [output["state"] for output in channel.json["outputs"]] == ["ok", "fault" if low else "ok"]


@pytest.mark.parametrize(
    ("lines", "keys", "from_the_start"), [(1080, {}, True), (360, {}, False), (1080, {"dip_threshold": 0.5}, False)]
)
def test_looking_poor_is_a_fault_on_a_tv_channel_and_elsewhere_after_a_fall(lines, keys, from_the_start):
    channel = Channel(**keys)
    channel.set("reference", height=lines)

    def faults_after(seconds, a, b):
        channel.outputs["a"]["viewer"], channel.outputs["b"]["viewer"] = ViewerScore(a), ViewerScore(b)
        return [name for name, kind in channel.run(seconds) if kind == "looks_poor"]

    assert faults_after(300, 50, 85) == ["a"] * from_the_start
    assert faults_after(30, 61, 50) == ["a"] * from_the_start, "a has not clearly recovered; b may be in a hard scene"
    assert faults_after(40, 64, 50) == ["b"]
    channel.fsim["b"] = 0.1
    assert faults_after(12, 64, 50) == [], "low_quality is told instead"


def test_a_small_rung_has_low_quality_only_once_it_falls():
    channel = Channel(is_ladder=True)
    channel.set("a", height=720)
    channel.set("b", height=144)
    channel.fsim["b"] = 0.89
    assert channel.run(120) == []
    channel.fsim = {"a": 0.89, "b": 0.8}
    assert channel.run(15) == [("a", "low_quality"), ("b", "low_quality")]


def test_a_limit_on_a_metric_where_lower_is_better():
    assert Channel(metrics=["mse"], dip_threshold=20).run() == []
    assert Channel(metrics=["mse"], dip_threshold=5).run() == [("a", "low_quality"), ("b", "low_quality")]


@pytest.mark.parametrize("segment_seconds", [1, 2, 6, 10])
@pytest.mark.parametrize("listed", [True, False], ids=["answers 404", "left out of the playlist"])
def test_every_fifth_segment_missing_is_one_fault_that_ends(segment_seconds, listed):
    channel, seen = Channel(), []
    for lost in range(1, 6):
        channel.set("a", errors=lost * listed, delivery=Delivery(missing_segments=lost * listed))
        channel.run()
        channel.event("a", "drop", segment_seconds)
        seen.append(channel.run(5 * segment_seconds - 1))
    assert seen[0] == []
    assert seen[2:] == [[("a", "segments_missing" if listed else "dropped_frames")]] * 3
    assert channel.run(max(4 * segment_seconds, 25)) == []
    assert channel.json["last_fault"]["input"] == "a"


def test_a_frame_synchronisers_odd_drop_is_no_fault():
    channel = Channel()
    for _ in range(30):
        channel.event("a", "drop")
        assert channel.run(20) == []


def test_packet_loss_is_one_fault_whatever_it_spoils_and_one_error_later_does_not_bring_it_back():
    channel = Channel()
    channel.fsim["a"] = 0.8
    for errors in range(1, 13):
        channel.set("a", errors=errors)
        channel.event("a", "freeze", 0.6)
        channel.event("a", "drop", 0.6)
        faults = channel.run(2)
    assert faults == [("a", "repeated_decode_error")]
    channel.fsim["a"] = 0.98
    assert channel.run(30) == []
    channel.set("a", errors=13)
    assert (channel.run(), channel.run(5)) == ([("a", "decode_error")], [])


def test_frames_that_packet_loss_takes_are_not_first_a_fault_of_their_own():
    channel, kinds = Channel(), set()
    for step in range(12):
        channel.set("a", errors=step // 3 + 1)
        channel.run()
        channel.event("a", "drop", 0.4)
        kinds |= {kind for _, kind in channel.run(2)}
    assert kinds == {"decode_error", "repeated_decode_error"}


def test_the_references_faults_count_once_and_never_against_an_output():
    channel = Channel()
    for count in range(1, 11):
        channel.event("a", "freeze", 1.0, ago=2, input="reference")
        channel.run(3)
        channel.event("b", "freeze", 1.0, ago=5, input="reference")
        assert channel.run(2) == [("reference", "repeated_freeze")] * (count == 10)
    assert [(output["state"], output["events"]["freeze"]) for output in channel.json["outputs"]] == [("ok", 0)] * 2


def test_an_outage_upstream_is_the_references_alone():
    channel = Channel()
    channel.run()
    for name in channel.inputs:
        channel.set(name, up=False, problem="no video is arriving")
    channel.outputs = {"a": {"lost_upstream": True}, "b": {"lost_upstream": True}}
    assert channel.run(600) == [("reference", "down")]
    channel.set("reference", up=True)
    assert (channel.run(), channel.json["state"]) == ([], "down")
    channel.outputs["b"] = {}
    assert channel.run() == [("b", "down")]


def test_opening_and_searching_are_no_faults_until_they_have_had_their_time():
    channel = Channel()
    channel.set("a", up=False)
    channel.outputs["a"] = {}
    assert (channel.run(3), channel.json["state"]) == ([], "starting")
    assert channel.run(3) == [("a", "down")]
    channel.set("a", up=True)
    assert (channel.run(125), channel.json["state"]) == ([], "searching")
    assert channel.run(10) == [("a", "lock_lost")]


def test_a_short_still_is_programme_and_black_is_not_also_a_still():
    channel = Channel()
    channel.set("reference", still=True)
    assert (channel.run(9), channel.run(3)) == ([], [("reference", "reference_frozen")])
    channel.set("reference", black=True)
    assert channel.run(7) == [("reference", "reference_black")]


def test_lip_sync_gives_the_present_error_and_gives_way_to_silence():
    channel = Channel()
    channel.event("a", "lip_sync", active=True, detail="sound is 70 ms late")
    channel.outputs["a"]["sync"] = -0.3
    assert channel.run() == [("a", "lip_sync")]
    assert "sound is 300 ms late" in channel.json["problem"]
    channel.event("a", "silence", active=True)
    assert channel.run() == [("a", "silence")]


def test_a_silent_reference_blames_no_output_and_dropouts_add_up():
    channel = Channel()
    for name in channel.inputs:
        channel.set(name, silent=True)
    assert (channel.run(10), channel.run(10)) == ([], [("reference", "reference_silent")])
    channel.set("reference", silent=False)
    for _ in range(10):
        channel.event("b", "silence", 0.2)
        faults = channel.run(20)
    assert faults == [("b", "repeated_silence")]
