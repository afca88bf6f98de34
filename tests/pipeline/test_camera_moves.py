"""In a pan or zoom a later frame looks like the same frame displaced, and neither may be taken for the other."""

from pathlib import Path

import pytest
import skimage.data

from tests.pipeline.outcome import measure
from tests.support.footage import BUNNY, RENUMBER, encode

STILL = "trim=end_frame=1"
SHIFTS = {
    "+6,+4": "crop=iw-6:ih-4:0:0,pad=iw+6:ih+4:6:4",
    "-8,-2": "crop=iw-8:ih-2:8:2,pad=iw+8:ih+2",
}


@pytest.fixture(scope="module")
def pan(tmp_path_factory):
    filters = f"{STILL},loop=79:1,{RENUMBER},format=yuv444p,crop=960:540:n*4:n,scale=320:180,format=yuv420p"
    return encode(BUNNY, tmp_path_factory.mktemp("pan") / "pan.mp4", filters, crf=12)


@pytest.fixture(scope="module")
def zoom(tmp_path_factory):
    filters = f"{STILL},scale=2560:-2,zoompan=z='1+0.002*on':x='iw/2-iw/zoom/2':y='ih/2-ih/zoom/2':d=60:s=480x270"
    return encode(BUNNY, tmp_path_factory.mktemp("zoom") / "zoom.mp4", filters, crf=12)


def late(reference, folder, first, filters="null"):
    return measure(reference, encode(reference, folder / "out.mp4", f"trim=start_frame={first},{RENUMBER},{filters}"))


@pytest.mark.parametrize("first", [3, 30])
def test_a_delay_in_a_pan_is_not_taken_for_a_shift(tmp_path, pan, first):
    outcome = late(pan, tmp_path, first)
    outcome.assert_frame_for_frame(80 - first, first)
    assert outcome.adjustments == ""
    assert "uncertain" not in outcome.warnings


def test_a_starved_encode_that_lags_its_pan_is_not_shifted(tmp_path):
    photo = Path(skimage.data.__file__).with_name("motorcycle_left.png")
    filters = f"scale=2400:-2,loop=89:1,{RENUMBER},crop=1920:1080:n*5:100,scale=640:360,noise=alls=6:allf=t"
    grainy = encode(photo, tmp_path / "grainy.mp4", f"{filters},format=yuv420p,setsar=1", crf=10)
    outcome = measure(grainy, encode(grainy, tmp_path / "out.mp4", f"trim=start_frame=1,{RENUMBER}", crf=30), every=30)
    outcome.assert_frame_for_frame(89, 1)
    assert outcome.adjustments == ""


def test_a_delay_in_a_pan_by_whole_pixels_is_not_taken_for_a_shift(tmp_path):
    pan = encode(BUNNY, tmp_path / "pan.mp4", f"{STILL},loop=99:1,{RENUMBER},crop=320:180:n*2:200", crf=12)
    for first in (3, 30):
        outcome = late(pan, tmp_path, first)
        outcome.assert_frame_for_frame(100 - first, first)
        assert outcome.adjustments == ""


@pytest.mark.parametrize("shift", SHIFTS)
def test_a_shift_in_a_pan_is_not_taken_for_a_delay(tmp_path, pan, shift):
    outcome = late(pan, tmp_path, 0, SHIFTS[shift])
    outcome.assert_frame_for_frame(80)
    assert f"shifted by {shift}" in outcome.adjustments


def test_a_shift_and_a_delay_in_an_even_pan_are_doubted(tmp_path, pan):
    assert "the lock is uncertain" in late(pan, tmp_path, 7, SHIFTS["+6,+4"]).warnings


@pytest.mark.parametrize(("shift", "first"), [("+6,+4", 0), ("-8,-2", 7)])
def test_a_shift_in_a_zoom(tmp_path, zoom, shift, first):
    outcome = late(zoom, tmp_path, first, SHIFTS[shift])
    outcome.assert_frame_for_frame(60 - first, first)
    assert f"shifted by {shift}" in outcome.adjustments


def test_a_drop_under_a_banner_does_not_move_the_start(tmp_path):
    filters = f"{STILL},loop=139:1,{RENUMBER},format=yuv444p,crop=960:540:n*2:100,scale=320:180,format=yuv420p"
    slow = encode(BUNNY, tmp_path / "slow.mp4", filters, crf=12)
    banner = "drawbox=0:140:320:30:blue@0.8:fill,gblur=2"
    outcome = late(slow, tmp_path, 7, f"select='not(between(n,73,75))',{RENUMBER},{banner}")
    assert outcome.ref_frames == [*range(7, 80), *range(83, 140)]
