"""Encodes RGB pictures, for the demo and the example files."""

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


class _Sink:
    """The least that PyAV takes for a file that cannot seek."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self.write = write


class Encoder:
    """H.264 to a file, or as MPEG-TS to a function. MPEG-2 where PyAV was built without x264.

    No picture is held back, so the bytes of a picture leave during its `write`.
    """

    def __init__(
        self,
        target: Path | Callable[[bytes], object],
        size: tuple[int, int],
        rate: int,
        bitrate: int,
        preset: str = "veryfast",
    ) -> None:
        self._container: Any
        if isinstance(target, Path):
            self._container = av.open(f"file:{target}", "w")
        else:
            sink: Any = _Sink(target)
            self._container = av.open(sink, "w", format="mpegts", container_options={"flush_packets": "1"})
        if "libx264" in av.codecs_available:
            options = {"preset": preset, "tune": "zerolatency", "maxrate": str(bitrate), "bufsize": str(bitrate)}
            self._stream = self._container.add_stream("libx264", rate, options)
        else:
            self._stream = self._container.add_stream("mpeg2video", rate)
            bitrate *= MPEG2_BITS_FOR_ONE_H264_BIT
        codec = self._stream.codec_context
        codec.width, codec.height = size
        codec.pix_fmt, codec.color_range = "yuv420p", LIMITED_RANGE
        codec.colorspace = codec.color_primaries = codec.color_trc = BT709
        codec.bit_rate, codec.gop_size, codec.thread_count = bitrate, rate * KEYFRAME_SECONDS, 1
        self._reformatter = av.video.reformatter.VideoReformatter()
        self._frames = 0

    def write(self, picture: np.ndarray) -> None:
        """Encode the next picture: 8-bit RGB, height × width × 3."""
        frame = av.VideoFrame.from_ndarray(picture, "rgb24")
        frame = self._reformatter.reformat(
            frame, format="yuv420p", dst_colorspace=BT709, dst_color_range=LIMITED_RANGE, threads=1
        )
        frame.pts = self._frames
        self._frames += 1
        self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        self._container.mux(self._stream.encode(None))
        self._container.close()
