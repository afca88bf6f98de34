import numpy as np

from streamqa.align.events import Place
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.pipeline.detectors.degraded_reference import DegradedReference
from streamqa.pipeline.results import Pair

SHARP = np.random.default_rng(1).integers(0, 256, (48, 64), np.uint8)
SOFT = SHARP[:, ::4].repeat(4, axis=1) // 2


def is_blamed(detector, time, reference, output, is_low=True):
    pair = Pair(*(Features(Planes((side,), "grey", 8, True)) for side in (reference, output)), 4 / 3)
    return detector.is_to_blame(Place("out", round(25 * time), time, 0.04), pair, is_low)


def after_a_run_of(reference, output):
    earlier = DegradedReference()
    is_blamed(earlier, 0, reference, output, is_low=False)
    return DegradedReference(earlier.usual_gap)


def test_a_reference_that_went_soft_during_a_restart_is_blamed_for_two_minutes():
    detector = after_a_run_of(SHARP, SHARP)
    assert [is_blamed(detector, time, SOFT, SHARP) for time in (500, 610, 630)] == [True, True, False]


def test_it_is_not_blamed_for_a_soft_output_or_one_that_was_always_sharper_or_unknown():
    assert not is_blamed(after_a_run_of(SHARP, SHARP), 0, SHARP, SOFT)
    assert not is_blamed(after_a_run_of(SOFT, SHARP), 0, SOFT, SHARP)
    assert not is_blamed(DegradedReference(), 0, SOFT, SHARP)
