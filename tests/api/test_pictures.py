import numpy as np
import pytest
from scipy import ndimage

import streamqa
from tests.metrics.pictures import distort, photo

REFERENCE = photo("astronaut", 144, 176)
NOISY = distort(REFERENCE, "noise")


def test_default_scores():
    expected = {"fsim": 0.826759, "fsimc": 0.816519, "ssim_simpl": 0.987154, "psnr": 30.336377}
    scores = streamqa.score(REFERENCE, NOISY)
    assert scores == pytest.approx(expected, abs=1e-4)
    assert {type(value) for value in scores.values()} == {float}


@pytest.mark.parametrize(
    ("convert", "data_range"),
    [
        (lambda samples: samples / 255, 1),
        (lambda samples: samples.astype(np.float32), 255.0),
        (lambda samples: samples.astype(np.uint16) * 257, None),
        (lambda samples: samples.astype(np.uint16) * 4, 1020),
        (lambda samples: samples.astype(">u2"), 255),
        (lambda samples: samples.tolist(), 255),
        (lambda samples: np.dstack([samples, samples[..., 0]]), None),
    ],
)
def test_any_type_gives_the_same_scores(convert, data_range):
    scores = streamqa.score(convert(REFERENCE), convert(NOISY), data_range=data_range)
    assert scores == pytest.approx(streamqa.score(REFERENCE, NOISY), abs=1e-5)


def test_grey_with_or_without_a_channel_axis():
    grey = streamqa.score(REFERENCE[..., 1], NOISY[..., 1:2], "fsim,fsimc")
    assert grey["fsim"] == pytest.approx(grey["fsimc"], abs=1e-12)
    assert grey == pytest.approx(streamqa.score(REFERENCE[..., [1] * 3], NOISY[..., [1] * 3], "fsim,fsimc"), abs=1e-6)


def test_maps_pool_to_their_scores():
    scores = streamqa.score(REFERENCE, NOISY, "fsim,fsimc,ssim,ssim_mod,ssim_simpl,mse", downsample=2)
    weights = np.maximum(*(streamqa.phase_congruency(side, downsample=2) for side in (REFERENCE, NOISY)))
    assert weights.shape == (72, 88)
    for name, value in scores.items():
        local = streamqa.quality_map(REFERENCE, NOISY, name, downsample=2)
        assert np.average(local, weights=weights if "fsim" in name else None) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(("name", "taps"), [("scharr", [3, 10, 3]), ("Sobel", [1, 2, 1]), ("prewitt", [1, 1, 1])])
def test_gradient_operators(name, taps):
    grey, operator = REFERENCE[..., 0], np.outer(taps, [1, 0, -1]) / sum(taps)
    expected = np.hypot(*(ndimage.convolve(grey / 1, way, mode="constant") for way in (operator, operator.T)))
    np.testing.assert_allclose(streamqa.gradient_magnitude(grey, gradient=name), expected, atol=1e-4)
    changed = streamqa.score(REFERENCE, NOISY, "fsim", gradient=name) != streamqa.score(REFERENCE, NOISY, "fsim")
    assert changed == (name != "scharr")


@pytest.mark.parametrize(
    ("distorted", "options", "message"),
    [
        (NOISY[1:], {}, "176x144 but the distorted picture is 176x143"),
        (NOISY / 255, {}, "give data_range"),
        (NOISY.astype(int), {}, "give data_range"),
        (np.where(NOISY > 9, NOISY, np.nan), {"data_range": 255}, "NaN"),
        (NOISY / 1, {"data_range": 1}, "far outside data_range"),
        (NOISY, {"data_range": 0}, "above 0"),
        (NOISY[:15], {}, "16x16"),
        (np.zeros((16, 8193), np.uint8), {}, "8192x8192"),
        (np.moveaxis(NOISY, 2, 0), {}, "shape"),
        ("out.png", {}, "streamqa.watch"),
        ([[1, 2], [3]], {}, "array of numbers"),
        (NOISY, {"downsample": 0}, "whole number"),
        (NOISY, {"downsample": 1.5}, "whole number"),
        (NOISY, {"downsample": 40}, "too small for fsim"),
        (NOISY, {"gradient": "roberts"}, "scharr, sobel, prewitt"),
        (NOISY, {"metrics": ["vmaf"]}, "needs motion"),
    ],
)
def test_refusals(distorted, options, message):
    with pytest.raises(streamqa.StreamqaError, match=message):
        streamqa.score(REFERENCE, distorted, **options)


@pytest.mark.parametrize(("metric", "message"), [("fsim_hvs", "no quality map"), ("fsim,ssim", "one metric")])
def test_maps_that_do_not_exist(metric, message):
    with pytest.raises(streamqa.StreamqaError, match=message):
        streamqa.quality_map(REFERENCE, NOISY, metric)
