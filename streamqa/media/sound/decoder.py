"""Packets in, samples out. No packet ends it."""

from dataclasses import dataclass, field

import av
import numpy as np

from streamqa.media.sound.filters import SampleFormat
from streamqa.media.sound.ring import SoundPacket
from streamqa.media.sound.tracks import SoundStream

USUAL_LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1"}
_SAMPLE_TYPES: dict[str, type] = {
    "u8": np.uint8,
    "s16": np.int16,
    "s32": np.int32,
    "s64": np.int64,
    "flt": np.float32,
    "dbl": np.float64,
}
_RATES = range(4000, 384_001)
_MOST_CHANNELS = 64
_LOUDEST = 8.0  # of full scale; a damaged packet can decode to any number
# A timestamp that is further than this from where the samples have got to marks a gap or an overlap. Nearer, it is
# rounding or jitter. A lost packet of AAC, Opus, MP2 or AC-3 is 20 ms or more.
_JITTER_SECONDS = 0.018


@dataclass
class Piece:
    """Samples that follow each other without a gap."""

    format: SampleFormat
    continues: bool  # from the piece before
    parts: list[np.ndarray] = field(default_factory=list)  # channels by samples, as decoded
    starts: list[float] = field(default_factory=list)  # the first sample's timestamp, as each packet's implies it
    length: int = 0

    def samples(self) -> np.ndarray:
        joined = np.concatenate(self.parts, axis=1)
        if joined.dtype.kind == "f":
            return np.nan_to_num(np.clip(joined, -_LOUDEST, _LOUDEST), copy=False).astype(np.float32, copy=False)
        limits = np.iinfo(joined.dtype)
        half = (int(limits.max) - int(limits.min) + 1) / 2
        return (joined.astype(np.float32) - np.float32(limits.min + half)) / np.float32(half)


class SoundDecoder:
    """It is given no side data, so an encoder's priming is decoded too, at the early timestamps that it carries."""

    def __init__(self, stream: SoundStream) -> None:
        self._stream = stream
        self._context: av.AudioCodecContext | None = None
        self._format: SampleFormat | None = None
        self._described: tuple[int, str, str] | None = None
        self._due: float | None = None  # the timestamp at which the samples so far end
        self.failures = 0  # packets in a row that gave nothing

    def decode(self, packets: list[SoundPacket]) -> list[Piece]:
        pieces: list[Piece] = []
        for packet in packets:
            is_first, frames = self._context is None, self._run(packet)
            self.failures = 0 if frames else self.failures + 1
            stamp = packet.stamp if packet.is_timed or self._due is None else max(self._due, packet.stamp)
            if is_first and frames:  # Opus drops its priming from the first packet whatever we say
                stamp += max(packet.seconds - sum(frame.samples / frame.sample_rate for frame in frames), 0)
            for frame in frames:
                format = self._format_of(frame)
                continues = self._due is not None and abs(stamp - self._due) < _JITTER_SECONDS
                if not (pieces and continues):
                    pieces.append(Piece(format, continues))
                piece = pieces[-1]
                piece.parts.append(_array(frame, len(format.channels)))
                piece.starts.append(stamp - piece.length / format.rate)
                piece.length += frame.samples
                self._due = stamp = stamp + frame.samples / format.rate
        return pieces

    def _run(self, packet: SoundPacket) -> list[av.AudioFrame]:
        try:
            self._context = self._context or self._stream.new_context()
            frames = self._context.decode(av.Packet(packet.data))
        except (av.FFmpegError, ValueError):
            return []
        return [
            frame
            for frame in frames
            if frame.samples and frame.sample_rate in _RATES and 0 < frame.layout.nb_channels <= _MOST_CHANNELS
        ]

    def _format_of(self, frame: av.AudioFrame) -> SampleFormat:
        described = frame.sample_rate, frame.layout.name, frame.format.name
        if described != self._described or self._format is None:
            self._described, self._due = described, None
            self._format = sample_format(frame.sample_rate, frame.layout)
        return self._format


def sample_format(rate: int, layout: av.AudioLayout) -> SampleFormat:
    """A layout that names no channels is taken for the usual one of that many, if there is one."""
    if layout.channels[0].name == "NONE" and layout.nb_channels in USUAL_LAYOUTS:
        layout = av.AudioLayout(USUAL_LAYOUTS[layout.nb_channels])
    return SampleFormat(rate, layout.name, tuple(channel.name.replace("NONE", "") for channel in layout.channels))


def _array(frame: av.AudioFrame, channels: int) -> np.ndarray:
    name = frame.format.name
    if name.endswith("p") and channels >= 8:  # PyAV reads past the end of so many planes
        (frame,) = av.AudioResampler(name := name[:-1]).resample(frame)
    if name.endswith("p"):
        return np.array(
            [np.frombuffer(memoryview(plane), _SAMPLE_TYPES[name[:-1]], frame.samples) for plane in frame.planes]
        )
    return (
        np.frombuffer(memoryview(frame.planes[0]), _SAMPLE_TYPES[name], frame.samples * channels)
        .reshape(-1, channels)
        .T
    )
