"""The sound of an evidence clip. It is encoded again, because browsers play neither MP2 nor AC-3."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
import numpy as np

from streamqa.media.packets import StoredPacket
from streamqa.media.sound.decoder import USUAL_LAYOUTS
from streamqa.media.sound.reader import TrackReader
from streamqa.media.sound.ring import HeldTrack, PictureTime

_RATE = 48000
_BITS_A_CHANNEL = 80_000
_SAME_SHIFT_SECONDS = 0.002


@dataclass(frozen=True)
class ClipSound:
    samples: np.ndarray  # channels by samples, from the clip's start
    layout: str

    def add_stream(self, output: Any) -> Any:
        layout = USUAL_LAYOUTS.get(len(self.samples), "stereo")
        stream = output.add_stream("aac", _RATE, {"aac_coder": "fast"}, layout=layout)
        stream.codec_context.bit_rate = _BITS_A_CHANNEL * stream.codec_context.layout.nb_channels
        return stream

    def packets(self, stream: Any) -> list[av.Packet]:
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(self.samples.T).reshape(1, -1), "flt", self.layout)
        frame.sample_rate, frame.pts, frame.time_base = _RATE, 0, Fraction(1, _RATE)
        return [*stream.encode(frame), *stream.encode(None)]


def clip_sound(track: HeldTrack, shown: list[tuple[float, StoredPacket]], seconds: float) -> ClipSound | None:
    """`shown` has each picture's time in the clip. The sound keeps its place against them, and so any error of sync."""
    reader, anchors = TrackReader(*track, _RATE), list(_anchors(shown))
    ends = [*(start for start, _ in anchors[1:]), seconds]
    parts = [
        (start, reader.read(picture, 0, end - start))
        for (start, picture), end in zip(anchors, ends, strict=False)
        if end > start
    ]
    if not any(excerpt.present.any() for _, excerpt in parts):
        return None
    channels = max((excerpt for _, excerpt in parts), key=lambda excerpt: excerpt.present.sum()).channels
    samples = np.zeros((len(channels), round(seconds * _RATE)), np.float32)
    for start, excerpt in parts:
        place = samples[: len(excerpt.channels), round(start * _RATE) :][:, : len(excerpt.present)]
        place[:] = excerpt.samples[: len(place), : place.shape[1]]
    if all(channels):
        return ClipSound(samples, "+".join(channels))
    return ClipSound(samples[:2], USUAL_LAYOUTS[len(samples[:2])])


def _anchors(shown: list[tuple[float, StoredPacket]]) -> Iterator[tuple[float, PictureTime]]:
    """The first picture, and each at which the timestamps jump against the clip's time."""
    shift = np.inf
    for time, packet in shown:
        if packet.pts is not None:
            stamp = float(packet.pts * packet.format.time_base) + packet.format.time_shift_seconds
            if abs(stamp - time - shift) > _SAME_SHIFT_SECONDS:
                shift = stamp - time
                yield time, PictureTime(stamp, packet.serial, packet.arrival)
