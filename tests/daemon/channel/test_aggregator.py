import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.pipeline.results import Event
from tests.daemon.simulated import Clock, frame, status, two_outputs


def new_tally(**keys):
    clock = Clock()
    return Aggregator(two_outputs(**keys).channels[0], clock), clock


def difficulty(number):
    """How hard a reference frame is to code: it moves scores far more than the encoders differ."""
    return 0.8 + 0.15 * np.sin(number / 211)


def play(aggregator, clock, ticks, delays, b_gains=0.01):
    """25 frames a second, each output `delays[name]` seconds late."""
    for tick in ticks:
        clock.now = 1000 + tick / 25
        for name, delay in delays.items():
            number, gain = tick - delay * 25, b_gains * (name == "b")
            if number >= 0:
                aggregator.add(frame(name, number, difficulty(number) + gain, 10 - 100 * gain))


def test_the_window_holds_its_last_seconds_and_then_nothing():
    aggregator, clock = new_tally(window=4)
    values = np.random.default_rng(1).random(1000)
    for number, value in enumerate(values):
        clock.now = number / 32
        aggregator.add(frame("a", number, value))
    scores, held = aggregator.snapshot(status()).scores, values[-128:]
    assert scores["b"] == {}
    fsim = scores["a"]["fsim"]
    assert (fsim.frames, fsim.min) == (128, held.min())
    assert (fsim.mean, fsim.p5) == pytest.approx((held.mean(), np.percentile(held, 5)))
    clock.now += 3.99
    assert aggregator.snapshot(status()).scores["a"]["fsim"].p5 == values[-1]
    clock.now += 0.02
    assert aggregator.snapshot(status()).scores["a"] == {}


def test_a_metric_that_a_frame_lacks_is_left_out():
    aggregator, _ = new_tally()
    aggregator.add(replace(frame("a", 0), scores={"fsim": 0.5}))
    assert list(aggregator.snapshot(status()).scores["a"]) == ["fsim"]


@pytest.mark.parametrize("delays", [{"a": 0, "b": 25}, {"a": 25, "b": 0}, {"a": 0, "b": 110}, {"a": 0, "b": 0}])
def test_outputs_are_compared_on_the_same_reference_frames(delays):
    aggregator, clock = new_tally()
    play(aggregator, clock, range(500 + 25 * max(delays.values())), delays)
    fsim, mse = aggregator.snapshot(status()).comparisons
    assert (fsim.output, fsim.baseline, fsim.win_ratio, fsim.leader) == ("b", "a", 1, "b")
    assert (fsim.mean_difference, fsim.frames) == (pytest.approx(0.01), pytest.approx(250, abs=1))
    assert (mse.mean_difference, mse.win_ratio, mse.leader) == (pytest.approx(-1), 1, "b")


@pytest.mark.parametrize(("b_gains", "win_ratio", "leader"), [(0, 0.5, None), (-0.01, 0, "a")])
def test_equal_outputs_tie_and_a_worse_one_loses(b_gains, win_ratio, leader):
    aggregator, clock = new_tally()
    play(aggregator, clock, range(100), {"a": 0, "b": 1}, b_gains)
    assert {(each.win_ratio, each.leader) for each in aggregator.snapshot(status()).comparisons} == {
        (win_ratio, leader)
    }


def test_dropping_the_hard_frames_wins_nothing():
    aggregator, _ = new_tally()
    for number in range(100):
        aggregator.add(frame("a", number, 0.5 if number % 2 else 0.9))
        if number % 2 == 0:
            aggregator.add(frame("b", number, 0.89))
    fsim = aggregator.snapshot(status()).comparisons[0]
    assert (fsim.frames, fsim.leader) == (50, "a")


def test_the_comparison_ends_with_the_baselines_scores():
    aggregator, clock = new_tally()
    play(aggregator, clock, range(1000), {"a": 0, "b": 25})
    play(aggregator, clock, range(1000, 1260), {"b": 25})
    assert aggregator.snapshot(status()).comparisons == ()


@pytest.mark.parametrize("alive", ["a", "b"])
def test_memory_is_flat_while_the_other_output_never_comes(alive):
    aggregator, clock = new_tally(max_delay=1)
    sizes = []
    tracemalloc.start()
    for start in range(0, 6000, 1000):
        play(aggregator, clock, range(start, start + 1000), {alive: 0})
        aggregator.snapshot(status())
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + 100_000


def test_an_event_counts_once_and_is_active_until_it_ends():
    aggregator, _ = new_tally()
    freeze = Event("a", 1, "freeze", 0, 13, 0.0, 0.5, active=True)
    aggregator.add(freeze)
    during = aggregator.snapshot(status())
    aggregator.add(replace(freeze, active=False))
    aggregator.add(Event("a", 2, "drop", 50, 1, 2.0, 0.04))
    after = aggregator.snapshot(status())
    assert ([event.kind for event in during.active_events], after.active_events) == (["freeze"], ())
    assert (during.counts, after.counts) == ({("events", "a", "freeze"): 1}, {("events", "a", "drop"): 1})


def test_bitrate_is_recent_and_goes_with_the_input():
    aggregator, clock = new_tally()
    for second in range(100):
        clock.now += 1
        snapshot = aggregator.snapshot(status(bytes=10**6 * min(second, 50) + 1000 * second))
    assert snapshot.bitrates["a"] == 8000
    assert aggregator.snapshot(status(up=False)).bitrates == {}


@pytest.mark.parametrize("pictures", [0, 5])
def test_blank_frames_count_in_the_mean_and_raise_no_alert(pictures):
    clock = Clock()
    aggregator = Aggregator(two_outputs(dip_threshold=0.95).channels[0], clock, clock)
    for number in range(60):
        clock.now += 1
        aggregator.add(replace(frame("a", number, fsim=0.5), blank=True))
        for _ in range(pictures):
            aggregator.add(frame("a", number, fsim=0.98))
        snapshot = aggregator.snapshot(status())
        assert "low_quality" not in [fault.kind for fault in snapshot.faults]
    scores = snapshot.scores["a"]["fsim"]
    assert (scores.mean, scores.min) == pytest.approx((0.9, 0.98) if pictures else (0.5, 0.5))
