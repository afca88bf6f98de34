"""The right video from whatever holds it."""

import os
import shutil
import subprocess
import threading

import av
import pytest

from streamqa.errors import StreamqaError
from streamqa.media import reader
from tests.pipeline.outcome import measure
from tests.support.footage import FFMPEG, FFMPEG_ENV, encode, ffmpeg, outside_data

OUTSIDE_CLIPS = """
    apple-prores-422-hq.mov bbb_2500ms.ts bear-vp9-odd-dimensions.webm bt601.mov car-detection.mp4 cursed-vfr.mp4
    dolbyVision-hdr.MOV freeMXF-mxf1.mxf internal_emulator_transformer_output_270_rotated.mp4
    pixel7_videoOnly_cleaned.mp4 resolution_change_500frames-vp9.ivf roadtrip-vp92-10bit.webm test-025.ts test-108.ts
    video_dovi_1920x1080_60fps_dvav_09.mp4 xdcam-hd-1080i50.mov
""".split()  # noqa: SIM905


@pytest.mark.parametrize(("name", "options"), [("cover.mp4", ("-disposition:v:0", "attached_pic")), ("still.mkv", ())])
def test_a_still_as_the_first_stream_is_passed_over(tmp_path, bunny, name, options):
    ffmpeg("-i", bunny, "-frames", 1, tmp_path / "cover.png")
    ffmpeg("-i", tmp_path / "cover.png", "-i", bunny, "-map", 0, "-map", 1, "-c", "copy", *options, tmp_path / name)
    for outcome in (measure(bunny, tmp_path / name), measure(tmp_path / name, tmp_path / name)):
        outcome.assert_frame_for_frame(60)
        assert "used stream" in outcome.adjustments


def test_a_codec_goes_by_its_own_name_and_not_its_decoders(tmp_path, bunny):
    ffmpeg("-i", bunny, "-frames", 10, "-c:v", "libaom-av1", "-usage", "realtime", "-cpu-used", 8, tmp_path / "a.mkv")
    assert measure(bunny, tmp_path / "a.mkv").status.input.codec == "av1"


@pytest.fixture
def mux(tmp_path, bikes, bunny):
    programmes = ("-program", "program_num=10:st=0", "-program", "program_num=20:st=1")
    ffmpeg("-i", bikes, "-i", bunny, "-map", 0, "-map", 1, "-c", "copy", *programmes, tmp_path / "mux.ts")
    return tmp_path / "mux.ts"


def test_the_programme_that_matches_is_found_and_named(mux, bunny):
    for outcome in (measure(mux, bunny), measure(bunny, mux)):
        outcome.assert_frame_for_frame(60)
        assert "stream 1 (#pid=257) of 2 video streams, the best match" in outcome.adjustments


@pytest.mark.parametrize("setting", ["pid=0x101", "stream=1", "program=20"])
def test_a_programme_can_be_named(mux, bunny, setting):
    if setting.startswith("program") and av.__version__.startswith("18."):
        with pytest.raises(StreamqaError, match=r"needs PyAV 19.*#pid=257"):
            measure(f"{mux}#{setting}", bunny)
    else:
        assert measure(f"{mux}#{setting}", bunny).mean() == 1


def test_a_wrong_choice_lists_the_right_ones(mux, bunny):
    with pytest.raises(StreamqaError, match=r"no such video stream.*#pid=256.*#pid=257"):
        measure(f"{mux}#pid=5", bunny)
    with pytest.raises(StreamqaError, match="no picture in common"):
        measure(f"{mux}#stream=0", bunny)


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "tiff"])
def test_stills(tmp_path, bunny, suffix):
    ffmpeg("-i", bunny, "-frames", 1, tmp_path / "ref.png")
    ffmpeg("-i", tmp_path / "ref.png", "-q:v", 2, tmp_path / f"out.{suffix}")
    named_like_a_pattern = shutil.copy(tmp_path / f"out.{suffix}", tmp_path / f"100%d.{suffix}")
    outcome = measure(tmp_path / "ref.png", named_like_a_pattern)
    assert outcome.mean() > 0.98 if suffix == "jpg" else outcome.mean() == 1
    assert outcome.warnings == ""


def test_unrelated_stills_are_scored_with_a_warning(tmp_path, bikes, bunny):
    for clip in (bikes, bunny):
        ffmpeg("-i", clip, "-frames", 1, tmp_path / f"{clip.stem}.png")
    outcome = measure(tmp_path / "bikes.png", tmp_path / "bunny.png")
    assert outcome.mean() < 0.8
    assert "look unrelated" in outcome.warnings


@pytest.mark.parametrize(
    ("target", "options", "source"),
    [
        ("%04d.png", ("-start_number", 1001), "%04d.png"),
        ("%04d.png", (), "*.png"),
        ("out.y4m", (), "out.y4m"),
        ("out.yuv", (), "out.yuv#size=480x270"),
        ("out.m3u8", ("-g", 20, "-hls_time", 0.8, "-hls_list_size", 0, "-crf", 12), "out.m3u8"),
        ("out.avi", ("-c:v", "rawvideo", "-pix_fmt", "bgr24"), "out.avi"),
    ],
)
def test_other_kinds_of_file(tmp_path, bunny, target, options, source):
    ffmpeg("-i", bunny, *options, tmp_path / target)
    outcome = measure(bunny, tmp_path / source)
    outcome.assert_frame_for_frame(60)
    assert outcome.mean() > 0.99


def test_a_named_pipe_is_searched_like_a_file(tmp_path, bikes, monkeypatch):
    monkeypatch.setattr(reader, "_PIPE_MEMORY_BYTES", 1 << 20)  # so that most of it is read back from disk
    os.mkfifo(pipe := tmp_path / "pipe")
    command = [FFMPEG, "-v", "error", "-y", "-i", bikes, "-f", "yuv4mpegpipe", pipe]
    writer = threading.Thread(target=subprocess.run, args=(command,), kwargs={"env": FFMPEG_ENV})
    writer.start()
    late = encode(bikes, tmp_path / "late.mp4", "trim=start_frame=100,setpts=PTS-STARTPTS", crf=0)
    outcome = measure(pipe, late, metrics=("psnr",))
    writer.join()
    outcome.assert_frame_for_frame(150, first=100)
    assert outcome.mean("psnr") == 100


@pytest.mark.parametrize(("name", "options"), [("a.mp4", ("-movflags", "faststart")), ("a.mkv", ()), ("a.ts", ())])
def test_a_file_cut_off_is_scored_as_far_as_it_goes(tmp_path, bikes, name, options):
    path = encode(bikes, tmp_path / name, "null", *options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 | 1])
    for outcome in (measure(bikes, path), measure(path, bikes)):
        assert outcome.ref_frames[:80] == list(range(80))
        assert outcome.found("repeat", "freeze", "black", "foreign") == []
        assert "cut off" in outcome.warnings


@pytest.mark.parametrize("name", OUTSIDE_CLIPS)
def test_clips_from_the_field_against_themselves_and_their_encodes(tmp_path, name):
    clip = outside_data(f"clips/{name}")
    itself = measure(clip, clip, every=5)
    itself.assert_frame_for_frame(len(itself.statuses))
    assert itself.mean() == 1
    even = "pad=ceil(iw/2)*2:ceil(ih/2)*2"
    encoded = measure(
        clip, encode(clip, tmp_path / "out.mp4", even, "-fps_mode", "vfr", "-preset", "superfast"), every=5
    )
    assert set(encoded.statuses) == {"matched"}
    assert encoded.time_events == []
    assert encoded.mean() > 0.93


def test_a_recording_without_one_whole_picture():
    """Its first video stream has no size and a tag is not UTF-8. Each decoder conceals it differently, so no encode."""
    clip = outside_data("clips/test-143.ts")
    outcome = measure(clip, clip)
    outcome.assert_frame_for_frame(len(outcome.statuses))
    assert outcome.mean() == 1
    assert "#pid=61" in outcome.adjustments and "decoding errors" in outcome.warnings
