"""Which input is blamed, through the real pairing, health and incidents, on the soak's simulated clock."""

from collections import Counter
from contextlib import contextmanager

import pytest

from benchmarks.soak.month import Simulation
from benchmarks.soak.script import REFERENCE, UPSTREAM, Channel, Fault, Input
from benchmarks.soak.simulated_channel import Clock
from streamqa.pipeline.results import UNREFERENCED, Event

RATE = 5


class Seen:
    """All that was said of the outputs."""

    def __init__(self):
        self.statuses, self.events, self.worst_score = Counter(), [], 100.0

    def __call__(self, item):
        if isinstance(item, Event):
            self.events += [(item.output, item.kind)] * (item.input != REFERENCE)
        else:
            self.statuses[item.output, item.status] += 1
            self.worst_score = min([self.worst_score, *item.scores.values()])


@pytest.fixture
def playing(tmp_path):
    @contextmanager
    def playing(outputs, *faults, **keys):
        channel, seen = Channel("news", (Input(REFERENCE), *outputs)), Seen()
        with Clock().in_force() as clock:
            faults = [Fault(channel, *fault) for fault in faults]
            simulation = Simulation(channel, faults, clock, tmp_path, RATE, on_item=seen, **keys)
            try:
                yield simulation, seen
            finally:
                simulation.close()

    return playing


def named(sightings):
    return [(sighting.name, sighting.input) for sighting in sightings]


def faults_of(snapshot):
    return {(fault.input, fault.kind) for fault in snapshot.faults}


@pytest.mark.parametrize(
    ("seconds", "delays", "incident", "alerts"),
    [(1, (2, 15), "drop", []), (10, (15,), "input_lost", []), (42, (2, 45), "input_lost", ["StreamqaInputDown"])],
)
def test_a_gap_in_the_reference_is_its_own_one_incident(playing, seconds, delays, incident, alerts):
    outputs, start = [Input(f"behind {delay}", delay) for delay in delays], max(delays) + 8
    with playing(outputs, (REFERENCE, "outage", start, seconds)) as (simulation, seen):
        last = simulation.play_until(start + seconds + max(delays) + 15)
    assert (seen.events, faults_of(last)) == ([], set())
    assert named(simulation.incidents()) == [(f"incident {incident}", REFERENCE)]
    assert named(simulation.rules.alerts) == [(alert, REFERENCE) for alert in alerts]
    assert seen.worst_score > 40
    for output in outputs:
        assert seconds <= seen.statuses[output.name, UNREFERENCED] / RATE < seconds + 5
        assert last.scores[output.name]


def test_pairs_with_a_damaged_reference_are_not_scored(playing):
    with playing([Input("a", 1), Input("b", 6)], (REFERENCE, "loss", 12, 35)) as (simulation, seen):
        simulation.play_until(60)
    assert (seen.events, seen.worst_score > 40) == ([], True)
    assert named(simulation.incidents()) == [("incident decode_error", REFERENCE)]
    assert named(simulation.rules.alerts) == [("StreamqaRepeatedFaults", REFERENCE)]


@pytest.mark.parametrize(("seconds", "events"), [(1.5, set()), (8, {("a", "foreign")})])
def test_soon_after_the_references_damage_only_a_lasting_mismatch_is_the_outputs(playing, seconds, events):
    with playing([Input("a", 1)], (REFERENCE, "loss", 6, 8), ("a", "foreign", 17, seconds)) as (simulation, seen):
        assert faults_of(simulation.play_until(28)) == set()
    assert set(seen.events) == events


def test_a_reference_that_loses_its_detail_is_blamed_and_an_output_that_does_is_too(playing):
    with playing([Input("a", 1)], (REFERENCE, "starved", 8, 6), ("a", "starved", 20, 6)) as (simulation, seen):
        assert (faults_of(simulation.play_until(13)), seen.events) == ({(REFERENCE, "reference_degraded")}, [])
        assert faults_of(simulation.play_until(23)) == {("a", "dip")}


def test_an_outage_before_both_sides_is_the_references(playing):
    with playing([Input("a", 2), Input("b", 6, holds=True)], (UPSTREAM, "outage", 14, 30)) as (simulation, seen):
        last = simulation.play_until(62)
    assert (seen.events, faults_of(last)) == ([], set())
    assert named(simulation.rules.alerts) == [("StreamqaInputDown", REFERENCE)]


def test_an_output_that_fails_while_the_reference_is_away_is_told_once_it_is_back(playing):
    with playing([Input("a", 2)], (REFERENCE, "outage", 10, 5), ("a", "freeze", 14, 30)) as (simulation, _):
        assert faults_of(simulation.play_until(30)) == {("a", "freeze")}


def test_every_fifth_segment_missing_is_one_alert(playing):
    with playing([Input("a", 1, hls=True)], ("a", "segments", 12, 30)) as (simulation, _):
        assert faults_of(simulation.play_until(42)) == {("a", "segments_missing")}
    assert named(simulation.rules.alerts) == [("StreamqaSegmentsMissing", "a")]


def test_a_restart_finds_outputs_frozen_and_black_within_ten_seconds(playing):
    faults = ("a", "freeze", 24, 18), ("b", "black", 24, 18)
    with playing([Input("a", 2), Input("b", 15)], *faults) as (simulation, seen):
        simulation.play_until(30)
        simulation.restart()
        assert faults_of(simulation.play_until(40)) == {("a", "freeze"), ("b", "black")}
        last = simulation.play_until(52)
    assert (faults_of(last), [output.delay for output in last.status.outputs]) == (set(), pytest.approx([2, 15]))
    assert set(seen.events) == {("a", "freeze"), ("b", "black")}


def test_a_first_start_finds_them_too_and_never_calls_them_a_wrong_programme(playing):
    faults = ("a", "freeze", 0.1, 200), ("b", "black", 0, 200)
    with playing([Input("a", 2), Input("b", 15)], *faults, max_delay=20) as (simulation, seen):
        assert faults_of(simulation.play_until(18)) == {("a", "freeze"), ("b", "black")}
        assert faults_of(simulation.play_until(35)) == {("a", "freeze"), ("b", "black")}
    assert set(seen.events) == {("a", "freeze"), ("b", "black")}


def test_a_restart_in_a_pan_does_not_take_the_delay_for_a_shift(playing):
    with playing([Input("a", 2)]) as (simulation, seen):
        simulation.play_until(34.6)
        simulation.restart()
        assert simulation.play_until(42).status.outputs[0].delay == pytest.approx(2)
    assert (seen.events, seen.worst_score > 40) == ([], True)


@pytest.mark.parametrize("kind", ["black", "freeze"])
def test_the_programme_is_no_dip_after_a_long_still(playing, kind):
    with playing([Input("a", 1)], (UPSTREAM, kind, 6, 25)) as (simulation, seen):
        assert simulation.play_until(42).scores["a"]
    assert seen.events == []


def test_a_reference_that_jumps_alone_is_no_fault_of_the_output(playing):
    jumps = (REFERENCE, "delay", 8, 0.1, 1.6), (REFERENCE, "delay", 22, 0.1, 0)
    with playing([Input("a", 3)], *jumps) as (simulation, seen):
        assert simulation.play_until(36).status.outputs[0].delay == pytest.approx(3)
    assert seen.events == []


def test_a_restart_invents_nothing(playing):
    with playing([Input("a", 2)]) as (simulation, seen):
        for seconds in (7, 14, 21):
            assert simulation.play_until(seconds).scores["a"]
            simulation.restart()
    assert (seen.events, simulation.incidents(), simulation.rules.alerts) == ([], [], [])


@pytest.mark.parametrize(("where", "expected"), [(REFERENCE, [("incident freeze", REFERENCE)]), (UPSTREAM, [])])
def test_the_reference_is_frozen_only_if_the_output_shows_something_else(playing, where, expected):
    with playing([Input("a", 2)], (where, "freeze", 10, 4)) as (simulation, seen):
        simulation.play_until(25)
    assert (seen.events, named(simulation.incidents())) == ([], expected)
