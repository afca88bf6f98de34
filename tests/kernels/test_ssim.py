"""The SSIM family's kernels, against NumPy."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamqa.kernels.ssim import simple_ssim_mean
from streamqa.metrics import ssim
from tests.kernels.arrays import Maker, makers, seeded, wide


@seeded
@given(makers(least=11, widest=300), st.sampled_from([0, 254.5]), st.sampled_from([0.1, 3, 50]))
@example(Maker((11, 11), 0), 254.5, 3)
@example(Maker((12, 139), 0), 0, 3)  # one column past a tile
def test_the_means(make, darkest, noise):
    """Nearly flat white is where float32 is the most likely to lose a variance."""
    x = make.plane(darkest, 255)
    y = make.near(x, noise)
    brightness, structure = ssim.brightness_and_structure(*wide(x, y))
    assert ssim.ssim_and_structure(x, y) == pytest.approx(((brightness * structure).mean(), structure.mean()), abs=1e-5)
    simple = simple_ssim_mean(x, y, ssim.gaussian(ssim.SIMPLE_SIGMA), ssim.SIMPLE_STABILITY)
    assert simple == pytest.approx(ssim.simple_structure(*wide(x, y)).mean(), abs=1e-5)
