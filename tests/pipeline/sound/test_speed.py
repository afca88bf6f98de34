"""Film at 24 frames a second, played frame for frame at 25."""

import pytest

from tests.pipeline.sound.measuring import measure, sound_events
from tests.support.footage import encode, ffmpeg
from tests.support.sound import with_sound

RESAMPLED, STRETCHED = "asetrate=50000,aresample=48000", "atempo=25/24"


@pytest.fixture(scope="module")
def film(pictures, stereo):
    slow = encode(pictures, pictures.with_name("slow.mp4"), "trim=end_frame=240,setpts=N/24/TB", "-r", 24, crf=15)
    return with_sound(slow, pictures.with_name("film.mkv"), stereo, codec="pcm_s16le")


def sped_up(film, target, audio_filters):
    ffmpeg("-i", film, "-vf", "settb=1/25,setpts=N", "-r", 25, "-af", audio_filters, "-preset", "veryfast", target)
    return measure(film, target, align="index")


@pytest.mark.parametrize("late_ms", [0, 200])
def test_resampled_audio_is_measured_and_the_speed_is_named(tmp_path, film, late_ms):
    output = sped_up(film, tmp_path / "out.mp4", f"{RESAMPLED},adelay={late_ms}:all=1")
    assert output.sound.sync_range_ms == pytest.approx([-late_ms] * 2, abs=2)
    assert [kind for kind, _ in sound_events(output)] == ["lip_sync"] * (late_ms > 0)
    assert "the output plays 4.2% faster than the reference (PAL speed-up)" in output.adjustments


@pytest.mark.parametrize("late_ms", [0, 200])
def test_time_stretched_audio_is_measured(tmp_path, film, late_ms):
    output = sped_up(film, tmp_path / "out.mp4", f"{STRETCHED},adelay={late_ms}:all=1")
    assert output.sound.sync_ms == pytest.approx(-late_ms, abs=25)  # the filter itself moves audio by about 20 ms
    assert [kind for kind, _ in sound_events(output)] == ["lip_sync"] * (late_ms > 0)


def test_audio_that_keeps_its_speed_falls_behind(tmp_path, film):
    output = sped_up(film, tmp_path / "out.mp4", "anull")
    assert [kind for kind, _ in sound_events(output)] == ["lip_sync"]
    assert output.sound.sync_range_ms[0] < -300
