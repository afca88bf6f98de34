"""The short forms of benchmarks/pairing.py and benchmarks/month.py."""

from dataclasses import replace

import pytest

from benchmarks.chains.clips import Footage, clips
from benchmarks.chains.grading import grade, watched
from benchmarks.corpus import chains
from benchmarks.month import simulate
from tests.support.footage import outside_data


def test_seeded_chains_of_real_footage_are_paired_rightly(tmp_path):
    footage = [Footage(clip, tmp_path) for clip in clips() if clip.name in ("talking head", "bikes")]
    grades = [grade(case, watched) for case in chains(footage, tmp_path, range(12), seed=1)]
    assert sum(one.visible_faults for one in grades) >= 6
    assert [one.faults for one in grades if replace(one, wrong=[]).faults] == []
    assert sum(len(one.wrong) for one in grades) < 0.001 * sum(one.frames for one in grades)
    assert sum(one.uncertain for one in grades) < 0.02 * sum(one.frames for one in grades)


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
    [case] = chains(footage, folder, [number], seed)
    assert grade(case, watched).faults == ""
