"""Cursors over an input's packets. A delayed picture is decoded again through one of these instead of being kept."""

import os
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Protocol

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamqa.media.container import open_container, video_stream
from streamqa.media.packets import IN_BREAK, NO_MARKS, PacketRing, StoredPacket, StreamFormat, compact_copy
from streamqa.media.sound.ring import SoundRing
from streamqa.media.source import Source
from streamqa.media.splices import SpliceSchedule, demux_video

_MOST_READ_ERRORS = 50  # in a row, before the rest of a file is given up
_PIPE_MEMORY_BYTES = 32 << 20
_SPILL_FILE_BYTES = 256 << 20


class Reader(Protocol):
    position: int  # the serial of the next packet

    def read(self) -> StoredPacket | None:
        """None at the end, or where a live input has sent no more yet."""

    def seek(self, serial: int) -> None: ...

    def close(self) -> None: ...


class Remote(Protocol):
    """A file on a web server."""

    def open(self) -> InputContainer | None: ...

    def check(self) -> None:
        """Raise the cause, if what looked like its end was a failure."""


class FileReader:
    """A file or finite URL. It goes back by opening it again, as seeking by timestamp cannot be trusted."""

    def __init__(
        self, source: Source, stream_index: int, opened: InputContainer | None = None, remote: Remote | None = None
    ) -> None:
        self._source, self._stream_index, self._remote = source, stream_index, remote
        self._container = opened
        self._packets: Iterator[StoredPacket] | None = None
        self.position = 0
        self.problem = ""  # why reading ended early
        self.sound: SoundRing | None = None  # takes the sound that passes

    def read(self) -> StoredPacket | None:
        if self._packets is None:
            self._container = self._container or (self._remote.open() if self._remote else open_container(self._source))
            assert self._container is not None
            self._packets = self._demux(self._container, video_stream(self._container, self._stream_index))
        packet = next(self._packets, None)
        if self._remote:
            self._remote.check()
        return packet

    def seek(self, serial: int) -> None:
        if serial < self.position:
            self.close()
        while self.position < serial and self.read():
            pass

    def close(self) -> None:
        if self._container is not None:
            self._container.close()
        self._container, self._packets, self.position = None, None, 0

    def _demux(self, container: InputContainer, stream: VideoStream) -> Iterator[StoredPacket]:
        format, schedule, errors = StreamFormat.of(stream), SpliceSchedule(), 0
        while errors < _MOST_READ_ERRORS:
            try:
                for packet, in_break in demux_video(container, stream, schedule, self.sound):
                    errors = 0
                    self.position += 1
                    yield StoredPacket.of(self.position - 1, packet, format, marks=IN_BREAK if in_break else NO_MARKS)
                return
            except (av.FFmpegError, OSError) as error:
                self.problem = self._source.scrub(error.strerror or str(error))
                errors += 1 if isinstance(error, av.InvalidDataError) else _MOST_READ_ERRORS


class PipeSpool:
    """What has been read of a pipe and may be wanted again. Raw video soon outgrows memory, so the rest is on disk."""

    def __init__(self) -> None:
        self._entries: deque[tuple[StoredPacket, IO[bytes] | None, int]] = deque()
        self._memory_bytes = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def append(self, packet: StoredPacket) -> None:
        with self._lock:
            if self._memory_bytes < _PIPE_MEMORY_BYTES or any(packet.coded.iter_sidedata()):
                self._memory_bytes += packet.size
                self._entries.append((replace(packet, coded=compact_copy(packet.coded)), None, 0))
                return
            if self._file is None or self._file.tell() > _SPILL_FILE_BYTES:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed with its last packet
            self._entries.append((replace(packet, coded=av.Packet()), self._file, self._file.tell()))
            self._file.write(packet.coded)

    def forget_before(self, serial: int) -> None:
        with self._lock:
            while self._entries and self._entries[0][0].serial < serial:
                packet, file, _ = self._entries.popleft()
                self._memory_bytes -= 0 if file else packet.size

    def get(self, serial: int) -> StoredPacket | None:
        with self._lock:
            if not self._entries or serial > self._entries[-1][0].serial:
                return None
            packet, file, offset = self._entries[max(serial - self._entries[0][0].serial, 0)]
            if file is None:
                return packet
            file.seek(offset)
            data = file.read(packet.size)
            file.seek(0, os.SEEK_END)
        coded = av.Packet(packet.size)
        coded.update(data)
        coded.pts, coded.is_keyframe = packet.serial, packet.keyframe
        return replace(packet, coded=coded)


class HeldReader:
    """The packets that a ring or spool holds. Where the next has gone, it goes on from the oldest."""

    def __init__(self, held: PacketRing | PipeSpool) -> None:
        self._held = held
        self.position = 0

    def read(self) -> StoredPacket | None:
        packet = self._held.get(self.position)
        if packet is not None:
            self.position = packet.serial + 1
        return packet

    def seek(self, serial: int) -> None:
        self.position = serial

    def close(self) -> None:
        pass
