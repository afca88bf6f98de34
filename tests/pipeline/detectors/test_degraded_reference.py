import numpy as np

from streamqa.align.events import Place
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.pipeline.detectors.degraded_reference import DegradedReference
from streamqa.pipeline.results import Pair

SHARP = np.random.default_rng(1).integers(0, 256, (48, 64), np.uint8)
SOFT = SHARP[:, ::4].repeat(4, axis=1) // 2


def is_blamed(detector, time, reference, output):
    pair = Pair(*(Features(Planes((side,), "grey", 8, True)) for side in (reference, output)), 4 / 3)
    return detector.is_to_blame(Place("out", round(25 * time), time, 0.04), pair, is_low=True)


def test_a_run_that_starts_with_low_scores_blames_the_softer_side_for_two_minutes():
    assert not is_blamed(DegradedReference(), 500, SHARP, SOFT)
    detector = DegradedReference()
    assert [is_blamed(detector, time, SOFT, SHARP) for time in (500, 610, 630)] == [True, True, False]
