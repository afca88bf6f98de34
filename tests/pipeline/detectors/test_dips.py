import pytest

from streamqa.align.events import Place
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.detectors.dips import DipDetector


def dips(metric, scores, threshold=None):
    watch = DipDetector(METRICS[metric], threshold)
    events = [event for n, score in enumerate(scores) for event in watch.add(Place("out", n, n / 25, 1 / 25), score)]
    return [(event.frame, event.frames) for event in events + watch.close() if not event.active]


@pytest.mark.parametrize(
    ("metric", "usual", "low"),
    [("fsim", 0.98, 0.9), ("fsim", 0.9, 0.81), ("psnr", 40, 28), ("mse", 10, 90), ("vmaf", 93, 50)],
)
def test_a_fall_is_a_dip_and_a_rise_is_not(metric, usual, low):
    assert dips(metric, [usual] * 150 + [low] * 12 + [usual] * 50) == [(150, 12)]
    assert dips(metric, [low] * 150 + [usual] * 12 + [low] * 50) == []


def test_a_perfect_slate_sets_no_standard_in_decibels():
    assert dips("psnr", [100] * 200 + [50] * 100) == []


def test_a_lower_level_becomes_the_usual_one():
    ((start, frames),) = dips("fsim", [0.99] * 100 + [0.9] * 2000)
    assert (start, frames / 25) == (100, pytest.approx(30, abs=0.2))


def test_under_a_threshold_it_lasts_for_as_long_as_the_score_stays_there():
    assert dips("fsim", [0.9] * 2000 + [0.96] * 50, threshold=0.95) == [(0, 2000)]
    assert dips("mse", [10] * 5 + [30] * 5, threshold=20) == [(5, 5)]
