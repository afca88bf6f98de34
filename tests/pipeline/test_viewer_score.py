import numpy as np
import pytest

import streamqa
from streamqa.errors import StreamqaError
from streamqa.media import vmaf
from streamqa.viewer.displays import Display
from tests.pipeline.outcome import measure, measure_all
from tests.support.ffmpeg_scores import ffmpeg_scores
from tests.support.footage import BIKES, BUNNY, RENUMBER, encode, ffmpeg, run_streamqa

FRAMES = 100


@pytest.fixture
def small_display(monkeypatch):
    """A screen that bikes just fills, so that a sample costs a tenth of one at 1080p."""
    monkeypatch.setattr(vmaf, "choose_display", lambda *_: Display("3d0h", "", 640, 288))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewer")
    reference = encode(BIKES, folder / "reference.mp4", f"trim=end_frame={FRAMES},scale=640:288,setsar=1", crf=10)
    output = encode(reference, folder / "output.mp4", "null", "-g", 10, crf=32)
    return reference, output, np.array(ffmpeg_scores("vmaf_v1", reference, output, model="vmaf_v1.0.16_3d0h"))


def sampled(outcome):
    return {round(25 * sample.ref_time): sample.score for sample in outcome.status.viewer_samples}


@pytest.mark.parametrize("options", [{}, {"every": 10}, {"metrics": ("psnr",), "align": "index"}])
def test_samples_equal_ffmpegs_scores_and_the_margin_holds_its_mean(small_display, pair, options):
    reference, output, truth = pair
    outcome = measure(reference, output, display="auto", **options)
    viewer, samples = outcome.status.viewer, sampled(outcome)
    assert list(samples.values()) == pytest.approx(truth[list(samples)], abs=0.01)
    assert 7 <= viewer.samples == len(samples) <= 9
    assert abs(viewer.score - truth.mean()) <= viewer.margin < 8
    assert viewer.model == "vmaf_v1.0.16_3d0h"


def test_every_run_and_output_samples_alike_and_leaves_faults_out(small_display, tmp_path, pair):
    reference, output, _ = pair
    faulty = encode(output, tmp_path / "faulty.mp4", "drawbox=t=fill:c=black:enable='between(n,30,59)'", crf=0)
    clean, blacked = measure_all(reference, output, faulty, display="auto", workers=1)
    assert clean.status.viewer == measure(reference, output, display="auto", workers=3).status.viewer
    outside = {frame: score for frame, score in sampled(clean).items() if not 30 <= frame < 60}
    assert outside.items() <= sampled(blacked).items()
    assert not any(30 <= frame < 60 for frame in sampled(blacked))


def test_outputs_that_share_a_thread_score_as_the_first_does(small_display, pair):
    outcomes = measure_all(pair[0], *[pair[1]] * 4, display="auto", metrics=("psnr",), align="index", duration=0.4)
    assert outcomes[0].status.viewer.samples > 1
    assert len({outcome.status.viewer for outcome in outcomes}) == 1


def test_lost_resolution_is_not_called_good(tmp_path):
    reference = encode(BUNNY, tmp_path / "reference.mp4", "trim=end_frame=6", crf=10)
    small = encode(reference, tmp_path / "small.mp4", "scale=426:240", crf=10)
    done = run_streamqa(
        "watch", reference, small, "-m", "fsim", "--fail-under", "viewer=75", "--fail-under", "fsim=0.97"
    )
    assert (done.returncode, done.stderr) == (1, "")
    assert "passed     small: fsim" in done.stdout
    assert "small looks fair" in done.stdout
    assert "good" not in done.stdout


def test_a_still_gets_an_exact_score_and_a_phone_forgives_more(tmp_path):
    ffmpeg("-i", BUNNY, "-frames:v", 1, tmp_path / "reference.png")
    ffmpeg("-i", tmp_path / "reference.png", "-q:v", 14, tmp_path / "output.jpg")
    tv, phone = (
        streamqa.watch(tmp_path / "reference.png", tmp_path / "output.jpg", display=display).outputs[0].viewer
        for display in ("tv", "phone")
    )
    assert (tv.margin, tv.samples, phone.model) == (0, 1, "vmaf_v1.0.16_5d0h")
    assert 40 < tv.score < phone.score < 100


def test_fifty_frames_a_second_take_the_high_rate_model(small_display, tmp_path, pair):
    reference, output = (
        encode(side, tmp_path / side.name, "trim=end_frame=40,setpts=N/50/TB", "-r", 50, crf=0) for side in pair[:2]
    )
    truth = ffmpeg_scores("vmaf_v1", reference, output, model="vmaf_v1.0.16_hfr_3d0h")
    status = measure(reference, output, display="auto").status
    assert status.viewer.model == "vmaf_v1.0.16_hfr_3d0h"
    assert status.viewer.samples > 2
    for sample in status.viewer_samples:
        assert sample.score == pytest.approx(truth[round(50 * sample.ref_time)], abs=0.01)


@pytest.mark.parametrize(
    ("filters", "reason"), [("scale=128:72", "128x72 picture is too small"), ("setparams=color_trc=smpte2084", "HDR")]
)
def test_where_the_model_does_not_apply_there_is_a_reason_and_no_word(tmp_path, filters, reason):
    clip = encode(BIKES, tmp_path / "clip.mp4", f"trim=end_frame=10,{RENUMBER},{filters}")
    report = streamqa.watch(clip, clip, fail_under="viewer=10")
    viewer = report.outputs[0].viewer
    assert (viewer.score, viewer.reading, report.passed) == (None, None, False)
    assert reason in viewer.detail
    assert reason in report.gates[0].detail


def test_a_libvmaf_without_the_model_costs_the_viewers_score_alone(monkeypatch, pair):
    monkeypatch.setattr(vmaf, "choose_display", lambda *_: Display("absent", "", 640, 288))
    outcome = measure(*pair[:2], display="auto", duration=0.5)
    assert outcome.mean() > 0.9
    assert outcome.status.viewer.reading is None
    assert "cannot run" in outcome.status.viewer.detail


def test_display_none_turns_it_off(pair):
    assert streamqa.watch(*pair[:2], display="none", duration=0.2).to_dict()["outputs"][0]["viewer"] is None
    with pytest.raises(StreamqaError, match="--display none turns off"):
        streamqa.watch(*pair[:2], display="none", fail_under="viewer=80")
