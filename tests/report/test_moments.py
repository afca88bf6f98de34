import weakref
from dataclasses import replace

import numpy as np

from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.pipeline.results import Pair
from streamqa.report.moments import WorstMoments
from tests.report.runs import frames


def pair(side=32):
    noise = np.random.default_rng(0).integers(0, 256, (2, side, side), np.uint8)
    return Pair(*(Features(Planes((plane,), "grey", 8, True)) for plane in noise), display_aspect=1)


def steady(length):
    return 40 + 0.2 * np.random.default_rng(3).standard_normal(length)


def moments_of(scores, metric="psnr", side=32, outputs=1):
    worst, shown = WorstMoments(metric, outputs), pair(side)
    for result in frames("out", scores, metric):
        worst.add(replace(result, pair=shown))
    return worst.worst_first()


def test_a_long_fault_is_one_moment_and_hides_no_milder_ones():
    scores = steady(3000)
    scores[50:400] -= 20
    scores[[222, 900, 901, 1500, 2000, 2999]] = 15, 25, 26, 30, 32, 34
    assert [moment.frame for moment in moments_of(scores)] == [222, 900, 1500, 2000, 2999]


def test_moments_of_a_steady_clip_lie_a_second_apart_and_begin_with_the_worst():
    moments = moments_of(scores := steady(500))
    assert len(moments) == 5
    assert moments[0].frame == scores.argmin()
    assert np.diff(sorted(moment.time for moment in moments)).min() >= 1


def test_the_worst_mse_is_the_highest():
    assert moments_of([1, 9, 2], "mse")[0].frame == 1


def test_decoded_pictures_are_let_go():
    worst, alive, most = WorstMoments("psnr"), weakref.WeakSet(), 0
    for result in frames("out", steady(1000) - np.arange(1000) / 500, "psnr"):
        shown = pair()
        alive.add(shown.output)
        worst.add(replace(result, pair=shown))
        most = max(most, len(alive))
    assert most <= 3


def test_pictures_shrink_to_their_share_of_the_page():
    [moment] = moments_of([20], side=600, outputs=32)
    assert 32 * (len(moment.reference_jpeg) + len(moment.output_jpeg) + len(moment.map_jpeg)) <= 3_600_000
    assert 150 < moment.size[0] < 600
