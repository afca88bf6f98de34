"""The measure itself: what a fault's pictures leave open, how events are graded, and that a replay is faithful."""

from dataclasses import replace

import av
import numpy as np
import pytest

from benchmarks.chains.clips import Footage, clips
from benchmarks.chains.grading import Outcome, grade, watched
from benchmarks.chains.looks import BLACK, Looks, save_arrays
from benchmarks.chains.replay import StoredSupply, replayed, store
from benchmarks.chains.timing import Script, with_leeway
from benchmarks.chains.truth import TIMING_KINDS, Fault, Truth
from benchmarks.corpus import chains

# Luma levels: frames 20 to 39 are a still, 60 to 79 are black, and every other frame differs from its neighbours.
LEVELS = [*range(30, 90, 3), *[90] * 20, *range(93, 153, 3), *[16] * 20, *range(153, 213, 3)]


@pytest.mark.parametrize(
    ("fault", "replaced", "cover", "leeway"),
    [
        pytest.param(Fault("drop", 10, 3), 3, [], {}, id="a drop in motion"),
        pytest.param(Fault("drop", 25, 3), 3, [], {"earlier": 5, "later": 12}, id="a drop in a still"),
        pytest.param(Fault("repeat", 10, 2), 0, [9, 9], {}, id="a stall in motion"),
        pytest.param(
            Fault("repeat", 65, 2),
            0,
            [64, 64],
            {"earlier": 4, "later": 15, "other_kinds": ("black",)},
            id="a stall in black",
        ),
        pytest.param(Fault("black", 25, 5), 5, [BLACK] * 5, {}, id="black over a still"),
        pytest.param(Fault("black", 55, 10), 10, [BLACK] * 10, {"shorter": 5, "longer": 15}, id="black into black"),
        pytest.param(
            Fault("repeat", 25, 5),
            5,
            [24] * 5,
            {"earlier": 4, "shorter": 4, "longer": 14, "other_kinds": TIMING_KINDS, "visible": False},
            id="a still is held",
        ),
    ],
)
def test_a_fault_has_the_leeway_that_its_pictures_leave(tmp_path, fault, replaced, cover, leeway):
    save_arrays(tmp_path / "looks.npy", (np.full((2, 2), 4 * level, np.uint16) for level in LEVELS))
    script = Script(list(range(len(LEVELS))), list(range(len(LEVELS))), [fault])
    script.output[fault.start : fault.start + replaced] = cover
    found = with_leeway(script, Looks(tmp_path / "looks.npy"), range(len(script.output)))
    assert found == [fault._replace(**leeway)]


@pytest.mark.parametrize(
    ("events", "missed", "false"),
    [
        pytest.param([("drop", 8.0, 0.2)], 0, 0, id="within its span"),
        pytest.param([("drop", 7.8, 0.2)], 1, 0, id="before its span"),
        pytest.param([("drop", 10.0, 0.4)], 1, 0, id="too long"),
        pytest.param([("drop", 10.0, 0.2), ("repeat", 10.1, 0.04)], 1, 1, id="two events"),
        pytest.param([("drop", 10.0, 0.2), ("freeze", 20.0, 1.0)], 0, 0, id="at an invisible fault"),
        pytest.param([("drop", 15.0, 0.2)], 1, 1, id="elsewhere"),
    ],
)
def test_a_visible_fault_needs_exactly_one_event(tmp_path, events, missed, false):
    faults = [Fault("drop", 10.0, 0.2, earlier=2.0), Fault("freeze", 20.0, 1.0, visible=False)]
    Truth("", [], "", [], [], faults, period=0.04).save(tmp_path)
    result = grade(tmp_path, lambda *_: Outcome(events=events))
    assert (len(result.missed_events), len(result.false_events)) == (missed, false)


def test_a_replay_gives_what_watching_gives(tmp_path):
    footage = [Footage(clip, tmp_path) for clip in clips() if clip.name in ("talking head", "bikes")]
    for case in chains(footage, tmp_path, range(2), seed=1):
        store(case)
        replay, watch = (run(case, Truth.load(case)) for run in (replayed, watched))
        assert [pair[:4] for pair in replay.pairs] == [pair[:4] for pair in watch.pairs] != []
        assert replace(grade(case, replayed), doubtful=[]) == replace(grade(case, watched), doubtful=[])

    supply = StoredSupply(case, "output")
    with av.open(case / "output.mkv") as container:
        lumas = [frame.to_ndarray()[: frame.height] for frame in container.decode(video=0)]
    for index in (len(lumas) - 1, 3, 4, 60):
        supply.seek(supply.times[index] + 0.001)
        assert np.array_equal(supply.luma(supply.take())[0], lumas[index])
