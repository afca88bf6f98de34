"""A rotated or stabilised output gets a warning that names the cause, and other outputs get none."""

import re

import pytest

from tests.pipeline.outcome import pair
from tests.support.footage import encode, ffmpeg, outside_data

FRAMES = 100


@pytest.fixture(scope="module")
def reference(tmp_path_factory, bikes):
    return encode(bikes, tmp_path_factory.mktemp("displacement") / "reference.mp4", f"trim=end_frame={FRAMES}", crf=12)


@pytest.mark.parametrize("degrees", [-0.5, 1, 3])
def test_a_rotation_is_named_with_its_angle(tmp_path, reference, degrees):
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", f"rotate={degrees}*PI/180"))
    outcome.assert_frame_for_frame(FRAMES)
    angle, direction = re.search(r"rotated by about (\S+)° (\w+)", outcome.warnings).groups()
    assert float(angle) == pytest.approx(abs(degrees), abs=0.15)
    assert direction == ("clockwise" if degrees > 0 else "anticlockwise")
    assert "overlay" not in outcome.warnings


@pytest.mark.parametrize("filters", ["deshake", "vidstabtransform"])
def test_stabilisation_is_named(tmp_path, monkeypatch, reference, filters):
    monkeypatch.chdir(tmp_path)  # vidstab keeps its transforms in the current folder
    if filters == "vidstabtransform":
        ffmpeg("-i", reference, "-vf", "vidstabdetect", "-f", "null", "-")
    warnings = pair(reference, encode(reference, tmp_path / "out.mp4", filters)).warnings
    assert "as after stabilisation" in warnings
    assert "overlay" not in warnings


@pytest.mark.parametrize(
    ("filters", "crf"), [("null", 23), ("null", 45), ("scale=iw*2:ih*2:flags=neighbor", 23), ("scale=192:82", 30)]
)
def test_a_plain_encode_has_no_warning(tmp_path, reference, filters, crf):
    assert pair(reference, encode(reference, tmp_path / "out.mp4", filters, crf=crf)).warnings == ""


def test_a_copy_of_a_test_pattern_has_no_warning(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=320x180:d=4", "-pix_fmt", "yuv420p", pattern := tmp_path / "pattern.mp4")
    ffmpeg("-i", pattern, "-c", "copy", copy := tmp_path / "copy.mp4")
    assert pair(pattern, copy).warnings == ""


@pytest.mark.parametrize(
    ("filters", "options", "cause"),
    [
        ("drawbox=20:20:90:40:white:fill", (), "an overlay covers"),
        ("framerate=30:scene=100", (), "blends"),
        ("null", ("-bsf:v", "noise=3000"), "decoding errors"),
    ],
)
def test_other_faults_are_not_taken_for_a_displacement(tmp_path, reference, filters, options, cause):
    warnings = pair(reference, encode(reference, tmp_path / "out.mp4", filters, *options)).warnings
    assert cause in warnings
    assert "displacement" not in warnings


@pytest.mark.parametrize("crf", [45, 51])
def test_an_encoder_that_lags_a_slow_drift_is_not_taken_for_a_stabiliser(tmp_path, crf):
    filters = f"trim=end_frame={FRAMES},scale=320:180,format=yuv420p"
    sky = encode(outside_data("clips/sky_1080p.mp4"), tmp_path / "sky.mp4", filters, crf=12)
    assert "displacement" not in pair(sky, encode(sky, tmp_path / "out.mp4", crf=crf)).warnings
