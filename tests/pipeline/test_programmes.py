"""What whole programmes hold besides moving pictures: black, fades, stills and silence."""

import pytest

import streamqa
from streamqa.report.headlines import run_headline
from tests.pipeline.outcome import measure, pair
from tests.support.footage import BUNNY, RENUMBER, encode, ffmpeg, outside_data


def generate(target, graph, crf=12):
    ffmpeg("-filter_complex", graph, "-c:v", "libx264", "-preset", "veryfast", "-crf", crf, "-threads", 1, target)
    return target


@pytest.mark.parametrize("graph", ["testsrc2=320x180:d=6", "testsrc2=320x180:d=3,loop=75:1,scroll=v=2/180,trim=end=3"])
@pytest.mark.parametrize("filters", ["null", "scale=iw*2:ih*2:flags=neighbor"])
def test_vertical_motion_is_not_combing(tmp_path, graph, filters):
    reference = generate(tmp_path / "reference.mp4", graph)
    assert "combed" not in pair(reference, encode(reference, tmp_path / "out.mp4", filters, crf=12)).warnings


def test_interpolated_frames_are_said_not_to_be_checked(tmp_path, bunny):
    filters = "minterpolate=50:mi_mode=blend,noise=alls=30:allf=t:enable='mod(n,2)'"
    report = streamqa.watch(str(bunny), str(encode(bunny, tmp_path / "out.mp4", filters)), display="none")
    assert report.outputs[0].unchecked / len(report.outputs[0].frames) == pytest.approx(0.5, abs=0.02)
    assert "% of the frames were not checked" in run_headline(report).text
    assert "no faults" not in run_headline(report).text.lower()


@pytest.mark.parametrize(("rate", "crf"), [(50, 23), (50, 36), (30, 32)])
def test_copied_frames_need_no_check(tmp_path, bikes, rate, crf):
    status = pair(bikes, encode(bikes, tmp_path / "out.mp4", f"fps={rate}", crf=crf)).status
    assert (status.unchecked, status.warnings, status.adjustments) == (0, (), ())


@pytest.fixture(scope="module")
def programme(tmp_path_factory, bikes):
    """Black, a slate, hard footage, black, a dark scene, and a still that fades in and out."""
    parts = [
        "color=black:384x164:d=1",
        "smptebars=384x164:d=5",
        "[0]trim=end_frame=75,noise=alls=12:allf=t",
        "color=black:384x164:d=0.32",
        "[0]trim=start_frame=140:end_frame=240,lutyuv=y=16+(val-16)/10:u=128:v=128",
        f"[0]trim=start_frame=160:end_frame=161,loop=99:1,{RENUMBER},fade=in:0:20,fade=out:80:20",
        "[0]trim=start_frame=140",
    ]
    graph = "".join(f"{part},setpts=PTS-STARTPTS,setsar=1,format=yuv420p[p{n}];" for n, part in enumerate(parts))
    graph += "".join(f"[p{n}]" for n in range(len(parts))) + f"concat={len(parts)},{RENUMBER}"
    target = tmp_path_factory.mktemp("programme") / "programme.mp4"
    ffmpeg("-i", bikes, "-filter_complex", graph, "-r", 25, "-preset", "veryfast", "-crf", 12, "-threads", 1, target)
    return target


@pytest.mark.parametrize("metric", ["fsim", "psnr"])
@pytest.mark.parametrize("crf", [18, 30])
def test_a_clean_encode_of_a_programme_has_no_event_and_no_warning(tmp_path, programme, metric, crf):
    outcome = measure(programme, encode(programme, tmp_path / "out.mp4", crf=crf), metrics=(metric,))
    assert (outcome.events, outcome.warnings) == ([], "")


@pytest.mark.parametrize("metric", ["fsim", "psnr"])
def test_blur_in_a_programme_is_one_exact_dip(tmp_path, programme, metric):
    output = encode(programme, tmp_path / "out.mp4", "gblur=sigma=4:enable='between(n,450,474)'")
    assert measure(programme, output, metrics=(metric,)).found("dip") == [("dip", 450, 25)]


def test_black_on_both_sides_is_blank_and_is_not_the_worst_frame(tmp_path, programme):
    output = encode(programme, tmp_path / "out.mp4", crf=30)
    (report,) = streamqa.watch(str(programme), str(output), metrics=["fsim"], display="none").outputs
    blank = [frame.frame for frame in report.frames if frame.blank]
    assert {*range(25), *range(225, 233)} <= set(blank) and not set(blank) & set(range(25, 225))
    assert report.left_out == len(blank)
    assert report.summary["fsim"]["min"] == min(frame.scores["fsim"] for frame in report.frames if not frame.blank)


@pytest.mark.parametrize("metric", ["fsim", "psnr"])
@pytest.mark.parametrize("lost", [3, 40])
def test_damage_that_lasts_after_a_lost_frame_is_a_dip(tmp_path, metric, lost):
    """The decoder reports no error. Frame 3 is lost before a usual level is known."""
    sent = encode(BUNNY, tmp_path / "sent.mp4", "scale=384:216", "-bf", 0, "-refs", 1, "-g", 100, "-sc_threshold", 0)
    ffmpeg("-i", sent, "-c", "copy", "-bsf:v", f"noise=drop='between(n,{lost},{lost + 2})'", tmp_path / "out.mkv")
    outcome = measure(sent, tmp_path / "out.mkv", metrics=(metric,))
    ((_, first, frames),) = outcome.found("dip")
    assert first >= lost and first + frames == 97  # the keyframe, less the lost frames


def test_a_recording_that_packet_loss_ruined_has_a_lasting_dip():
    sent, received = (outside_data(f"rtp/fps10_q27_{name}.3gp") for name in ("sent", "loss5"))
    ((_, _, frames),) = measure(sent, received, sound=False).found("dip")
    assert frames > 250
