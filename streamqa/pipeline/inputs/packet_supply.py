"""Where a feed's packets come from: a file or pipe that waits for it, or a live input that does not."""

import os
from dataclasses import replace

from streamqa.media.container import video_stream
from streamqa.media.duration import reaches_declared_end
from streamqa.media.packets import PacketRing, StoredPacket, StreamFormat
from streamqa.media.reader import HeldReader, PipeSpool, Reader
from streamqa.pipeline.inputs.opening import Input
from streamqa.pipeline.results import InputStatus

RING_MARGIN_SECONDS = 25.0  # beyond the longest delay: a long GOP to decode from, and the clip before an incident
_TS_PACKET_BYTES = (188, 192, 204)


class FilePackets:
    up = True

    def __init__(self, input: Input) -> None:
        self.source = input.source
        self._input = input
        self._stream_index = input.streams[0]
        self._reader = input.reader(self._stream_index, input.container)
        self._reader.sound = input.sound
        self._spool = PipeSpool() if input.source.is_pipe else None

    def again(self) -> "FilePackets":
        """The same file, from its start."""
        return FilePackets(replace(self._input, container=None))

    def start(self) -> None:
        pass

    def read(self) -> StoredPacket | None:
        packet = self._reader.read()
        if packet is not None and self._spool is not None:
            self._spool.append(packet)
        return packet

    def second_reader(self) -> Reader:
        return self._input.reader(self._stream_index) if self._spool is None else HeldReader(self._spool)

    def forget_before(self, serial: int) -> None:
        if self._spool is not None:
            self._spool.forget_before(serial)

    def next_arrival(self) -> float | None:
        return None

    def describe(self, status: InputStatus) -> InputStatus:
        return status

    def flaw(self, format: StreamFormat) -> str:
        """What the container shows of being cut off or broken, once it has been read."""
        if self._reader.problem:
            return f"part of it could not be read ({self._reader.problem})"
        if format.container == "mpegts" and self._is_local_file and self.source.path:
            size = os.path.getsize(self.source.path)
            if all(size % packet_bytes for packet_bytes in _TS_PACKET_BYTES):
                return "it ends inside a packet, so it was probably cut off"
        return ""

    def ends_as_declared(self) -> bool:
        """Whether some other stream, such as longer sound, reaches the end that the container declares."""
        return self._is_local_file and reaches_declared_end(self.source)

    @property
    def _is_local_file(self) -> bool:
        return not self._input.web and self.source.path is not None and os.path.isfile(self.source.path)

    def close(self) -> None:
        self._reader.close()


class LivePackets:
    def __init__(self, input: Input, max_delay: float) -> None:
        from streamqa.media.live.reader import LiveReader  # files need none of it, and start-up counts

        self.source = input.source
        self.ring = PacketRing(max_delay + RING_MARGIN_SECONDS)
        opened = (input.container, video_stream(input.container, input.streams[0])) if input.container else None
        self._receiver = LiveReader(input.source, self.ring, input.web, opened, input.sound)
        self._reader = HeldReader(self.ring)
        self._sound = input.sound
        self.choice = self._receiver.choice

    @property
    def up(self) -> bool:
        return self._receiver.up

    def start(self) -> None:
        self._receiver.start()

    def read(self) -> StoredPacket | None:
        return self._reader.read()

    def wait(self, seconds: float) -> None:
        self.ring.get(self._reader.position, seconds)

    def second_reader(self) -> Reader:
        return HeldReader(self.ring)

    def hold(self, delay_seconds: float) -> None:
        self.ring.keep_seconds = delay_seconds + RING_MARGIN_SECONDS
        if self._sound:
            self._sound.keep_seconds = self.ring.keep_seconds

    def has_overrun(self) -> bool:
        """Whether the ring has dropped packets that were never read."""
        packet = self.ring.get(self._reader.position)
        return packet is not None and packet.serial != self._reader.position

    def skip_to_newest(self) -> None:
        self._reader.seek(self.ring.total_packets)

    def next_arrival(self) -> float | None:
        packet = self.ring.get(self._reader.position)
        return packet.arrival if packet else None

    def describe(self, status: InputStatus) -> InputStatus:
        """Counted on arrival, since the leading input is decoded a whole delay later."""
        problem, delivery = self._receiver.problem or status.problem, self._receiver.delivery
        return replace(
            status,
            live=True,
            duration=None,
            up=not problem,
            problem=problem,
            bytes=self.ring.total_bytes,
            frames=self.ring.total_packets,
            reconnects=self._receiver.reconnects,
            errors=status.errors + delivery.missing_segments,
            delivery=delivery,
            black=status.black and not problem,
            still=status.still and not problem,
        )

    def close(self) -> None:
        self._receiver.stop()
