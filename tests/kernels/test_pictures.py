"""The kernels that read a decoder's planes, against NumPy."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamqa.kernels import pictures
from streamqa.metrics import hvs, picture, psnr
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.scales import full_luma, small_luma, small_yiq
from tests.kernels.arrays import makers, seeded, wide

often = settings(seeded, max_examples=150)  # there are many formats


@often
@given(makers())
def test_luma(make):
    planes = make.picture()
    assert_allclose(full_luma(Features(planes)), picture.luma(planes), atol=3e-4)


@settings(seeded, max_examples=400)
@given(makers(widest=300), st.sampled_from([1, 2, 3, 4, 5, 6, 8, 16, 41, 300]))
def test_downsampling(make, factor):
    planes = make.picture()
    features, full = Features(planes, factor), picture.yiq(planes)
    assert_allclose(small_yiq(features), [picture.downsample(plane, factor, "zero") for plane in full], atol=3e-4)
    if factor <= min(make.shape):  # a picture smaller than one block is refused before this
        assert_allclose(small_luma(features), picture.downsample(full[0], factor), atol=3e-4)


@seeded
@given(makers())
def test_halving(make):
    plane = make.plane()
    assert_allclose(pictures.halve(plane), picture.downsample(*wide(plane), 2), atol=1e-4)


@often
@given(makers())
def test_squared_error(make):
    first = make.picture()
    flipped = type(first)(**vars(first) | {"planes": tuple(plane[::-1] for plane in first.planes)})
    for second in (make.picture(), flipped):
        pair = Pair(Features(first), Features(second))
        assert psnr.mse(pair) == pytest.approx(psnr.error_map(pair).mean(), rel=1e-4)


@seeded
@given(makers(least=8))
def test_visible_error(make):
    sides = make.picture(), make.picture()
    expected = psnr.decibels(hvs.visible_error(*map(picture.luma, sides)), 255)
    assert hvs.psnr_hvs_m(Pair(*map(Features, sides))) == pytest.approx(expected, abs=1e-4)
