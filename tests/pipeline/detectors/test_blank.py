import numpy as np
import pytest

from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.pipeline.detectors.blank import is_blank


def picture(luma=16, blue=128, noise=0.0, caption=False, bits=8, full_range=False):
    plane = luma + noise * np.random.default_rng(0).standard_normal((720, 1280))
    plane[601:611, 600:680] += 200 * caption
    planes = (plane, np.full((360, 640), blue), np.full((360, 640), 128))
    coded = tuple((each * 2 ** (bits - 8)).clip(0).round().astype("u1" if bits == 8 else "u2") for each in planes)
    return Features(Planes(coded, "ycbcr", bits, full_range, chroma_shift=(1, 1)))


@pytest.mark.parametrize("output", [{}, {"luma": 17}, {"noise": 0.5}, {"bits": 10}, {"luma": 0, "full_range": True}])
def test_black_that_looks_the_same_is_blank(output):
    assert is_blank(picture(), picture(**output))


@pytest.mark.parametrize("other", [{"luma": 24}, {"blue": 150}, {"noise": 6}, {"caption": True}])
def test_a_visible_difference_on_either_side_is_not_blank(other):
    assert not is_blank(picture(), picture(**other))
    assert not is_blank(picture(**other), picture())


def test_a_small_caption_is_not_flat():
    assert not is_blank(picture(caption=True), picture(caption=True))
