import re

import pytest

import streamqa
from tests.support.footage import CARPHONE, encode, ffmpeg


@pytest.fixture(scope="module")
def encodes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encodes")
    late = "trim=start_frame=7,setpts=PTS-STARTPTS"
    return encode(CARPHONE, folder / "good.mp4"), encode(CARPHONE, folder / "late.mp4", late, crf=30)


def test_two_lines_give_ffmpegs_psnr(encodes):
    [output] = streamqa.watch(CARPHONE, encodes[0], metrics=["MSE"]).outputs
    logged = ffmpeg("-i", encodes[0], "-i", CARPHONE, "-lavfi", "psnr", "-f", "null", "-")
    expected = 255**2 / 10 ** (float(re.search(r"PSNR y:([\d.]+)", logged)[1]) / 10)
    assert (output.name, output.width, len(output.frames)) == ("good", 176, 120)
    assert output.summary["mse"]["mean"] == pytest.approx(expected, rel=1e-4)


def test_a_still_has_no_rates(tmp_path):
    ffmpeg("-i", CARPHONE, "-frames:v", 1, still := tmp_path / "still.png")
    [output] = streamqa.watch(still, still, metrics="mse").outputs
    assert (output.rate, output.bitrate, output.summary["mse"]["max"]) == (None, None, 0)


def test_a_gates_metric_is_measured_though_not_asked_for(encodes):
    report = streamqa.watch(CARPHONE, encodes[0], metrics="psnr", fail_under="SSIMsimpl.min=0.9")
    assert (report.metrics, report.passed) == (["psnr", "ssim_simpl"], True)


def test_start_duration_and_every_choose_the_frames(encodes):
    report = streamqa.watch(CARPHONE, encodes[0], metrics="psnr", start="0:01", duration=2, every=4)
    frames = report.outputs[0].frames
    assert [frame.frame for frame in frames] == list(range(30, 90))
    assert [frame.frame for frame in frames if frame.scores] == [30, *range(32, 90, 4)]


@pytest.mark.parametrize(("every", "compared"), [(1, 113), (4, 28)])
def test_outputs_that_start_apart_are_compared_on_the_frames_that_they_share(encodes, every, compared):
    report = streamqa.watch(CARPHONE, *encodes, {"same": encodes[0]}, metrics="fsim", every=every)
    late, same = report.comparisons
    assert (late.verdict, late.output_missed, late.baseline_missed) == ("worse", 7, 0)
    assert late.frames == pytest.approx(compared, abs=every // 4)
    assert same.verdict == "undecided"


@pytest.mark.parametrize(
    "option",
    [{"every": 1.5}, {"every": 0}, {"downsample": "half"}, {"align": "x"}, {"start": float("nan")}, {"metrics": []}],
)
def test_a_bad_option_is_refused_before_any_input_is_opened(option):
    with pytest.raises(streamqa.StreamqaError, match=next(iter(option)).removesuffix("s")):
        streamqa.watch("missing.mp4", "missing.mp4", **option)
