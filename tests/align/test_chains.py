"""The short forms of benchmarks/pairing.py and benchmarks/month.py."""

from dataclasses import replace

import pytest

from benchmarks.chains.clips import Footage, clips
from benchmarks.month import simulate
from benchmarks.pairing import trials
from tests.support.footage import outside_data


def test_seeded_chains_of_real_footage_are_paired_rightly(tmp_path):
    footage = [Footage(clip, tmp_path) for clip in clips() if clip.name in ("talking head", "bikes")]
    grades = [grade for _, grade in trials(footage, tmp_path, range(12), seed=1)]
    assert sum(len(grade.truth.events) for grade in grades) >= 6
    assert [grade.faults for grade in grades if replace(grade, wrong=[]).faults] == []
    assert sum(len(grade.wrong) for grade in grades) < 0.001 * sum(grade.frames for grade in grades)
    assert sum(grade.uncertain for grade in grades) < 0.02 * sum(grade.frames for grade in grades)


def test_the_lock_holds_through_drift_wraps_and_faults(tmp_path):
    # 100 ppm adds up to more than a whole frame in this time.
    counts = simulate(seconds=500, rate=25, fault_seconds=45, folder=tmp_path, wrap=200).counts
    assert counts["timestamp wraps"] >= 4
    assert (counts["locks"], counts["true events"], counts["incidents kept"]) == (1, 10, 10)
    assert (counts["false events"], counts["missed faults"], counts["wrong frames"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("seed", "number"),
    [
        pytest.param(5150, 4, id="a still opening, then a drop"),
        pytest.param(5150, 22, id="a still lead-in is no padding"),
        pytest.param(5150, 118, id="a cut proves no frame rate"),
        pytest.param(5150, 138, id="nor do a few frames"),
        pytest.param(5150, 354, id="going back to the first frame"),
        pytest.param(5150, 412, id="fields, from a still opening"),
        pytest.param(5150, 508, id="a stall before the lock"),
        pytest.param(7001, 45, id="a lead-in ends where the reference begins"),
        pytest.param(7001, 58, id="a drop before the lock"),
        pytest.param(7001, 107, id="a still camera under a ticker"),
    ],
)
def test_a_hard_chain_is_paired_rightly(tmp_path_factory, seed, number):
    outside_data("clips")
    folder = tmp_path_factory.getbasetemp() / "chains"
    folder.mkdir(exist_ok=True)
    footage = [Footage(clip, folder) for clip in clips() if clip.held_out == (seed == 5150)]
    [(_, grade)] = trials(footage, folder, [number], seed)
    assert grade.faults == ""
