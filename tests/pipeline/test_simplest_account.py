"""What a chain does besides moving pictures in time and place is seen as itself, not as a crop or an event."""

import pytest

from tests.pipeline.outcome import pair
from tests.support.footage import BUNNY, CARPHONE, RENUMBER, encode, outside_data

LETTERS = "nullsrc=384x26:r=25,trim=end_frame=1,format=yuv420p,geq='30+190*gt(sin(X*0.9)*sin(X*0.13+Y),0.1)':128:128"
TICKER = f"null[under];{LETTERS},loop=-1:1,{RENUMBER},scroll=h=0.008[over];[under][over]overlay=0:H-26:shortest=1"
CORNER = f"null[under];movie={BUNNY},scale=120:68,loop=-1:132,{RENUMBER}[over];[under][over]overlay=250:10:shortest=1"


@pytest.fixture(scope="module")
def cars(tmp_path_factory):
    """A still camera, with long stretches in which nothing moves."""
    target = tmp_path_factory.mktemp("cars") / "cars.mp4"
    return encode(outside_data("clips/car-detection.mp4"), target, "scale=384:216", "-t", 12, crf=10)


@pytest.mark.parametrize(
    ("clip", "frames", "overlay", "place"),
    [
        ("cars", 150, "drawbox=y=ih*0.88:h=ih*0.12:t=fill:c=black", "bottom"),
        ("cars", 150, TICKER, "bottom"),
        ("bikes", 250, "drawbox=y=ih*0.8:h=ih*0.2:t=fill:c=black@0.6", "bottom"),
        ("bikes", 250, "drawbox=x=iw*0.78:t=fill:c=navy", "right"),
        ("bikes", 250, CORNER, "top right"),
    ],
    ids=["band", "ticker", "translucent band", "side panel", "moving corner"],
)
def test_an_overlay_is_named_and_moves_nothing(tmp_path, request, clip, frames, overlay, place):
    reference = request.getfixturevalue(clip)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", overlay))
    outcome.assert_frame_for_frame(frames)
    assert outcome.adjustments == ""
    assert "an overlay covers" in outcome.warnings and f"at the {place};" in outcome.warnings


def test_a_drop_under_a_ticker_in_a_smaller_picture_is_the_only_event(tmp_path):
    clip = outside_data("clips/rally_720p.ts")
    reference = encode(
        clip, tmp_path / "ref.mp4", f"trim=start_frame=100:end_frame=250,{RENUMBER},fps=25,scale=384:216", crf=10
    )
    filters = f"{TICKER},scale=256:144,select='not(between(n,70,72))',{RENUMBER}"
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", filters), metrics=("fsim",))
    assert outcome.ref_frames == [*range(70), *range(73, 150)]
    assert [(event.kind, event.frame, event.frames) for event in outcome.events] == [("drop", 70, 3)]
    assert outcome.adjustments == "scaled 256x144 to 384x216 (bicubic)"


@pytest.mark.parametrize("rate", [24, 30, 60])
def test_a_blend_is_paired_with_one_of_its_sources(tmp_path, bikes, rate):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", f"framerate={rate}"))
    assert [
        frame for frame, shown in enumerate(outcome.ref_frames) if shown is None or abs(shown - frame * 25 / rate) > 1
    ] == []
    assert outcome.time_events == []
    assert outcome.adjustments == ""
    assert "blends neighbouring frames" in outcome.warnings


def test_black_that_only_the_reference_has_is_one_drop(tmp_path, bikes):
    graph = f"split[a][b];[a]trim=end_frame=200,tpad=stop=250[c];[b]trim=start_frame=200,{RENUMBER}[d];[c][d]concat"
    outcome = pair(encode(bikes, tmp_path / "ref.mp4", f"{graph},{RENUMBER}", crf=12), bikes)
    assert outcome.ref_frames == [*range(200), *range(450, 500)]
    assert outcome.time_events == [("drop", 200, 250)]
    assert outcome.status.coverage == pytest.approx(0.5)


def test_a_capture_card_s_jitter_is_no_event(tmp_path, bikes):
    filters = "fps=60:round=up,settb=1/1000,setpts='PTS+(random(0)-0.5)*0.004/TB'"
    outcome = pair(
        bikes, encode(bikes, tmp_path / "out.mkv", filters, "-fps_mode", "passthrough", "-enc_time_base", "1:1000")
    )
    assert sorted(set(outcome.ref_frames)) == list(range(250))
    assert outcome.time_events == []
    assert outcome.status.coverage == 1


def test_an_upright_crop_of_a_wide_picture_is_no_event(tmp_path):
    reference = encode(BUNNY, tmp_path / "ref.mp4", "scale=640:360", crf=10)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", "crop=202:360"))
    outcome.assert_frame_for_frame(132)
    assert "cropped the reference from 640x360 to 202x360" in outcome.adjustments


def test_a_screen_recording_is_paired_with_what_was_on_screen(tmp_path):
    timing = ("-fps_mode", "passthrough", "-enc_time_base", "1/90000")
    reference = encode(outside_data("clips/cursed-vfr.mp4"), tmp_path / "ref.mp4", "scale=640:-2", *timing, crf=10)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", "fps=30"))
    starts = [*pair(reference, reference).times, float("inf")]
    assert [
        frame
        for frame, (time, shown) in enumerate(zip(outcome.times, outcome.ref_frames, strict=True))
        if shown is None or not starts[shown] - 0.07 < time < starts[shown + 1] + 0.07
    ] == []
    assert outcome.time_events == []


@pytest.mark.parametrize("crf", [44, 46])
def test_a_starved_talking_head_is_paired_frame_for_frame(tmp_path, crf):
    outcome = pair(CARPHONE, encode(CARPHONE, tmp_path / "out.mp4", "scale=352:288" if crf == 44 else "null", crf=crf))
    outcome.assert_frame_for_frame(120)
    assert "overlay" not in outcome.warnings


@pytest.mark.parametrize("rates", [(30, 25), (25, 30), (24, 25)])
def test_two_conversions_of_one_master_raise_no_event(tmp_path, bikes, rates):
    master = "settb=1/50,setpts=N"
    reference, output = (encode(bikes, tmp_path / f"{rate}.mp4", f"{master},fps={rate}") for rate in rates)
    outcome = pair(reference, output)
    assert outcome.time_events == []
    assert all(abs(shown / rates[0] - frame / rates[1]) < 0.05 for frame, shown in enumerate(outcome.ref_frames))


def test_a_loop_is_followed_through_its_still_opening(tmp_path, cars):
    outcome = pair(cars, encode(cars, tmp_path / "out.mp4", "loop=1:150,setpts=N/12.5/TB"))
    assert outcome.ref_frames == [*range(150)] * 2
    assert outcome.time_events == [("repeat", 150, 150)]


def test_a_variable_rate_s_last_picture_stays_on_screen(tmp_path):
    clip = outside_data("clips/cursed-vfr.mp4")
    outcome = pair(clip, encode(clip, tmp_path / "out.mkv", "scale=640:-2,fps=10"), every=30)
    assert outcome.ref_frames[-14:] == [62] * 14
    assert outcome.time_events == []


@pytest.mark.parametrize(("filters", "crf"), [("null", 34), ("null", 44), ("hqdn3d,cas=0.8", 23)])
def test_an_encoder_that_lags_a_creeping_picture_is_no_event(tmp_path, filters, crf):
    clip = outside_data("clips/bottle-detection.mp4")
    reference = encode(clip, tmp_path / "ref.mp4", "trim=start=2,scale=384:216", "-frames:v", 150, crf=8)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", filters, crf=crf))
    outcome.assert_frame_for_frame(150)
    assert outcome.warnings == ""
