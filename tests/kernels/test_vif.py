"""VIF's kernels, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from streamqa.kernels import vif as kernels
from streamqa.metrics import steerable
from streamqa.metrics.vif import EYE_NOISE, NEGLIGIBLE, WINDOWS
from tests.kernels.arrays import makers, seeded, wide

FILTERS = [steerable.FIRST_LOW_PASS, steerable.LOW_PASS, steerable.BAND_PASS, steerable.BAND_PASS.T]


@seeded
@given(makers(widest=300), st.sampled_from([1, 2]), st.booleans())
def test_correlation(make, step, centred):
    plane = make.plane()
    for taps in (*FILTERS, make.random.uniform(-0.2, 0.2, (5, 5))):
        padded = np.pad(plane - centred * plane.mean(dtype=float), len(taps) // 2, "reflect")
        expected = np.einsum("yxij,ij->yx", sliding_window_view(padded, taps.shape)[::step, ::step], taps)
        assert_allclose(kernels.correlate(plane, taps, step, centred), expected, atol=3e-4)


@seeded
@given(makers(least=3))
def test_the_statistics_of_patches_and_blocks(make):
    band, whitening = make.plane(-40, 60), make.random.normal(size=(9, 9))
    patches = sliding_window_view(*wide(band), (3, 3))
    rows = patches.reshape(-1, 9) - patches.mean(axis=(0, 1)).ravel()
    assert_allclose(kernels.patch_covariance(band), rows.T @ rows / len(rows), atol=1e-9)
    blocks = patches[::3, ::3]
    expected = np.mean((blocks.reshape(*blocks.shape[:2], 9) @ whitening) ** 2, axis=2)
    assert_allclose(kernels.block_strengths(band, whitening), expected, rtol=1e-5)


@seeded
@given(makers(least=3), st.sampled_from([0.01, 5, 200]))
def test_the_channel(make, noise):
    first = make.plane(-50, 50)
    second = make.near(0.8 * first, noise)
    for window in (window for window in WINDOWS if window <= min(make.shape)):
        x, y = (sliding_window_view(side, (window, window))[::3, ::3] for side in wide(first, second))
        x, y = (side - side.mean(axis=(2, 3), keepdims=True) for side in (x, y))
        gain = np.maximum(np.mean(x * y, axis=(2, 3)) / x.var(axis=(2, 3)), 0)
        expected = gain**2 / ((y - gain[..., None, None] * x).var(axis=(2, 3)) + EYE_NOISE)
        assert_allclose(kernels.channel_ratios(first, second, window, EYE_NOISE, NEGLIGIBLE), expected, 1e-6, 1e-12)


@seeded
@given(makers(), st.sampled_from([0, 1e-6, 1, 1e5]))
def test_information(make, largest):
    strengths, ratios, eigenvalues = make.plane(0, 100), make.plane(0, 3), make.random.uniform(0, largest, 9)
    expected = np.log1p(np.multiply(*wide(strengths, ratios))[..., None] * eigenvalues).sum(axis=2)
    assert_allclose(kernels.information(strengths, ratios, eigenvalues), expected, 1e-6, 1e-14)
