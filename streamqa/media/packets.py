"""Coded video, and the ring that holds a delay as packets instead of pictures."""

import contextlib
import threading
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import av
from av.video.stream import VideoStream

from streamqa.media.duration import declared_seconds
from streamqa.media.versions import fraction
from streamqa.media.web.segments import Loss

MAX_RING_BYTES = 1 << 30
_PACKET_OVERHEAD_BYTES = 600  # so that a flood of tiny packets is bounded too
_COPIED_TO_DECODERS = (
    *("extradata", "width", "height", "pix_fmt", "bits_per_coded_sample", "codec_tag"),
    *("color_range", "colorspace", "color_trc", "color_primaries"),
)


@dataclass(frozen=True, eq=False)
class StreamFormat:
    """What a decoder needs to know about one opened stream. It outlives the container; each connection has its own."""

    codec: str  # such as av1
    decoder: str  # such as libdav1d
    container: str
    time_base: Fraction
    rate: Fraction | None  # as declared, so perhaps nonsense
    sample_aspect: Fraction
    duration: float | None
    frames: int  # as declared; 0 where unknown
    stamps_in_decoding_order: bool
    parameters: dict[str, Any]  # codec context attributes: extradata, width, height, pix_fmt, ...
    _own_context: list[av.VideoCodecContext] = field(repr=False)
    stream_id: int = 0
    continues: bool = False  # its first picture is shown straight after the format before, as at a discontinuity
    time_shift_seconds: float = 0.0  # added to its timestamps, gives the time that it shares with separate sound

    @classmethod
    def of(cls, stream: VideoStream) -> "StreamFormat":
        context, container = stream.codec_context, stream.container
        time_base = fraction(stream.time_base) or Fraction(1, 90000)
        parameters = {}
        for name in _COPIED_TO_DECODERS:
            with contextlib.suppress(ValueError):  # a codec tag that is not text
                parameters[name] = getattr(context, name)
        return cls(
            codec=context.codec.canonical_name,
            decoder=context.name,
            container=container.format.name,
            time_base=time_base,
            rate=fraction(stream.guessed_rate) or fraction(stream.average_rate),
            sample_aspect=fraction(stream.sample_aspect_ratio) or Fraction(1),
            duration=declared_seconds(stream),
            frames=stream.frames,
            stamps_in_decoding_order=container.format.name == "avi" and bool(context.has_b_frames),
            parameters=parameters,
            _own_context=[context],
            stream_id=stream.id,
        )

    def new_context(self) -> av.VideoCodecContext:
        """A decoder. The first caller gets the stream's own, which alone knows the container's rotation tag."""
        with contextlib.suppress(IndexError):
            return self._own_context.pop()
        context = av.CodecContext.create(self.decoder, "r")
        assert isinstance(context, av.VideoCodecContext)
        for name, value in self.parameters.items():
            if value:
                setattr(context, name, value)
        return context


@dataclass(frozen=True, slots=True)
class Marks:
    """What a playlist or a splice command says of one packet."""

    in_break: bool = False  # it lies within the signalled length of an advert break
    hidden: bool = False  # it lies outside its DASH period: others may need it, but it is not shown
    loss: Loss | None = None  # segments are missing just before it


NO_MARKS = Marks()
IN_BREAK = Marks(in_break=True)


class Demuxed(NamedTuple):
    packet: av.Packet
    format: StreamFormat
    marks: Marks


@dataclass(frozen=True, slots=True, eq=False)
class StoredPacket:
    """A packet and its place in its input.

    `coded.pts` is overwritten with `serial`. Decoders hand it on, so every picture names its packet, whatever the real
    timestamps do. To remux, make a new packet from `bytes(coded)` and the timestamps here.
    """

    serial: int
    coded: av.Packet
    format: StreamFormat
    pts: int | None  # in `format.time_base`
    dts: int | None
    duration: int | None
    size: int
    keyframe: bool
    corrupt: bool
    arrival: float | None  # `time.monotonic()`; None unless live
    marks: Marks = NO_MARKS

    @classmethod
    def of(
        cls, serial: int, packet: av.Packet, format: StreamFormat, arrival: float | None = None, marks: Marks = NO_MARKS
    ) -> "StoredPacket":
        facts = packet.pts, packet.dts, packet.duration, packet.size, packet.is_keyframe, packet.is_corrupt
        packet.pts, packet.dts = serial, None
        return cls(serial, packet, format, *facts, arrival, marks)


def compact_copy(packet: av.Packet) -> av.Packet:
    """Demuxers hand out pooled buffers many times a packet's size, which a minute of packets would pin."""
    if packet.is_discard:  # a flag that cannot be copied
        return packet
    copy = av.Packet(packet.size)
    copy.update(bytes(packet))
    copy.pts, copy.dts, copy.is_keyframe, copy.is_corrupt = (
        packet.pts,
        packet.dts,
        packet.is_keyframe,
        packet.is_corrupt,
    )
    copy.duration = packet.duration or 0
    for side_data in packet.iter_sidedata():
        copy.set_sidedata(side_data)
    return copy


class PacketRing:
    """The latest packets of a live input. One thread appends and never waits; any thread reads."""

    def __init__(self, keep_seconds: float, max_bytes: int = MAX_RING_BYTES) -> None:
        self.keep_seconds = keep_seconds
        self._max_bytes = max_bytes
        self._packets: deque[StoredPacket] = deque()
        self._held_bytes = 0
        self._grew = threading.Condition()
        self.total_bytes = 0
        self.total_packets = 0  # also the next serial

    def append(self, packet: av.Packet, format: StreamFormat, arrival: float, marks: Marks = NO_MARKS) -> None:
        if not packet.size:
            return
        stored = StoredPacket.of(self.total_packets, compact_copy(packet), format, arrival, marks)
        with self._grew:
            self._packets.append(stored)
            self.total_packets += 1
            self.total_bytes += stored.size
            self._held_bytes += stored.size + _PACKET_OVERHEAD_BYTES
            while len(self._packets) > 1 and (
                self._held_bytes > self._max_bytes or arrival - (self._packets[0].arrival or 0) > self.keep_seconds
            ):
                self._held_bytes -= self._packets.popleft().size + _PACKET_OVERHEAD_BYTES
            self._grew.notify_all()

    def get(self, serial: int, timeout: float = 0.0) -> StoredPacket | None:
        """That packet, or the oldest if it has gone; None if it does not come in time."""
        with self._grew:
            if not self._grew.wait_for(lambda: serial < self.total_packets, timeout):
                return None
            return self._packets[max(serial - self._packets[0].serial, 0)]

    def newest(self) -> StoredPacket | None:
        with self._grew:
            return self._packets[-1] if self._packets else None

    def between(self, since: float, until: float) -> list[StoredPacket]:
        """The packets that arrived in that time, with those before them back to a keyframe where one is held."""
        with self._grew:
            start = 0
            for index, packet in enumerate(self._packets):
                if (packet.arrival or 0) > since:
                    break
                if packet.keyframe:
                    start = index
            return [packet for packet in islice(self._packets, start, None) if (packet.arrival or 0) <= until]
