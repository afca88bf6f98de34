"""The kernels of FSIM and RMFSIM, against NumPy."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamqa.kernels import fsim as fsim_kernels
from streamqa.kernels import rmfsim as rmfsim_kernels
from streamqa.metrics import fsim, rmfsim
from tests.kernels.arrays import Maker, makers, seeded, wide


@seeded
@given(makers(tallest=70))
@example(Maker((23, 47), 0))  # Bluestein's method both ways
@example(Maker((34, 61), 0))  # Rader's
@example(Maker((270, 480), 0))
def test_filtering_at_any_size(make):
    plane, (real, imag, gain) = make.plane(), make.random.uniform(-1, 1, (3, *make.shape))
    spectrum = np.fft.fft2(plane - plane.mean(dtype=float)) * (real + 1j * imag)
    plain, gained = np.fft.ifft2(spectrum), np.fft.ifft2(spectrum * gain)
    ours = rmfsim_kernels.FilterBank([real + 1j * imag], [gain])(plane, [(0, None), (0, 0)])
    assert_allclose(ours, [plain.real, plain.imag, gained.real, gained.imag], atol=3e-4)


@seeded
@given(makers(least=4, tallest=70))
@example(Maker((270, 480), 0))
def test_phase_congruency(make):
    plane = make.laid_out(make.plane(-30, 30).cumsum(0).cumsum(1) / 5)  # white noise would all fall under the threshold
    assert_allclose(fsim.congruency_kernel(*make.shape)(plane), fsim.phase_congruency(*wide(plane)), atol=5e-4)


@seeded
@given(makers(), st.sampled_from(list(fsim.GRADIENTS)))
def test_gradient(make, operator):
    plane = make.plane()
    ours = fsim_kernels.gradient_magnitude(plane, *fsim.GRADIENTS[operator])
    assert_allclose(ours, fsim.gradient_magnitude(*wide(plane), operator), atol=2e-4)


@seeded
@given(makers(), st.booleans())
def test_pooling(make, evenly):
    first, second = ([make.plane(*ends) for ends in [(0, 1), (0, 200), (-100, 100), (-100, 100)]] for _ in range(2))
    stabilities = fsim.CONGRUENCY_STABILITY, fsim.GRADIENT_STABILITY, fsim.CHROMA_STABILITY, fsim.CHROMA_STABILITY
    weight, *losses = fsim_kernels.pool(first, second, stabilities, fsim.CHROMA_EXPONENT, evenly)
    for colour, loss in enumerate(losses):
        local = fsim.local_similarity(wide(*first), wide(*second), colour)
        expected = np.average(local, weights=None if evenly else np.maximum(first[0], second[0]))
        assert 1 - loss / weight == pytest.approx(expected, abs=1e-5)


@seeded
@given(makers(tallest=200), st.sampled_from([0, 1, 3, 1e-20, 1e6]), st.booleans(), st.booleans())
def test_the_median_is_exact(make, top, tied, in_order):
    values = make.plane(0, top).round() if tied else make.plane(0, top)
    values = np.sort(values, axis=None) if in_order else values
    assert fsim_kernels.median(values) == np.median(*wide(values))


@seeded
@given(makers(), st.sampled_from([0.002, 1, 100]))
def test_monogenic_maps(make, size):
    signal = make.plane(-10, 255), make.plane(-size, size), make.plane(-size, size)
    ours = rmfsim_kernels.monogenic_maps(signal, rmfsim.RIESZ_FLOOR)
    assert_allclose(ours, rmfsim.monogenic_maps(*wide(*signal)), rtol=1e-6, atol=1e-6)


@seeded
@given(makers(least=4, tallest=70))
@example(Maker((270, 480), 0))
def test_rmfsim_maps(make):
    plane = make.laid_out(128 + make.plane(-30, 30).cumsum(0).cumsum(1) / 50)
    ours, plain = rmfsim.feature_maps(plane), rmfsim.plain_feature_maps(*wide(plane))
    assert_allclose([ours[0], *ours[3:]], [plain[0], *plain[3:]], atol=2e-4)
    # The two angles jump where a transform crosses the floor.
    assert np.mean(np.abs(np.subtract(ours[1:3], plain[1:3])) > 1e-3) < 1e-3


@seeded
@given(makers())
def test_mean_similarity(make):
    first, second = ([make.plane(-0.2, 0.2) for _ in range(rmfsim_kernels.MAPS)] for _ in range(2))
    ours = rmfsim_kernels.mean_similarity(first, second, rmfsim.STABILITY)
    assert_allclose(ours, rmfsim.local_similarity(wide(*first), wide(*second)), atol=1e-6)
