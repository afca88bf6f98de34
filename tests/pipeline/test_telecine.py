"""A telecined reference is made into pictures in the way that the output was."""

import re
from statistics import mean

import pytest

from tests.pipeline.outcome import pair
from tests.support.footage import encode, ffmpeg

FILM = "trim=end_frame=48,settb=1001/24000,setpts=N,fps=24000/1001"
VIDEO = "trim=start_frame=140:end_frame=220,settb=1001/60000,setpts=N,fps=60000/1001"
AS_TIMED = ("-fps_mode", "passthrough")


def telecined(bikes, folder, order="tff", tagged=True, then="null"):
    filters = f"{FILM},telecine=first_field={order[0]},{then},setfield={order if tagged else 'prog'}"
    return encode(bikes, folder / "reference.mp4", filters, *("-flags", "+ildct+ilme") * tagged, crf=12)


def compared(reference, filters, after="null", crf=23):
    """The outcome, once its PSNR is known to be that of FFmpeg with the same filters on the reference."""
    output = encode(reference, reference.with_name("out.mp4"), f"{filters},setfield=prog,{after}", *AS_TIMED, crf=crf)
    numbered = "settb=1,setpts=N"
    graph = f"[0]{filters},{numbered}[a];[1]scale=384:164,{numbered}[b];[b][a]psnr,metadata=print"
    log = ffmpeg("-i", reference, "-i", output, "-lavfi", graph, "-f", "null", "-")
    outcome, expected = pair(reference, output), re.findall(r"psnr\.psnr\.y=(\S+)", log)
    errors = [each["psnr"] - float(psnr) for each, psnr in zip(outcome.scores, expected, strict=True) if each]
    assert mean(map(abs, errors)) < 0.3
    assert outcome.time_events == []
    return outcome


@pytest.mark.parametrize(("order", "tagged"), [("tff", True), ("bff", True), ("tff", False), ("bff", False)])
@pytest.mark.parametrize("then", ["null", "decimate", "decimate,fps=30000/1001", "mpdecimate"])
def test_the_reference_is_field_matched_like_the_output(tmp_path, bikes, order, tagged, then):
    outcome = compared(telecined(bikes, tmp_path, order, tagged), f"fieldmatch=order={order},{then}")
    assert "reference field-matched" in outcome.adjustments
    if then == "null":
        outcome.assert_frame_for_frame(60)


def test_film_that_is_repeated_in_another_cadence_has_no_drops(tmp_path, bikes):
    reference = telecined(bikes, tmp_path, then="trim=start_frame=1:end_frame=56,setpts=PTS-STARTPTS")
    assert "reference field-matched" in compared(reference, "fieldmatch,decimate,fps=30000/1001").adjustments


def test_a_scaled_output_is_recognised_as_field_matched(tmp_path, bikes):
    assert "reference field-matched" in compared(telecined(bikes, tmp_path), "fieldmatch", "scale=256:110").adjustments


@pytest.mark.parametrize("deinterlacer", ["null", "yadif=deint=interlaced", "bwdif=0:deint=interlaced"])
def test_mixed_film_and_video(tmp_path, bikes, deinterlacer):
    graph = (
        f"split[a][b];[a]{FILM},telecine[film];[b]{VIDEO},interlace=lowpass=0[video];"
        "[film][video]concat,settb=1001/30000,setpts=N,setfield=tff"
    )
    reference = encode(bikes, tmp_path / "mixed.mp4", graph, "-r", "30000/1001", "-flags", "+ildct+ilme", crf=12)
    outcome = compared(reference, f"fieldmatch=combmatch=full,{deinterlacer},mpdecimate")
    assert "reference field-matched" in outcome.adjustments
    assert deinterlacer == "null" or f"({deinterlacer[:5]}, top field)" in outcome.adjustments


@pytest.mark.parametrize(("name", "crf"), [("bwdif", 23), ("bwdif", 36), ("yadif", 23)])
def test_a_deinterlaced_output_is_not_taken_as_field_matched(tmp_path, bikes, name, crf):
    outcome = compared(telecined(bikes, tmp_path), f"{name}=0", crf=crf)
    assert f"({name}, top field)" in outcome.adjustments
    assert "field-matched" not in outcome.adjustments
