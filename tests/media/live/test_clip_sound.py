import av
import numpy as np
import pytest
from scipy.signal import correlate

from streamqa.media.live.clips import write_clip
from streamqa.media.packets import PacketRing, StreamFormat
from streamqa.media.sound.ring import SoundRing
from streamqa.media.sound.tracks import tracks_of
from streamqa.media.splices import SpliceSchedule, demux_video
from tests.support.footage import BIKES, encode
from tests.support.sound import RATE, programme, with_sound


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "pictures.mp4"
    return encode(BIKES, path, "trim=end_frame=75,scale=160:68", "-g", 25, "-sc_threshold", 0)


def clip_of(path):
    """From the second keyframe on."""
    ring, sound = PacketRing(60), SoundRing()
    with av.open(path) as container:
        format = StreamFormat.of(video := container.streams.video[0])
        for index, (packet, _) in enumerate(demux_video(container, video, SpliceSchedule(), sound)):
            ring.append(packet, format, index / 25)
    return write_clip(ring.between(1.1, 9), 2, path.with_name("clip"), (sound, tracks_of(sound.streams)[0])).path


@pytest.mark.parametrize(
    "codec, container, channels, kept",
    [("mp2", "ts", 2, 2), ("ac3", "ts", 6, 6), ("aac", "flv", 1, 1), ("pcm_s16le", "mov", 8, 2)],
)
def test_a_clip_has_sound_for_browsers_at_its_place(tmp_path, pictures, codec, container, channels, kept):
    sound = programme(3, channels=channels)
    path = clip_of(with_sound(pictures, tmp_path / f"in.{container}", sound, codec=codec))
    with av.open(path) as clip:
        frames = list(clip.decode(video=0, audio=0))
        assert clip.streams.audio[0].codec_context.name == "aac"
    sounds, shown = ([it for it in frames if isinstance(it, kind)] for kind in (av.AudioFrame, av.VideoFrame))
    heard = np.concatenate([frame.to_ndarray() for frame in sounds], axis=1)
    assert (len(shown), len(heard)) == (50, kept)
    began = (np.argmax(correlate(sound[0], heard[0])) - heard.shape[1] + 1) / RATE
    assert began + shown[0].time - sounds[0].time == pytest.approx(1, abs=0.002)


def test_sound_that_cannot_be_decoded_leaves_the_pictures(tmp_path, pictures):
    path = with_sound(pictures, tmp_path / "in.mkv", programme(3), "-bsf:a", "noise=amount=1", codec="flac")
    with av.open(clip_of(path)) as clip:
        assert [stream.type for stream in clip.streams] == ["video"]
