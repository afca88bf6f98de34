from contextlib import suppress

import av
import pytest

from streamqa.media.live.clips import write_clip
from streamqa.media.packets import PacketRing, StreamFormat
from tests.support.footage import CARPHONE, ffmpeg


def fill(ring, path, first_arrival, skip=0):
    with av.open(str(path)) as container:
        format = StreamFormat.of(container.streams.video[0])
        for index, packet in enumerate(list(container.demux(video=0))[skip:]):
            ring.append(packet, format, first_arrival + index / 25)
    return ring


def decoded(path):
    with av.open(str(path)) as container, suppress(av.EOFError):
        return [(frame.time, frame.to_ndarray(format="gray").tobytes()) for frame in container.decode(video=0)]


def encoded(path, *codec):
    ffmpeg("-r", 25, "-i", CARPHONE, "-frames:v", 40, "-g", 10, "-sc_threshold", 0, "-c:v", *codec, path)
    return path


@pytest.mark.parametrize(
    ("name", "codec", "suffix"),
    [
        ("a.ts", ["libx264"], ".mp4"),
        ("a.flv", ["libx264"], ".mp4"),
        ("a.mkv", ["libx264"], ".mp4"),
        ("a.ts", ["libx265", "-preset", "ultrafast", "-x265-params", "open-gop=0"], ".mp4"),
        ("a.mp4", ["libx265", "-preset", "ultrafast", "-x265-params", "open-gop=0"], ".mp4"),
        ("a.ts", ["mpeg2video"], ".mp4"),
        ("a.webm", ["libvpx-vp9", "-deadline", "realtime"], ".mp4"),
        ("a.mp4", ["libaom-av1", "-usage", "realtime", "-cpu-used", 8], ".mp4"),
        ("a.avi", ["mjpeg"], ".mkv"),
    ],
)
def test_a_clip_holds_the_very_pictures_from_the_keyframe_before(tmp_path, name, codec, suffix):
    source = encoded(tmp_path / name, *codec)
    packets = fill(PacketRing(60), source, 100).between(100.41, 200)
    clip = write_clip(packets, 100.99, tmp_path / "clip")
    times, pictures = zip(*decoded(clip.path), strict=True)
    assert list(pictures) == [picture for _, picture in decoded(source)[10:]]
    assert times[-1] - times[0] == pytest.approx(29 / 25)
    assert (clip.path.suffix, clip.moment) == (suffix, pytest.approx(0.6))


def test_a_clip_runs_on_across_a_reconnection_and_shows_the_gap(tmp_path):
    source = encoded(tmp_path / "a.ts", "libx264")
    ring = fill(fill(PacketRing(60), source, 100), source, 103, skip=5)
    times, pictures = zip(*decoded(write_clip(ring.between(0, 200), 101, tmp_path / "clip").path), strict=True)
    whole = [picture for _, picture in decoded(source)]
    assert list(pictures) == whole + whole[10:]
    assert times[40] - times[0] == pytest.approx(3.2, abs=0.01)


def test_where_the_codec_changes_the_clip_holds_the_side_of_the_moment(tmp_path):
    first, second = encoded(tmp_path / "a.ts", "libx264"), encoded(tmp_path / "b.ts", "mpeg2video", "-s", "88x72")
    packets = fill(fill(PacketRing(60), first, 100), second, 102).between(0, 200)
    for moment, source in ((101, first), (102.5, second)):
        clip = write_clip(packets, moment, tmp_path / "clip")
        assert [picture for _, picture in decoded(clip.path)] == [picture for _, picture in decoded(source)]


def test_packets_without_a_keyframe_make_no_clip(tmp_path):
    packets = fill(PacketRing(60), encoded(tmp_path / "a.ts", "libx264"), 100, skip=31).between(0, 200)
    assert write_clip(packets, 100, tmp_path / "clip") is None
    assert write_clip([], 100, tmp_path / "clip") is None
