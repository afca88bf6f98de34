"""The first and usually only decoding of an input: numbers its pictures, times them and takes their fingerprints."""

from dataclasses import dataclass, field

import numpy as np

from streamqa.align.clock import Clock
from streamqa.align.fingerprint import Fingerprint, field_means, to_levels
from streamqa.media.container import check_picture_size
from streamqa.media.decoder import Decoded
from streamqa.media.packets import StreamFormat
from streamqa.media.picture import Look, look_of, planes_of
from streamqa.media.source import Source
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes

_JUMPING_CONTAINERS = {"mpegts", "mpeg", "hls", "flv", "live_flv", "rtp", "rtsp", "sdp", "ogg"}
_BOTTOM_FIRST = {3, 5}  # of AVFieldOrder, as FFmpeg's own muxers use it
_RGB_WEIGHTS = {"709": (0.2126, 0.7152, 0.0722), "601": (0.299, 0.587, 0.114)}


@dataclass(frozen=True, slots=True)
class Origin:
    """How to get a picture again, and what befell the input there."""

    serial: int
    entries: tuple[int, ...]  # the serials of the last keyframes, newest first
    look: Look
    coded_size: tuple[int, int]
    coded_bytes: int
    error: bool
    change: str  # how the format differs from the picture before; empty if it does not


@dataclass(slots=True, eq=False)
class Picture:
    planes: Planes
    features: dict[tuple, Features] = field(default_factory=dict)  # shared by the outputs that see it the same way


class Scout:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._clock = Clock()
        self._format: StreamFormat | None = None
        self._look: Look | None = None
        self._entries: tuple[int, ...] = ()
        self.frames = 0

    def inspect(self, decoded: Decoded) -> tuple[Fingerprint, Picture]:
        packet, format = decoded.packet, decoded.packet.format
        look = look_of(decoded.frame, self._source, format.codec, format.sample_aspect)
        change = ""
        if look == self._look:
            look = self._look  # one object for all the fingerprints
        else:
            check_picture_size(self._source, look.width, look.height)
            change = _changes(self._look, look) if self._look else ""
        if format is not self._format:
            if self._format and self._format.codec != format.codec:
                change = ", ".join(filter(None, (change, f"{self._format.codec} to {format.codec}")))
            self._connect(format)
        self._look = look
        if decoded.keyframe or not self._entries:
            self._entries = (packet.serial, *self._entries[:1])
        stamp = None if packet.pts is None else packet.pts * format.time_base.numerator / format.time_base.denominator
        time = self._clock.tick(stamp, packet.arrival)
        planes = planes_of(decoded.frame, look)
        interlaced = decoded.frame.interlaced_frame and not look.orientation.transpose
        fingerprint = Fingerprint(
            index=self.frames,
            time=time,
            period=self._clock.period,
            fields=_thumbnails(planes),
            size=(look.width, look.height),
            aspect=look.width * float(look.sample_aspect) / look.height,
            first_field=int(format.field_order in _BOTTOM_FIRST) if interlaced else None,
            damaged=decoded.damaged,
            after_gap=self._clock.after_gap,
            arrival=packet.arrival,
            origin=Origin(
                packet.serial,
                self._entries,
                look,
                (decoded.frame.width, decoded.frame.height),
                packet.size,
                decoded.error,
                change,
            ),
        )
        self.frames += 1
        return fingerprint, Picture(planes)

    def _connect(self, format: StreamFormat) -> None:
        self._format, self._entries = format, ()
        rate = self._source.rate or format.rate
        self._clock.connect(
            float(rate) if rate else None, float(format.time_base), format.container in _JUMPING_CONTAINERS
        )


def _thumbnails(picture: Planes) -> np.ndarray:
    if picture.model == "rgb":  # with the weights that an encoder of this size should use
        weights = _RGB_WEIGHTS[picture.matrix if picture.matrix == "709" else "601"]
        luma = np.sum(
            [weight * field_means(plane) for weight, plane in zip(weights, picture.planes, strict=True)], axis=0
        )
    else:
        luma = field_means(picture.planes[0])
    if picture.full_range:
        return to_levels(luma, 0.0, 2.0**picture.bits - 1)
    return to_levels(luma, 16.0 * 2 ** (picture.bits - 8), 235.0 * 2 ** (picture.bits - 8))


def _changes(before: Look, after: Look) -> str:
    def facts(look: Look) -> tuple[str, ...]:
        range_name = "full range" if look.full_range else "limited range"
        return (
            f"{look.width}x{look.height}",
            look.pixel_format,
            range_name,
            look.matrix or "no matrix tag",
            look.transfer,
        )

    return ", ".join(f"{old} to {new}" for old, new in zip(facts(before), facts(after), strict=True) if old != new)
