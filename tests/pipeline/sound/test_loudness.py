"""The test signals of EBU Tech 3341, and the target."""

import numpy as np
import pytest

from streamqa.media.sound.filters import LoudnessMeter, Reading, SampleFormat
from streamqa.pipeline.sound.record import LoudnessDetector
from streamqa.sound.block import Instant
from tests.pipeline.sound.measuring import measure, sound_events
from tests.support.footage import encode
from tests.support.sound import RATE, programme, sine, with_sound


@pytest.fixture(scope="module")
def second(pictures):
    """Sound that goes on after the last picture counts too, so the pictures can be few."""
    return encode(pictures, pictures.with_name("second.mp4"), "trim=end_frame=25")


def metered(second, path, samples):
    with_sound(second, path, samples, codec="pcm_f32le")
    return measure(path, path).sound


@pytest.mark.parametrize(
    "steps, lufs",
    [
        ([(20, -23)], -23),
        ([(20, -33)], -33),
        ([(10, -36), (60, -23), (10, -36)], -23),
        ([(10, -72), (10, -36), (60, -23), (10, -36), (10, -72)], -23),
        ([(20, -26), (20.1, -20), (20, -26)], -23),
    ],
)
def test_integrated_loudness(tmp_path, second, steps, lufs):
    sound = metered(second, tmp_path / "tone.mov", np.array([np.concatenate([sine(*step) for step in steps])] * 2))
    assert (sound.loudness, sound.reference_loudness) == pytest.approx((lufs, lufs), abs=0.1)


def test_the_surrounds_weigh_more_and_the_lfe_nothing(tmp_path, second):
    channels = np.array([sine(5, dbfs) for dbfs in (-28, -28, -24, -10, -30, -30)])
    assert metered(second, tmp_path / "tone.mov", channels).loudness == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize("period, degrees, dbtp", [(4, 0, -6), (4, 45, -6), (6, 60, -6), (8, 67.5, -6), (4, 45, 3)])
def test_true_peak(tmp_path, second, period, degrees, dbtp):
    fade = np.minimum(np.arange(2 * RATE) / (0.01 * RATE), 1)
    tone = sine(2, dbtp, RATE / period, phase=np.radians(degrees)) * fade * fade[::-1]
    sound = metered(second, tmp_path / "tone.mov", np.array([tone, tone]))
    assert (sound.true_peak, sound.reference_true_peak) == pytest.approx((dbtp, dbtp), abs=0.1)


def test_a_file_is_held_to_the_target_only_if_there_is_one(tmp_path, second):
    path = with_sound(second, tmp_path / "tone.mov", np.array([sine(3, -20)] * 2), codec="pcm_s16le")
    assert sound_events(measure(path, path)) == sound_events(measure(path, path, loudness=-21)) == []
    for reference in (path, second):
        missed = measure(reference, path, loudness=-23)
        assert sound_events(missed) == [("loudness", "-20.0 LUFS is 3.0 LU over the target of -23")]


def test_a_live_output_is_judged_over_ten_minutes():
    detector, found = LoudnessDetector(-23, live=True), []
    for second in range(3000):
        lufs = -26 if second < 1000 else -18 if 2000 < second < 2030 else -23
        findings = detector.add(Instant(second, None), second + 1, [Reading(0, lufs, None, 0)] * 10)
        found += [(finding.active, second) for finding in findings]
    assert found == [(True, 599), (False, pytest.approx(1375, abs=15))]


@pytest.mark.parametrize("seed", range(4))
def test_digital_silence_after_sound_is_a_finite_loudness(seed):
    meter = LoudnessMeter(SampleFormat(48000, "stereo", ("FL", "FR")), true_peak=False)
    readings = meter.run(np.pad(programme(2, seed), ((0, 0), (0, 6 * 48000))), 0.0)
    assert np.isfinite([(each.momentary, each.short_term) for each in readings[30:]]).all()
    assert readings[-1].momentary < -70 and readings[-1].short_term < -70
