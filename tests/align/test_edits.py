"""The short forms of benchmarks/pairing.py and benchmarks/month.py."""

from itertools import takewhile

from benchmarks.edits import KINDS, Footage, clips
from benchmarks.month import simulate
from benchmarks.pairing import trials


def test_seeded_edits_of_real_footage_are_all_found(tmp_path):
    footage = [Footage(clip, tmp_path) for clip in clips() if clip.name in ("carphone", "bunny")]
    every_trial = trials(footage, tmp_path, rounds=1, seed=1, modes=("auto",))
    done = list(takewhile(lambda trial: trial.clip == "carphone", every_trial))
    assert {trial.kind for trial in done} >= set(KINDS)
    assert [trial for trial in done if not trial.grades["auto"].right_events] == []
    assert [trial for trial in done if trial.grades["auto"].right_frames < 0.99 * trial.grades["auto"].frames] == []


def test_the_lock_holds_through_drift_wraps_and_faults(tmp_path):
    # 100 ppm adds up to more than a whole frame in this time.
    counts = simulate(seconds=500, rate=25, fault_seconds=45, folder=tmp_path, wrap=200).counts
    assert counts["timestamp wraps"] >= 4
    assert (counts["locks"], counts["true events"], counts["incidents kept"]) == (1, 10, 10)
    assert (counts["false events"], counts["missed faults"], counts["wrong frames"]) == (0, 0, 0)
