"""A still or slow stretch says little of the delay, the frame rate or the scan. Nothing may be concluded from it."""

import pytest

import streamqa
from tests.pipeline.outcome import pair
from tests.support.footage import BUNNY, RENUMBER, encode, outside_data

STILL = "loop=loop={copies}:size=1:start={at}"
GRAIN = "noise=alls=6:allf=t"


def without(first, last):
    return f"select='not(between(n,{first},{last}))',{RENUMBER}"


def watch(reference, output):
    return streamqa.watch(reference, output, metrics="psnr", display="none").outputs[0]


@pytest.fixture(scope="module")
def pause(tmp_path_factory, bikes):
    """Frames 40 to 80 are one picture, under grain that an encoder wipes."""
    filters = f"trim=end_frame=100,{STILL.format(copies=40, at=40)},{RENUMBER},{GRAIN}"
    return encode(bikes, tmp_path_factory.mktemp("pause") / "pause.mp4", filters, crf=10)


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    clip = outside_data("clips/video_dovi_1920x1080_60fps_dvav_09.mp4")
    target = tmp_path_factory.mktemp("slow") / "slow.mp4"
    return encode(clip, target, f"scale=384:216,format=yuv420p,{RENUMBER},fps=25", crf=10)


def test_a_drop_in_a_still_scene_puts_the_scene_in_doubt_and_no_more(tmp_path, pause):
    output = watch(pause, encode(pause, tmp_path / "out.mp4", without(50, 52), crf=28))
    [drop] = [event for event in output.events if event.kind != "dip"]
    assert (drop.kind, drop.frames) == ("drop", 3)
    assert "earlier, where the picture is nearly still" in drop.detail
    truth = [*range(50), *range(53, 140)]
    assert [frame.frame for frame in output.frames if frame.certain and frame.ref_frame != truth[frame.frame]] == []
    assert all(frame.certain for frame in output.frames if not 38 <= frame.frame <= 80)


def test_a_drop_in_motion_leaves_no_doubt(tmp_path, pause):
    output = watch(pause, encode(pause, tmp_path / "out.mp4", without(100, 102), crf=28))
    assert [(event.kind, event.frame, event.detail) for event in output.events] == [("drop", 100, "")]
    assert all(frame.certain for frame in output.frames)


def test_a_frame_held_just_after_a_lead_in_is_found(tmp_path, bikes):
    reference = encode(bikes, tmp_path / "ref.mp4", f"trim=start_frame=18:end_frame=120,{RENUMBER}", crf=12)
    held = "trim=end_frame=120,split[a][b];[a][b]freezeframes=first=40:last=40:replace=39"
    assert pair(reference, encode(bikes, tmp_path / "out.mp4", held)).time_events == [("repeat", 40, 1)]


@pytest.mark.parametrize("back", [9, 12, 16])
def test_going_back_in_slow_motion_is_one_event(tmp_path, slow, back):
    graph = f"split[a][b];[a]trim=end_frame=34[c];[b]trim=start_frame={34 - back},{RENUMBER}[d];[c][d]concat"
    outcome = pair(slow, encode(slow, tmp_path / "out.mp4", f"{graph},{RENUMBER}", crf=26))
    assert outcome.time_events == [("repeat", 34, back)]


def test_an_encode_too_starved_to_move_is_still_paired(tmp_path, slow):
    outcome = pair(slow, encode(slow, tmp_path / "out.mp4", crf=46))
    outcome.assert_frame_for_frame(len(outcome.ref_frames))
    assert len(outcome.ref_frames) > 70


def test_a_cut_after_black_does_not_prove_another_frame_rate(tmp_path):
    filters = "trim=end_frame=90,scale=384:216,tpad=start=30,settb=1/50,setpts=N,fps=50"
    master = encode(BUNNY, tmp_path / "master.mp4", filters, crf=10)
    reference = encode(master, tmp_path / "ref.mp4", "trim=start_frame=19,setpts=PTS-STARTPTS", crf=10)
    outcome = pair(reference, encode(master, tmp_path / "out.mp4", "fps=25"))
    assert outcome.time_events == []
    assert {late - early for early, late in zip(outcome.ref_frames[16:-1], outcome.ref_frames[17:], strict=True)} == {2}
