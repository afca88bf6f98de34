"""No array can make a kernel read or write out of bounds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamqa.kernels import fsim, pictures, psnr, rmfsim, ssim, thumbnails, vif
from streamqa.metrics.fsim import congruency_kernel
from streamqa.metrics.rmfsim import filter_bank
from tests.kernels.arrays import seeded

SHAPE = (20, 24)
TAPS, MATRIX, WEIGHTS = np.full(11, 1 / 11), np.eye(3), (np.ones(1), np.ones(1))


def grey(plane):
    return pictures.CodedPicture([plane], [0])


# Each takes a plane of SHAPE, and another that must have the same shape.
OF_TWO = {
    "colour": lambda a, b: pictures.downsample(pictures.CodedPicture([a, b, b], [0, 0, 0]), MATRIX, 2),
    "plane error": psnr.plane_error,
    "weighted error": lambda a, b: psnr.weighted_error(grey(a), grey(b), WEIGHTS),
    "visible error": lambda a, b: psnr.visible_error(grey(a), grey(b), WEIGHTS, np.ones((4, 8, 8))),
    "ssim": lambda a, b: ssim.ssim_means(a, b, TAPS, 1, 1),
    "simple ssim": lambda a, b: ssim.simple_ssim_mean(a, b, TAPS, 1),
    "congruency": lambda _, b: congruency_kernel(*SHAPE)(b),
    "pool": lambda a, b: fsim.pool([a] * 4, [a, a, a, b], [1] * 4, 0.03, False),
    "filters": lambda _, b: filter_bank(*SHAPE)(b, [(0, 0)]),
    "monogenic": lambda a, b: rmfsim.monogenic_maps([a, a, b], 1e-3),
    "lengths": lambda a, b: rmfsim.lengths([a, b, a]),
    "monogenic congruency": lambda a, b: rmfsim.phase_congruency([a] * 11 + [b], [1] * 5),
    "similarity": lambda a, b: rmfsim.mean_similarity([a] * 8, [b] * 8, 1),
    "channel": lambda a, b: vif.channel_ratios(a, b, 17, 0.4, 1e-9),
    "information": lambda a, b: vif.information(a, b, np.ones(9)),
    "edges": lambda a, b: thumbnails.edge_sums(a, a, b, 1),
}
OF_ONE = {
    "luma": lambda a: pictures.weighted_sum(grey(a), WEIGHTS[0]),
    "downsample": lambda a: pictures.downsample(grey(a), np.ones((3, 1)), 4),
    "halve": pictures.halve,
    "gradient": lambda a: fsim.gradient_magnitude(a, 1, 2),
    "correlate": lambda a: vif.correlate(a, np.ones((9, 9)), 2, centred=True),
    "patches": vif.patch_covariance,
    "blocks": lambda a: vif.block_strengths(a, np.eye(9)),
    "field levels": lambda a: thumbnails.field_levels(a, (3, 5), 16, 235),
    "fit": lambda a: thumbnails.fit_errors(np.ones(SHAPE[1]), np.ones(SHAPE[1]), a, 1, 2),
}
EVERY = OF_ONE | {name: lambda a, kernel=kernel: kernel(a, a) for name, kernel in OF_TWO.items()}


@pytest.mark.parametrize("name", OF_TWO)
@pytest.mark.parametrize("shape", [(19, 24), (20, 23), (24, 20), (1, 1)])
def test_a_smaller_second_plane_is_refused(name, shape):
    with pytest.raises(ValueError):
        OF_TWO[name](np.ones(SHAPE, np.float32), np.ones(shape, np.float32))


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("shape", [(0, 24), (20, 0), (480,), (*SHAPE, 1), ()])
def test_what_is_no_plane_is_refused(name, shape):
    with pytest.raises(ValueError):
        EVERY[name](np.ones(shape, np.float32))


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("dtype", [complex, object, "U3"])
def test_what_holds_no_real_numbers_is_refused(name, dtype):
    with pytest.raises(TypeError):
        EVERY[name](np.ones(SHAPE, dtype))


@pytest.mark.parametrize("name", EVERY)
@settings(seeded, max_examples=8)
@given(st.sampled_from([np.nan, np.inf, -np.inf, -1, 3e38]), st.sampled_from([0.01, 0.5, 1]))
def test_wild_values_leave_the_plane_as_it_was(name, value, share):
    """Their results mean nothing. The sanitisers watch where these runs read and write."""
    plane = np.where(np.random.default_rng(0).random(SHAPE) < share, value, 100).astype(np.float32)
    before = plane.tobytes()
    with np.errstate(all="ignore"):
        EVERY[name](plane)
    assert plane.tobytes() == before


@pytest.mark.parametrize("name", EVERY)
def test_a_plane_that_repeats_one_row_is_read_as_its_copy(name):
    repeated = np.broadcast_to(np.arange(SHAPE[1], dtype=np.float32) ** 1.5, SHAPE)
    np.testing.assert_array_equal(EVERY[name](repeated), EVERY[name](repeated.copy()))
