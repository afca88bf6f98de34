"""Faults that last, or that lie in black, fades and slow scenes, are each one event. Damage is never a timing event."""

import pytest

from tests.pipeline.outcome import pair
from tests.support.footage import BUNNY, CARPHONE, RENUMBER, encode, ffmpeg, outside_data


@pytest.fixture(scope="module")
def small(tmp_path_factory, bikes):
    return encode(bikes, tmp_path_factory.mktemp("small") / "small.mp4", "scale=192:82,setsar=1", crf=12)


@pytest.mark.parametrize(("seconds", "limit"), [(70, None), (35, None), (10, 2)])
def test_a_long_stall_is_one_freeze_and_the_rest_is_scored(tmp_path, small, seconds, limit):
    turned = "split=4[a][b][c][d];[b]hflip[e];[c]vflip[f];[d]hflip,vflip[g];[a][e][f][g]concat=4"
    reference = encode(small, tmp_path / "ref.mp4", turned, crf=12)
    outcome = pair(
        reference, encode(reference, tmp_path / "out.mp4", f"loop={25 * seconds}:1:101,{RENUMBER}"), max_delay=limit
    )
    assert outcome.time_events == [("freeze", pytest.approx(101, abs=1), 25 * seconds)]
    assert sum(map(bool, outcome.scores)) == outcome.statuses.count("matched") == 1000
    assert ("over the limit of 2 s" in outcome.warnings) == bool(limit)


@pytest.mark.parametrize("frames", [20, 75])
@pytest.mark.parametrize("crf", [23, 30])
def test_a_still_that_fades_is_paired_frame_for_frame(tmp_path, bikes, frames, crf):
    fade = f"trim=end_frame=50,tpad=stop=100:stop_mode=clone,fade=out:60:{frames}"
    reference = encode(bikes, tmp_path / "ref.mp4", fade, crf=12)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", crf=crf))
    outcome.assert_frame_for_frame(150)
    assert outcome.events == []


def test_black_stays_one_event_while_the_reference_fades_through_black(tmp_path, small):
    fade = (
        "split[a][b];[a]trim=end_frame=150,fade=out:110:20[c];[b]trim=start_frame=150,setpts=PTS-STARTPTS,fade=in:10:20"
    )
    reference = encode(small, tmp_path / "ref.mp4", f"{fade}[d];[c][d]concat", crf=12)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", "drawbox=c=black:t=fill:enable='gte(n,50)'"))
    assert outcome.time_events == [("black", 50, 200)]


def test_a_pal_speed_up_goes_one_for_one(tmp_path):
    clip = outside_data("clips/bunny_5.1.mp4")
    reference = encode(clip, tmp_path / "ref.mp4", "scale=256:144,settb=1/24,setpts=N,fps=24", "-t", 20, crf=12)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", "settb=1/25,setpts=N,fps=25"))
    outcome.assert_frame_for_frame(480)


def test_a_long_drop_in_a_slow_scene_is_one_event(tmp_path):
    reference = encode(outside_data("clips/bottle-detection.mp4"), tmp_path / "ref.mp4", "scale=384:216", crf=12)
    cut = "select='not(between(n,300,599))',setpts=N/FRAME_RATE/TB"
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", cut))
    assert outcome.time_events == [("drop", 300, 300)]


def test_footage_of_a_similar_look_is_one_event(tmp_path):
    clip = outside_data("clips/rally_720p.ts")
    master = encode(clip, tmp_path / "master.mp4", f"scale=384:216,{RENUMBER},fps=25", crf=10)
    parts = [f"trim=start_frame={first}:end_frame={end},{RENUMBER}" for first, end in ((0, 75), (235, 360), (200, 220))]
    graph = f"split=3[a][b][c];[a]{parts[0]}[x];[b]{parts[1]}[y];[c]{parts[2]}[z];[x][y][z]concat=3,{RENUMBER}"
    reference = encode(master, tmp_path / "ref.mp4", "trim=end_frame=220", crf=12)
    assert pair(reference, encode(master, tmp_path / "out.mp4", graph)).time_events == [("foreign", 75, 125)]


@pytest.mark.parametrize(("clip", "stabiliser"), [("bikes", "vidstab"), ("bikes", "deshake"), ("carphone", "deshake")])
def test_a_stabilised_output_is_paired_frame_for_frame(tmp_path, bikes, clip, stabiliser):
    reference = encode(bikes if clip == "bikes" else CARPHONE, tmp_path / "ref.mp4", "trim=end_frame=120", crf=12)
    ffmpeg("-i", reference, "-vf", f"vidstabdetect=result={tmp_path / 'moves'}", "-f", "null", "-")
    filters = f"vidstabtransform=input={tmp_path / 'moves'}" if stabiliser == "vidstab" else stabiliser
    pair(reference, encode(reference, tmp_path / "out.mp4", filters)).assert_frame_for_frame(120)


def test_lost_frames_that_smear_the_next_ones_are_a_drop(tmp_path):
    sent = encode(BUNNY, tmp_path / "sent.mp4", "scale=384:216", "-bf", 0, "-refs", 1, "-g", 100, "-sc_threshold", 0)
    ffmpeg("-i", sent, "-c", "copy", "-bsf:v", "noise=drop='between(n,40,42)'", tmp_path / "out.mkv")
    outcome = pair(sent, tmp_path / "out.mkv")
    assert outcome.ref_frames == [*range(40), *range(43, 132)]
    assert outcome.time_events == [("drop", 40, 3)]
    assert "variable frame rate" not in outcome.warnings and "overlay" not in outcome.warnings


@pytest.mark.parametrize(("stream", "loss"), [("fps10_q27", 5), ("fps25_q27", 0.5)])
def test_a_recording_with_packet_loss_follows_its_timestamps(stream, loss):
    sent, received = (outside_data(f"rtp/{stream}_{name}.3gp") for name in ("sent", f"loss{loss}"))
    outcome, rate = pair(sent, received, every=50), int(stream[3:5])
    assert outcome.ref_frames == [round(time * rate) for time in outcome.times]
    assert {event.kind for event in outcome.events} <= {"drop", "dip", "decode_error", "silence"}
    assert "variable frame rate" not in outcome.warnings and "overlay" not in outcome.warnings
