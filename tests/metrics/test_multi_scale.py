"""rmfsim, ms_rmfsim, ms_ssim and vif, beyond the table of expected scores."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.metrics import structural_similarity
from skimage.transform import downscale_local_mean

import streamqa
from streamqa.metrics import ms_ssim, picture, steerable
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS
from streamqa.metrics.scales import full_luma
from tests.support.footage import outside_data

NAMES = ["rmfsim", "ms_rmfsim", "ms_ssim", "vif"]
# The authors' programs on TID2013 pairs in rounded grey, as the IQA-PyTorch project lists them: vif, then MS-SSIM.
AUTHORS = {
    "I03": (0.0172, 0.6733),
    "I04": (0.9891, 0.9996),
    "I06": (0.9924, 0.9998),
    "I08": (0.9103, 0.9566),
    "I19": (0.1745, 0.8462),
}

PHOTO = data.camera()[100:292, 150:374]
ROWS, COLUMNS = np.indices(PHOTO.shape)
AWKWARD = {
    "photo": PHOTO,
    "inverted": 255 - PHOTO,
    "black": np.zeros_like(PHOTO),
    "grey": np.full_like(PHOTO, 127),
    "bars": (COLUMNS // 28 * 36).astype(np.uint8),
    "ramp": COLUMNS.astype(np.uint8),
    "chequers": ((ROWS + COLUMNS) % 2 * 255).astype(np.uint8),
    "dot": ((ROWS == 90) & (COLUMNS == 90)).astype(np.uint8),
}


def noisy(photo):
    return np.clip(photo + np.random.default_rng(0).normal(0, 15, photo.shape), 0, 255).astype(np.uint8)


@pytest.mark.parametrize("name", AUTHORS)
def test_vif_and_the_terms_of_ms_ssim_are_those_of_the_authors_programs(name):
    colour = (np.array(Image.open(outside_data(f"tid2013/{name}_{side}.bmp"))) for side in ("ref", "dist"))
    grey = [np.rint(rgb @ [0.299, 0.587, 0.114]).astype(np.uint8) for rgb in colour]
    terms = ms_ssim.terms(Pair(*(Features(Planes((plane,), "grey", 8, True)) for plane in grey)))
    weighted_sum = np.average(terms, weights=ms_ssim.WEIGHTS)  # the listed figures are of that form
    assert (streamqa.score(*grey, "vif")["vif"], weighted_sum) == pytest.approx(AUTHORS[name], abs=1e-4)


@pytest.mark.parametrize("shape", [(192, 224), (161, 203)])
@pytest.mark.parametrize("distort", [noisy, lambda x: ndimage.uniform_filter(x, 5), lambda x: x // 2])
def test_ms_ssim_agrees_with_one_built_from_scikit_image(shape, distort):
    reference = PHOTO[: shape[0], : shape[1]]
    sides, expected = [reference.astype(float), distort(reference).astype(float)], 1
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        brightness = 0.01 if scale == 4 else 1e5  # a huge constant leaves brightness out
        options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255, "K1": brightness}
        expected *= structural_similarity(*sides, **options) ** weight
        sides = [downscale_local_mean(np.pad(x, [(0, n % 2) for n in x.shape], "symmetric"), 2) for x in sides]
    assert streamqa.score(reference, distort(reference), "ms_ssim")["ms_ssim"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("taps", "step"), [(steerable.LOW_PASS, 2), (steerable.BAND_PASS.T, 1)])
@pytest.mark.parametrize("shape", [(9, 9), (40, 33), (17, 70)])
def test_the_pyramids_filtering_agrees_with_scipy(taps, step, shape):
    plane = PHOTO[: shape[0], : shape[1]].astype(np.float32)
    expected = ndimage.correlate(plane, taps, mode="mirror")[::step, ::step]
    np.testing.assert_allclose(steerable.correlate(plane, taps, step), expected, atol=1e-3)


@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (1, 1), (2, 0)])
def test_full_size_luma_is_that_of_the_definition(shift):
    random = np.random.default_rng(0)
    chroma = (-(-33 >> shift[1]), -(-47 >> shift[0]))
    planes = tuple(random.integers(0, 1024, shape, np.uint16) for shape in ((33, 47), chroma, chroma))
    coded = Planes(planes, "ycbcr", 10, False, "709", shift)
    np.testing.assert_allclose(full_luma(Features(coded)), picture.luma(coded), atol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_pictures_get_finite_scores_and_1_against_themselves(name):
    reference = AWKWARD[name]
    assert streamqa.score(reference, reference.copy(), NAMES) == pytest.approx(dict.fromkeys(NAMES, 1), abs=1e-6)
    for other in AWKWARD.values():
        assert all(0 <= value < np.inf for value in streamqa.score(reference, other, NAMES).values())
    assert all(np.isfinite(streamqa.quality_map(reference, AWKWARD["inverted"], metric)).all() for metric in NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_the_smallest_picture_is_scored_and_a_smaller_one_refused(name):
    side = max(16, METRICS[name].smallest)
    reference = PHOTO[:side, :side]
    assert 0 < streamqa.score(reference, noisy(reference), name)[name] < 1
    with pytest.raises(streamqa.StreamqaError, match="too small"):
        streamqa.score(reference[1:], reference[1:], name)


@pytest.mark.parametrize(
    ("name", "shape"), [("rmfsim", (192, 224)), ("ms_rmfsim", (192, 224)), ("ms_ssim", (182, 214)), ("vif", (64, 74))]
)
def test_the_map_shows_where_the_damage_is(name, shape):
    damaged = np.where((ROWS < 64) & (COLUMNS > 150), noisy(PHOTO), PHOTO)
    local = streamqa.quality_map(PHOTO, damaged, name)
    assert local.shape == shape
    rows, columns = shape[0] // 4, shape[1] // 4
    clean = min(local[-rows:, -columns:].mean(), local[:rows, :columns].mean())
    assert local[:rows, -columns:].mean() < clean - 0.03


def test_importing_these_metrics_does_not_load_scipy():
    imports = "import sys, streamqa.metrics.rmfsim, streamqa.metrics.vif, streamqa.metrics.ms_ssim"
    assert subprocess.run([sys.executable, "-c", f"{imports}; sys.exit('scipy' in sys.modules)"]).returncode == 0
