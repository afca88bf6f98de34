"""Holds an input's coded sound, and finds the part that is played with a picture.

Timestamps restart and jump, so one value can occur twice. A packet and a picture therefore also have a `position`, a
rough count of seconds that only rises, which tells which occurrence is meant.
"""

import math
import threading
import time
from bisect import bisect_left
from dataclasses import dataclass, field
from operator import attrgetter

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamqa.media.sound.tracks import SoundStream, SoundTrack, sound_streams

WRAP_SECONDS = 2**33 / 90000  # MPEG's clock starts again after 26.5 hours
MAX_RING_BYTES = 128 << 20
NOMINAL_RATE = 50  # pictures a second, where a position is counted in pictures
USUAL_PATIENCE_SECONDS = 3.0  # by which sound may arrive after its picture; MPEG-TS allows 1 s
_PACKET_OVERHEAD_BYTES = 200
_LONGEST_STEP_BACK_SECONDS, _LONGEST_GAP_SECONDS = 1.0, 10.0  # beyond these, the timestamps have jumped
_MOST_STRETCHES = 256
_STAMP, _POSITION = attrgetter("stamp"), attrgetter("position")


@dataclass(frozen=True, slots=True)
class PictureTime:
    """When a picture is shown, in each way that its sound may be looked up by."""

    stamp: float  # its own timestamp, in seconds
    serial: float  # of its packet
    arrival: float | None = None

    def later(self, seconds: float, period: float) -> "PictureTime":
        arrival = None if self.arrival is None else self.arrival + seconds
        return PictureTime(self.stamp + seconds, self.serial + seconds / period, arrival)


@dataclass(frozen=True, slots=True)
class SoundPacket:
    stamp: float
    seconds: float
    position: float
    data: bytes
    is_timed: bool  # if not, it follows the one before, and its stamp may be too early


@dataclass(eq=False)
class Stretch:
    """Packets of one stream whose timestamps run on."""

    stream: SoundStream
    began: float  # the first timestamp, even once its packet has gone
    packets: list[SoundPacket] = field(default_factory=list)
    forgotten: int = 0  # packets that have gone from the front

    @property
    def end(self) -> float:
        return self.packets[-1].stamp + self.packets[-1].seconds


def unwrapped(stamp: float, near: float) -> float:
    return stamp + WRAP_SECONDS * round((near - stamp) / WRAP_SECONDS)


class SoundRing:
    """The sound of an input that is read only once. Its readers append and never wait; any thread reads.

    A live one keeps `keep_seconds`. Any other keeps all until it is told to forget, within MAX_RING_BYTES.
    """

    def __init__(self, keep_seconds: float | None = None, wanted: int | str | None = None) -> None:
        self.live = keep_seconds is not None
        self.wanted = wanted  # as `#audio=` has it
        self.patience_seconds = USUAL_PATIENCE_SECONDS
        self.video_packets = 0
        self._muxed: list[SoundStream] | None = None
        self._apart: list[SoundStream] = []
        self.keep_seconds = keep_seconds or math.inf
        self._stretches: list[Stretch] = []
        self._held_bytes = 0
        self._next_trim = self._latest_forgotten = -math.inf
        self._lock = threading.Lock()

    @property
    def streams(self) -> list[SoundStream] | None:
        """None until the input has been opened."""
        return self._apart or self._muxed

    def connect(self, container: InputContainer, video: VideoStream) -> dict[int, SoundStream]:
        """The sound streams of a container that is about to be read, by their index in it."""
        found = {} if self._apart else sound_streams(container, video)
        streams = {index: stream.or_same_of(self._muxed or []) for index, stream in found.items()}
        self._muxed = list(streams.values())
        return streams

    def expect_apart(self, streams: list[SoundStream], patience_seconds: float = 0.0) -> None:
        """These come in segments of their own, in place of any that the video's container holds."""
        self._apart, self.patience_seconds = streams, max(patience_seconds, USUAL_PATIENCE_SECONDS)

    def position_of(self, picture: PictureTime) -> float:
        return picture.serial / NOMINAL_RATE if picture.arrival is None else picture.arrival

    def position_now(self, stamp: float) -> float:
        return time.monotonic() if self.live else self.video_packets / NOMINAL_RATE

    def fill(self, picture: PictureTime) -> None:
        """Called before the sound around a picture is looked for."""

    def reaches(self, stream: SoundStream, picture: PictureTime, seconds: float) -> bool:
        """Whether the sound for so long after a picture has come."""
        found = self.locate(stream, picture)
        return found is not None and found[0].end >= found[1] + seconds

    def has_forgotten(self, picture: PictureTime) -> bool:
        return self.position_of(picture) - USUAL_PATIENCE_SECONDS < self._latest_forgotten

    def forget_before(self, position: float) -> None:
        with self._lock:
            self._forget_before(position)

    def close(self) -> None:
        pass

    def append(self, stream: SoundStream, packet: av.Packet, shift_seconds: float = 0.0) -> None:
        base = packet.time_base
        tick = base.numerator / base.denominator if base else 0.0
        stamp = None if packet.pts is None else packet.pts * tick + shift_seconds
        with self._lock:
            stretch, stamp = self._stretch_for(stream, stamp)
            if stretch is None or stamp is None:
                return
            position = self.position_now(stamp)
            seconds, is_timed = (packet.duration or 0) * tick, packet.pts is not None
            stretch.packets.append(SoundPacket(stamp, seconds, position, bytes(packet), is_timed))
            self._held_bytes += packet.size + _PACKET_OVERHEAD_BYTES
            if self.live and position >= self._next_trim:
                self._next_trim = position + 1
                self._forget_before(position - self.keep_seconds)
            while self._held_bytes > MAX_RING_BYTES or len(self._stretches) > _MOST_STRETCHES:
                self._forget_before(min(each.packets[0].position for each in self._stretches) + 1)

    def locate(self, stream: SoundStream, picture: PictureTime, within: float = 3.0) -> tuple[Stretch, float] | None:
        """The stretch that is played `within` so many seconds of a picture, and the picture's timestamp in it."""
        position, best = self.position_of(picture), None
        with self._lock:
            for stretch in self._stretches:
                if stretch.stream != stream:
                    continue
                packets = stretch.packets
                stamp = unwrapped(picture.stamp, packets[0].stamp)
                outside = max(packets[0].stamp - stamp, stamp - stretch.end, 0.0)
                nearest = packets[min(bisect_left(packets, stamp, key=_STAMP), len(packets) - 1)]
                distance = outside + abs(nearest.position - position)
                if outside <= within and (best is None or distance < best[0]):
                    best = distance, stretch, stamp
        return None if best is None else best[1:]

    def is_arriving(self, stream: SoundStream, picture: PictureTime) -> bool:
        """Whether packets came both just before and just after a picture's, whatever their timestamps."""
        position = self.position_of(picture)
        with self._lock:
            return any(
                0 < (index := bisect_left(stretch.packets, position, key=_POSITION)) < len(stretch.packets)
                and stretch.packets[index].position - stretch.packets[index - 1].position < 1
                for stretch in self._stretches
                if stretch.stream == stream
            )

    def newest(self, stream: SoundStream) -> Stretch | None:
        with self._lock:
            own = [stretch for stretch in self._stretches if stretch.stream == stream]
        return max(own, key=lambda stretch: stretch.packets[-1].position, default=None)

    def number_at(self, stretch: Stretch, stamp: float) -> int:
        """The number in its stretch of the last packet with a timestamp before that one."""
        with self._lock:
            index = max(bisect_left(stretch.packets, stamp, key=_STAMP) - 1, 0)
            while index and not stretch.packets[index].is_timed and not stretch.packets[index].seconds:
                index -= 1
            return stretch.forgotten + index

    def packets(self, stretch: Stretch, number: int, until: float) -> tuple[list[SoundPacket], int]:
        """Those from a number until a timestamp, and the number of the next."""
        with self._lock:
            first = max(number - stretch.forgotten, 0)
            end = bisect_left(stretch.packets, until, lo=min(first, len(stretch.packets)), key=_STAMP)
            return stretch.packets[first:end], stretch.forgotten + end

    def _stretch_for(self, stream: SoundStream, stamp: float | None) -> tuple[Stretch | None, float | None]:
        """One damaged timestamp must not end a stretch, so the one before the latest may go on too."""
        own = [stretch for stretch in self._stretches if stretch.stream is stream][-2:]
        if stamp is None:
            return (own[-1], own[-1].end) if own else (None, None)
        if len(own) == 2 and len(own[1].packets) > 32:
            del own[0]
        for stretch in reversed(own):
            continued = unwrapped(stamp, stretch.end)
            if -_LONGEST_STEP_BACK_SECONDS < continued - stretch.end < _LONGEST_GAP_SECONDS:
                return stretch, continued
        self._stretches.append(Stretch(stream, stamp))
        return self._stretches[-1], stamp

    def _forget_before(self, position: float) -> None:
        for stretch in self._stretches:
            old = bisect_left(stretch.packets, position, key=_POSITION)
            self._held_bytes -= sum(len(packet.data) + _PACKET_OVERHEAD_BYTES for packet in stretch.packets[:old])
            if old:
                self._latest_forgotten = max(self._latest_forgotten, stretch.packets[old - 1].position)
            stretch.forgotten += old
            # A reader may still hold an emptied stretch, and ask for its end.
            stretch.packets = stretch.packets[old:] or stretch.packets[-1:]
        self._stretches = [stretch for stretch in self._stretches if stretch.packets[-1].position >= position]


HeldTrack = tuple[SoundRing, SoundTrack]
