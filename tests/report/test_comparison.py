import numpy as np
import pytest

from benchmarks.ab_coverage import correlated, coverage, naive_interval
from streamqa.report.interval import mean_interval
from tests.report.runs import frames, report_of

CONTENT = 0.9 + 0.05 * np.random.default_rng(1).random(200)


def compare(baseline, output, metric="fsim"):
    [comparison] = report_of([*baseline, *output], ("a", "b"), (metric,)).comparisons
    assert (comparison.output, comparison.baseline) == ("b", "a")
    return comparison


def test_identical_outputs_are_undecided():
    result = compare(frames("a", CONTENT), frames("b", CONTENT))
    assert (result.verdict, result.mean_difference, result.interval, result.win_ratio) == ("undecided", 0, [0, 0], 0.5)


@pytest.mark.parametrize(("metric", "verdict", "win_ratio"), [("fsim", "better", 1), ("mse", "worse", 0)])
def test_the_verdict_follows_the_metrics_direction(metric, verdict, win_ratio):
    result = compare(frames("a", CONTENT, metric), frames("b", CONTENT + 0.01, metric), metric)
    assert (result.verdict, result.win_ratio, result.mean_difference) == (verdict, win_ratio, pytest.approx(0.01))


def test_an_encoder_cannot_win_by_dropping_its_hard_frames():
    easy = np.flatnonzero(CONTENT > 0.925)
    result = compare(frames("a", CONTENT), frames("b", CONTENT[easy] - 0.001, ref_frames=easy.tolist()))
    assert result.verdict == "worse"
    assert (result.frames, result.output_missed, result.baseline_missed) == (easy.size, 200 - easy.size, 0)


def test_a_reference_frame_that_is_shown_twice_counts_once():
    result = compare(frames("a", [0.5, 0.5]), frames("b", [0.6, 0.7, 0.8], ref_frames=[0, 1, 0]))
    assert (result.frames, result.mean_difference) == (2, pytest.approx(0.2))


def test_too_few_frames_decide_nothing():
    few = compare(frames("a", [0.5] * 3), frames("b", [0.9] * 3))
    assert (few.verdict, few.interval) == ("undecided", None)
    none = compare(frames("a", [0.5]), frames("b", [0.9], ref_frames=[7]))
    assert (none.verdict, none.frames, none.mean_difference) == ("undecided", 0, None)


@pytest.mark.parametrize(
    ("kind", "length"),
    [
        ("correlation 0.5", 25),
        ("correlation 0.9", 100),
        ("correlation 0.98", 1000),
        ("GOP of 12 over 0.8", 250),
        ("scenes of 40 frames", 1000),
    ],
)
def test_the_interval_covers_about_95_percent_where_a_naive_one_does_not(kind, length):
    assert 0.92 <= coverage(kind, length, 500) <= 0.985
    assert coverage(kind, length, 200, naive_interval) < 0.8


def test_a_difference_smaller_than_the_frame_noise_is_still_found():
    random = np.random.default_rng(2)
    assert np.mean([mean_interval(0.5 + correlated(random, 1500, 0.9))[0] > 0 for _ in range(100)]) > 0.9
