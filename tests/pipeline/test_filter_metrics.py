"""Metrics that must equal FFmpeg's filters, through the whole pipeline."""

import numpy as np
import pytest

from tests.pipeline.outcome import measure
from tests.support.ffmpeg_scores import ffmpeg_scores
from tests.support.footage import BIKES, RENUMBER, encode

FRAMES = 40
METRICS = ("vmaf", "xpsnr", "psnr_u", "psnr_v")


def make_pair(folder, rate):
    filters = f"trim=start_frame=40:end_frame={40 + FRAMES},scale=320:136,setpts=N/{rate}/TB"
    reference = encode(BIKES, folder / "reference.mp4", filters, "-r", rate, "-frames:v", FRAMES, crf=10)
    output = encode(reference, folder / "output.mp4", crf=30)
    return reference, output, {metric: np.array(ffmpeg_scores(metric, reference, output)) for metric in METRICS}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return make_pair(tmp_path_factory.mktemp("filters"), 25)


def assert_as_in_an_unbroken_run(outcome, expected, scored):
    shown = [frame for frame, scores in zip(outcome.ref_frames, outcome.scores, strict=True) if scores]
    assert shown == list(scored)
    for metric in METRICS:
        measured = [scores[metric] for scores in outcome.scores if scores]
        assert measured == pytest.approx(expected[metric][shown], abs=0.01), metric


@pytest.mark.parametrize(("every", "align"), [(1, "auto"), (2, "auto"), (7, "auto"), (3, "index")])
def test_every_and_align_change_no_score(pair, every, align):
    reference, output, expected = pair
    outcome = measure(reference, output, metrics=METRICS, every=every, align=align)
    assert_as_in_an_unbroken_run(outcome, expected, range(0, FRAMES, every))


def test_frames_beside_a_drop_keep_their_scores(tmp_path, pair):
    reference, output, expected = pair
    cut = encode(output, tmp_path / "cut.mp4", f"select='not(between(n,15,22))*gt(n,2)',{RENUMBER}", crf=0)
    assert_as_in_an_unbroken_run(
        measure(reference, cut, metrics=METRICS), expected, [*range(3, 15), *range(23, FRAMES)]
    )


def test_a_half_rate_output_is_scored_with_the_references_own_motion(tmp_path):
    reference, output, expected = make_pair(tmp_path, 50)
    halved = encode(output, tmp_path / "halved.mp4", f"framestep=2,{RENUMBER}", "-r", 25, crf=0)
    assert_as_in_an_unbroken_run(measure(reference, halved, metrics=METRICS), expected, range(0, FRAMES, 2))


def test_vmaf_v1_scales_each_side_to_the_display_and_tells_cambi_of_the_encode(tmp_path):
    reference = encode(BIKES, tmp_path / "reference.mp4", "trim=end_frame=4", crf=10)
    output = encode(reference, tmp_path / "output.mp4", "scale=480:204", crf=28)
    model = "vmaf_v1.0.16_3d0h:cambi.enc_width=480:cambi.enc_height=204:cambi.enc_bitdepth=8"
    expected = ffmpeg_scores("vmaf_v1", reference, output, "scale=1920:816:flags=bicubic", model)
    outcome = measure(reference, output, metrics=("vmaf_v1",), display="auto", align="index")
    assert [scores["vmaf_v1"] for scores in outcome.scores] == pytest.approx(expected, abs=0.1)
    viewer = outcome.status.viewer
    assert (viewer.score, viewer.margin, viewer.samples) == (pytest.approx(outcome.mean("vmaf_v1"), abs=0.01), 0, 4)


@pytest.mark.parametrize("filters", ["format=yuv444p10le", "scale=out_range=pc,format=yuvj420p"])
def test_chroma_psnr_does_not_depend_on_how_the_output_is_stored(tmp_path, pair, filters):
    reference, output, expected = pair
    stored = encode(output, tmp_path / "stored.mp4", f"trim=end_frame=5,{filters}", crf=0)
    outcome = measure(reference, stored, metrics=("psnr_u", "psnr_v"), align="index")
    for metric in ("psnr_u", "psnr_v"):
        assert outcome.mean(metric) == pytest.approx(expected[metric][:5].mean(), abs=0.5)
