"""The first and usually only decoding of an input: numbers its pictures, times them and takes their fingerprints."""

import copy
from dataclasses import dataclass, field

import numpy as np

from streamqa.align.fingerprint import Fingerprint
from streamqa.align.thumbnail import thumbnails
from streamqa.align.time.clock import Clock
from streamqa.media.container import check_picture_size
from streamqa.media.decoder import Decoded
from streamqa.media.fields import tagged_first_field
from streamqa.media.packets import Marks, StoredPacket, StreamFormat
from streamqa.media.picture import PictureFormat, picture_format_of, planes_of
from streamqa.media.source import Source
from streamqa.metrics.colour import RED_AND_BLUE_WEIGHTS
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes

_JUMPING_CONTAINERS = {"mpegts", "mpeg", "hls", "dash", "flv", "live_flv", "rtp", "rtsp", "sdp", "ogg"}
_RUNNING_ON = (-1.0, 10.0)  # seconds from one timestamp to the next
_LOSS_SECONDS = 0.3  # after such a gap, live pictures build on lost ones, whether or not the decoder notices
_LONGEST_GOP_SECONDS = 10.0


@dataclass(frozen=True, slots=True)
class Origin:
    """How to get a picture again, and what befell the input there."""

    serial: int
    entries: tuple[int, ...]  # the serials of the last keyframes, newest first
    picture_format: PictureFormat
    coded_size: tuple[int, int]
    coded_bytes: int
    error: bool
    codec: str
    marks: Marks
    stamp: float | None  # the packet's own timestamp in seconds, on the clock that the input's sound shares
    stream: int  # its id, which in a multiplex is the PID

    @property
    def is_keyframe(self) -> bool:
        return self.entries[0] == self.serial


@dataclass(slots=True, eq=False)
class Picture:
    planes: Planes
    features: dict[tuple, Features] = field(default_factory=dict)  # shared by the outputs that see it the same way


class Fingerprinter:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._clock = Clock()
        self._format: StreamFormat | None = None
        self._picture_format: PictureFormat | None = None
        self._entries: tuple[int, ...] = ()
        self._first_field: int | None = None
        self._time = 0.0
        self._stamp: float | None = None
        self._damaged_until = -1.0  # or until the next keyframe
        self.frames = 0
        self.has_skipped = False  # set from outside: the gap before the next picture is ours, and not the sender's

    def inspect(self, decoded: Decoded) -> tuple[Fingerprint, Picture]:
        packet, format = decoded.packet, decoded.packet.format
        picture_format = picture_format_of(decoded.frame, self._source, format.codec, format.sample_aspect)
        if picture_format == self._picture_format:
            picture_format = self._picture_format  # one object for all the fingerprints
        else:
            check_picture_size(self._source, picture_format.width, picture_format.height)
        self._picture_format = picture_format
        discontinuous, self.has_skipped = self.has_skipped or self._begins_anew(packet), False
        index, stamp, time = self.frames, _stamp(packet), self.count(packet, decoded.keyframe)
        if decoded.keyframe:
            self._damaged_until = -1.0
        elif packet.arrival is not None and self._clock.after_gap and time - self._time > _LOSS_SECONDS:
            self._damaged_until = time + _LONGEST_GOP_SECONDS
        self._time, self._stamp = time, stamp
        planes = planes_of(decoded.frame, picture_format)
        interlaced = decoded.frame.interlaced_frame and not picture_format.orientation.transpose
        if interlaced and (decoded.keyframe or self._first_field is None):
            self._first_field = tagged_first_field(decoded.frame)
        fingerprint = Fingerprint(
            index=index,
            time=time,
            period=self._clock.period,
            fields=_thumbnails(planes),
            size=(picture_format.width, picture_format.height),
            aspect=picture_format.width * float(picture_format.sample_aspect) / picture_format.height,
            first_field=self._first_field if interlaced else None,
            damaged=decoded.damaged or time < self._damaged_until,
            after_gap=self._clock.after_gap,
            discontinuous=discontinuous,
            in_break=packet.marks.in_break,
            jitter=self._clock.jitter,
            duration=(packet.duration or 0) * format.time_base.numerator / format.time_base.denominator,
            arrival=packet.arrival,
            origin=Origin(
                packet.serial,
                self._entries,
                picture_format,
                (decoded.frame.width, decoded.frame.height),
                packet.size,
                decoded.error,
                format.codec,
                packet.marks,
                None if stamp is None else stamp + format.time_shift_seconds,
                format.stream_id,
            ),
        )
        return fingerprint, Picture(planes)

    def _begins_anew(self, packet: StoredPacket) -> bool:
        """Whether an unknown part of a live stream is missing. A file that loops, or a splice, misses nothing."""
        if packet.arrival is None or self._format is None or not self._source.scheme:
            return False
        if packet.format is not self._format:
            return not packet.format.continues
        stamp = _stamp(packet)
        return (
            stamp is not None and self._stamp is not None and not _RUNNING_ON[0] < stamp - self._stamp < _RUNNING_ON[1]
        )

    def count(self, packet: StoredPacket, keyframe: bool | None = None) -> float:
        """Number the next picture in display order, and give its time."""
        if packet.format is not self._format:
            self._entries = ()
        if (packet.keyframe if keyframe is None else keyframe) or not self._entries:
            self._entries = (packet.serial, *self._entries[:1])
        time = self._tick(self._clock, self._format, packet)
        self._format = packet.format
        self.frames += 1
        return time

    def time_after(self, packets: list[StoredPacket]) -> float:
        """The time that the last of those pictures would get, if they came next."""
        clock, format, time = copy.copy(self._clock), self._format, 0.0
        for packet in packets:
            time, format = self._tick(clock, format, packet), packet.format
        return time

    def _tick(self, clock: Clock, before: StreamFormat | None, packet: StoredPacket) -> float:
        format, arrival = packet.format, packet.arrival
        if format is not before:
            rate = self._source.rate or format.rate
            may_jump = format.container in _JUMPING_CONTAINERS
            clock.connect(float(rate) if rate else None, float(format.time_base), may_jump)
            # The wait for the next segment is no pause in the pictures.
            arrival = None if format.continues else arrival
        return clock.tick(_stamp(packet), arrival)


def _stamp(packet: StoredPacket) -> float | None:
    format = packet.format
    if packet.pts is None or format.stamps_in_decoding_order:
        return None
    return packet.pts * format.time_base.numerator / format.time_base.denominator


def brightness(picture: Planes) -> tuple[np.ndarray, float]:
    """Luma or else green, and the highest code value."""
    return picture.planes[picture.model == "rgb"], 2.0**picture.bits - 1


def _thumbnails(picture: Planes) -> np.ndarray:
    step = 2.0 ** (picture.bits - 8)
    black, white = (0.0, 2.0**picture.bits - 1) if picture.full_range else (16 * step, 235 * step)
    if picture.model != "rgb":
        return thumbnails(picture.planes[0], black, white)
    red, blue = RED_AND_BLUE_WEIGHTS[picture.matrix]  # as an encoder of this size should weigh them
    colours = [thumbnails(plane, black, white) for plane in picture.planes]
    return np.rint(np.tensordot((red, 1 - red - blue, blue), colours, axes=1)).astype(np.uint8)
