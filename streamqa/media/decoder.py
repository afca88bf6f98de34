"""Decodes packets into pictures and notes their damage. A bad packet never stops it."""

from dataclasses import dataclass

import av

from streamqa.media.packets import StoredPacket, StreamFormat
from streamqa.metrics.registry import LARGEST_SIDE

_LONGEST_REORDER = 128  # packets between one going in and its picture coming out
_LONGEST_KEYFRAME_WAIT = 300  # pictures; after that many, a stream is taken to mark no keyframes
_LONGEST_DAMAGE = 600  # pictures for which an error is assumed to show where no keyframe ends it
_JOIN_PACKETS = 2


@dataclass(frozen=True, slots=True)
class Decoded:
    frame: av.VideoFrame
    packet: StoredPacket
    keyframe: bool
    error: bool  # something was found broken since the picture before
    damaged: bool  # it may show that error, or an earlier one


class Decoder:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._format: StreamFormat | None = None
        self._context: av.VideoCodecContext | None = None
        self._packets: dict[int, StoredPacket] = {}
        self._first_keyframe: int | None = None
        self._unclean_pictures = 0
        self._started = False
        self._suspect: int | None = None
        self._error_serial: int | None = None
        self._new_error = False
        self._damaged_pictures = 0

    def decode(self, packet: StoredPacket) -> list[Decoded]:
        """The pictures that are now complete, in display order, from the first clean one on."""
        pictures = []
        if packet.format is not self._format:
            pictures = self.finish()
            self._open(packet.format)
        self._packets[packet.serial] = packet
        self._packets.pop(packet.serial - _LONGEST_REORDER, None)
        if packet.keyframe and self._first_keyframe is None:
            self._first_keyframe = packet.serial
        self._check_continuity(packet)
        return pictures + self._run(packet)

    def finish(self) -> list[Decoded]:
        """The pictures still inside. The next packet starts afresh."""
        pictures = self._run(None) if self._context is not None else []
        self._format = self._context = self._first_keyframe = self._suspect = self._error_serial = None
        self._packets.clear()
        self._started, self._unclean_pictures = False, 0
        return pictures

    @property
    def has_unreported_error(self) -> bool:
        return self._new_error

    def _open(self, format: StreamFormat) -> None:
        self._format, self._context = format, format.new_context()
        self._context.thread_type, self._context.thread_count = "AUTO", self._threads
        # A damaged header must not make the decoder allocate gigabytes.
        self._context.options = {"max_pixels": str((LARGEST_SIDE + 64) ** 2)}

    def _check_continuity(self, packet: StoredPacket) -> None:
        """A break just before a keyframe is where two recordings were joined, and harms nothing."""
        if packet.keyframe:
            self._suspect = None
        elif self._suspect is not None and packet.serial >= self._suspect + _JOIN_PACKETS:
            self._suspect = None
            self._note_error(packet.serial)
        elif packet.corrupt and self._suspect is None:
            self._suspect = packet.serial

    def _run(self, packet: StoredPacket | None) -> list[Decoded]:
        assert self._context is not None
        try:
            frames = self._context.decode(None if packet is None else packet.coded)
        except (av.FFmpegError, ValueError) as error:
            if not isinstance(error, av.EOFError):
                self._note_error(packet.serial if packet else max(self._packets, default=0))
            return []
        return [picture for frame in frames if (picture := self._describe(frame, packet))]

    def _describe(self, frame: av.VideoFrame, latest: StoredPacket | None) -> Decoded | None:
        packet = self._packets.pop(-1 if frame.pts is None else frame.pts, latest)
        if packet is None:
            return None
        keyframe = packet.keyframe or frame.key_frame
        if not self._started:
            self._unclean_pictures += 1
            after_keyframe = self._first_keyframe is not None and packet.serial >= self._first_keyframe
            self._started = (
                keyframe or (after_keyframe and not frame.is_corrupt) or self._unclean_pictures > _LONGEST_KEYFRAME_WAIT
            )
            if not self._started:
                return None
        self._damaged_pictures += 1
        if self._error_serial is not None and (
            (keyframe and packet.serial > self._error_serial) or self._damaged_pictures > _LONGEST_DAMAGE
        ):
            self._error_serial = None
        if frame.is_corrupt:
            self._note_error(packet.serial)
        if packet.marks.hidden:
            return None
        error, self._new_error = self._new_error, False
        return Decoded(frame, packet, keyframe, error, error or self._error_serial is not None)

    def _note_error(self, serial: int) -> None:
        if self._started:  # joining a stream part-way always gives errors
            self._error_serial = max(serial, self._error_serial or 0)
            self._new_error, self._damaged_pictures = True, 0
