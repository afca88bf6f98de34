"""Encodes pictures and sound, for the demo and the example files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import av
import numpy as np

BT709 = 1  # FFmpeg's number for it as a matrix, as primaries and as a transfer
LIMITED_RANGE = 1
KEYFRAME_SECONDS = 1
MPEG2_BITS_FOR_ONE_H264_BIT = 3
SOUND_RATE, SOUND_BITRATE = 48_000, 128_000
# The delay makes room for the sound's priming. Without it, a stream with sound would start later than one without.
_TRANSPORT_OPTIONS = {"flush_packets": "1", "max_delay": "200000", "avoid_negative_ts": "disabled"}


class _Sink:
    """The least that PyAV takes for a file that cannot seek."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self.write = write


class Encoder:
    """H.264 and stereo MP2 to a file, or as MPEG-TS to a function. MPEG-2 where PyAV was built without x264.

    With no `size` there are no pictures. With no sound, the bytes of a picture leave during its `write`.
    """

    def __init__(
        self,
        target: Path | Callable[[bytes], object],
        size: tuple[int, int] | None,
        rate: int,
        bitrate: int,
        preset: str = "veryfast",
        sound: bool = False,
    ) -> None:
        self._container: Any
        if isinstance(target, Path):
            self._container = av.open(f"file:{target}", "w")
        else:
            sink: Any = _Sink(target)
            self._container = av.open(sink, "w", format="mpegts", container_options=dict(_TRANSPORT_OPTIONS))
        if size:
            self._video = _add_video(self._container, size, rate, bitrate, preset)
        if sound:
            self._sound = self._container.add_stream("mp2", SOUND_RATE, layout="stereo", bit_rate=SOUND_BITRATE)
        self._reformatter = av.video.reformatter.VideoReformatter()
        self._frames = self._samples = 0

    def write(self, picture: np.ndarray) -> None:
        """Encode the next picture: 8-bit RGB, height × width × 3. It is scaled to the encoder's size."""
        frame, codec = av.VideoFrame.from_ndarray(picture, "rgb24"), self._video.codec_context
        frame = self._reformatter.reformat(
            frame, codec.width, codec.height, "yuv420p", dst_colorspace=BT709, dst_color_range=LIMITED_RANGE, threads=1
        )
        frame.pts = self._frames
        self._frames += 1
        self._container.mux(self._video.encode(frame))

    def write_sound(self, samples: np.ndarray) -> None:
        """Encode the next samples: float32 at SOUND_RATE, 2 × their number."""
        frame = av.AudioFrame.from_ndarray(samples, "fltp", "stereo")
        frame.sample_rate, frame.pts = SOUND_RATE, self._samples
        self._samples += frame.samples
        self._container.mux(self._sound.encode(frame))

    def close(self) -> None:
        for stream in self._container.streams:
            self._container.mux(stream.encode(None))
        self._container.close()


def _add_video(container: Any, size: tuple[int, int], rate: int, bitrate: int, preset: str) -> Any:
    if "libx264" in av.codecs_available:
        options = {"preset": preset, "tune": "zerolatency", "maxrate": str(bitrate), "bufsize": str(bitrate)}
        # Keyframes keep to their period, so that segments can be cut by time.
        stream = container.add_stream("libx264", rate, options | {"sc_threshold": "0"})
    else:
        stream = container.add_stream("mpeg2video", rate, {"sc_threshold": "1000000000"})
        bitrate *= MPEG2_BITS_FOR_ONE_H264_BIT
    codec = stream.codec_context
    codec.width, codec.height = size
    codec.pix_fmt, codec.color_range = "yuv420p", LIMITED_RANGE
    codec.colorspace = codec.color_primaries = codec.color_trc = BT709
    codec.bit_rate, codec.gop_size, codec.thread_count = bitrate, rate * KEYFRAME_SECONDS, 1
    return stream
