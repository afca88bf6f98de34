"""The scorers against the plain definitions, over sizes, formats and awkward content."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from streamqa.kernels import memory
from streamqa.metrics import fsim, picture
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.metrics.scales import small_luma, small_yiq
from streamqa.metrics.scoring import score_pair
from tests.metrics.pictures import DEFINED, as_planes, as_ycbcr, assert_kernels_agree, by_kernels, distort, photo
from tests.support.footage import ffmpeg

# Each radix; primes for Rader's method (17, 61) and Bluestein's (23, 47, 509); products of such; 720p's 240x427.
SIZES = [(16, 16), (17, 23), (18, 31), (20, 33), (21, 47), (24, 49), (25, 64), (27, 94), (35, 121), (45, 143)]
SIZES += [(61, 100), (96, 135), (144, 176), (240, 427), (270, 480), (509, 19), (16, 2053)]


def noisy_pair(height, width, name="chelsea"):
    reference = photo(name, height + 60, width + 90)[60:, 90:]
    return reference, distort(distort(reference, "smear"), "noise")


@pytest.mark.parametrize(("height", "width"), SIZES)
def test_any_size(height, width):
    pair = [as_ycbcr(side) for side in noisy_pair(height, width)]
    assert_kernels_agree(*pair, downsample=1)
    maps = fsim.feature_maps(Features(pair[0], 1))
    for ours, plain in zip(maps, fsim.plain_feature_maps(Features(pair[0], 1)), strict=True):
        np.testing.assert_allclose(ours, plain, atol=5e-4)


@pytest.mark.parametrize("factor", [1, 2, 3, 4, 5, 6, 7, 8, 9, 17])
@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (1, 1), (2, 0), (2, 2), (0, 1)])
def test_downsampling_reads_zero_outside_for_fsim_and_mirrors_for_the_rest(factor, shift):
    for height, width in [(37, 53), (36, 64), (34, 131)]:
        planes = as_ycbcr(noisy_pair(height, width)[1], shift=shift)
        features, full = Features(planes, factor), picture.yiq(planes)
        expected = [picture.downsample(plane, factor, "zero") for plane in full]
        np.testing.assert_allclose(small_yiq(features), expected, atol=1e-4)
        np.testing.assert_allclose(features.get(small_luma), picture.downsample(full[0], factor), atol=1e-4)


@pytest.mark.parametrize(
    "coding",
    [
        {"bits": 10},
        {"bits": 12, "shift": (1, 0), "matrix": "2020"},
        {"bits": 16, "shift": (0, 0), "full_range": True},
        {"full_range": True, "matrix": "601"},
    ],
    ids=str,
)
def test_sides_coded_differently(coding):
    reference, output = noisy_pair(91, 135)
    assert_kernels_agree(as_ycbcr(reference), as_ycbcr(output, **coding), downsample=3)
    assert_kernels_agree(as_ycbcr(reference, **coding), as_ycbcr(output), downsample=2)


@pytest.mark.parametrize("matrix", ["601", "709", "2020"])
@pytest.mark.parametrize("full_range", [False, True])
def test_the_score_belongs_to_the_picture_however_it_is_stored(matrix, full_range):
    reference = photo("astronaut", 96, 128)
    coded = as_ycbcr(reference, 16, full_range, matrix, (0, 0))
    for pair in [(as_planes(reference), coded), (coded, as_planes(reference))]:
        scores = by_kernels(*pair, names=["fsimc", "psnr"])
        assert scores["fsimc"] > 0.99999
        assert scores["psnr"] > 95


def test_strides_and_sample_types_change_nothing():
    reference, output = noisy_pair(50, 70)
    expected = by_kernels(as_planes(reference), as_planes(output))
    layouts = [
        np.asfortranarray(output),
        output[::-1, ::-1].copy()[::-1, ::-1],
        np.dstack([output, output[..., :1]])[..., :3],
        np.moveaxis(np.moveaxis(output, 2, 0).copy(), 0, 2),
        output.astype(">u2"),
    ]
    for layout in layouts:
        assert by_kernels(as_planes(reference), as_planes(layout)) == pytest.approx(expected, rel=1e-6)


def test_grey_against_colour():
    reference, output = noisy_pair(64, 80)
    assert_kernels_agree(as_planes(reference[..., 1]), as_planes(output))
    assert_kernels_agree(as_ycbcr(reference), as_planes(output[..., 1]))


def graphics(height=135, width=240):
    y, x = np.mgrid[:height, :width]
    slate = np.full((height, width), 16)
    slate[60:75, 100:140] = 235
    return {
        "black": 0 * x,
        "grey": 0 * x + 128,
        "bars": x * 8 // width * 36,
        "stripes": y % 2 * 255,
        "ramp": x * 255 // width,
        "slate": slate,
        "checks": (x // 8 + y // 8) % 2 * 255,
        "zone plate": 127.5 + 127 * np.cos(np.pi * (x * x + y * y) / width),
    }


@pytest.mark.parametrize("name", graphics())
@pytest.mark.parametrize("downsample", [1, 4])
def test_flat_and_synthetic_pictures(name, downsample):
    reference = np.dstack([graphics()[name]] * 3).astype(np.uint8)
    for output in (255 - reference, distort(reference, "smear"), distort(reference, "noise"), reference * 0):
        assert_kernels_agree(as_ycbcr(reference), as_ycbcr(output), downsample, within=1e-4)


@pytest.mark.parametrize("side", [1, 20])
def test_the_known_limit_of_float32(side):
    """Far from a lone mark on a perfectly flat ground, the filters' responses are smaller than float32's rounding."""
    reference = np.zeros((270, 480), np.uint8)
    reference[60 : 60 + side, 100 : 100 + side] = 255
    for how in ("smear", "noise"):
        assert_kernels_agree(as_planes(reference), as_planes(distort(reference, how)), within=1e-3)


@pytest.mark.parametrize("samples", [photo("coffee", 99, 150), np.zeros((40, 40, 3)), np.full((400, 410, 3), 77)])
def test_identical_pictures_are_exactly_perfect(samples):
    perfect = {name: 0 if name == "mse" else 100 if "psnr" in name or "hvs" in name else 1 for name in DEFINED}
    assert by_kernels(as_ycbcr(samples), as_ycbcr(samples)) == perfect


def test_opposite_colours_take_the_real_part_of_the_power():
    reference = photo("astronaut", 80, 90)
    assert_kernels_agree(as_planes(reference), as_planes(255 - reference))


@pytest.mark.parametrize(("bits", "pixels"), [(8, "yuv420p"), (10, "yuv420p10le")])
def test_psnr_equals_ffmpeg(bits, pixels, tmp_path):
    pair, inputs = [as_ycbcr(side, bits) for side in noisy_pair(75, 101)], []
    for name, planes in zip("ab", pair, strict=True):
        (tmp_path / name).write_bytes(b"".join(plane.tobytes() for plane in planes.planes))
        inputs += ["-f", "rawvideo", "-s", "101x75", "-pix_fmt", pixels, "-i", tmp_path / name]
    theirs = re.search(r"PSNR y:([\d.]+)", ffmpeg(*inputs, "-lavfi", "psnr", "-f", "null", "-"))[1]
    assert by_kernels(*pair, names=["psnr"])["psnr"] == pytest.approx(float(theirs), abs=1e-5)


def test_what_recycled_memory_held_does_not_matter(monkeypatch):
    reference, output = noisy_pair(83, 107)
    pair = as_planes(reference), as_ycbcr(output)
    expected = by_kernels(*pair, 2)
    monkeypatch.setattr(memory, "_unused", lambda shape: [np.full(shape, np.nan, np.float32).data])
    fsim.congruency_kernel(42, 54).scratch.idle[-1].fill(np.nan)
    assert by_kernels(*pair, 2) == expected


def test_threads_share_one_reference():
    reference = photo("coffee", 120, 160)
    outputs = [as_ycbcr(np.roll(reference, shift, 1)) for shift in range(12)]
    expected = [by_kernels(as_ycbcr(reference), output) for output in outputs]
    shared = Features(as_ycbcr(reference))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda output: score_pair(shared, Features(output), DEFINED), outputs)) == expected


def test_planes_that_a_kernel_would_read_past_are_refused():
    planes = as_ycbcr(photo("coffee", 32, 32))
    with pytest.raises(ValueError, match="cannot cover"):
        by_kernels(planes, replace(planes, chroma_shift=(0, 0)))
    with pytest.raises(ValueError, match="one width"):
        by_kernels(planes, Planes((np.zeros((32, 33), np.uint8),), "grey", 8, True))
