"""One input, decoded on its own thread a few frames ahead of the outputs that use it."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from streamqa.align.fingerprint import Fingerprint
from streamqa.errors import StreamqaError
from streamqa.media.decoder import Decoded, Decoder
from streamqa.metrics.planes import Planes
from streamqa.pipeline.detectors.shared_outages import Flow
from streamqa.pipeline.heartbeat import WAIT_SECONDS, Heartbeat
from streamqa.pipeline.inputs.archive import FileArchive
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter, Picture
from streamqa.pipeline.inputs.meter import InputMeter
from streamqa.pipeline.inputs.packet_supply import FilePackets, LivePackets
from streamqa.pipeline.inputs.skipping import Skipper
from streamqa.pipeline.results import InputStatus

_PREFETCH_FRAMES = 3
_HEAVY_WINDOW = 16  # frames kept of pictures larger than 8-bit 4:2:0: just enough not to decode twice
_MOST_WAITING = 20_000  # fingerprints of a live input that one output has not taken


@dataclass(eq=False)
class Subscriber:
    """What a feed knows of one output that uses it. The feed's `changed` guards it."""

    waiting: deque[Fingerprint] = field(default_factory=deque)
    floor: int = 0  # no picture before this frame will be wanted soon
    oldest_entry: int = 0  # nor any packet before this one, ever
    delay_seconds: float = 0.0  # of a live input, that must stay held
    interrupted: bool = False

    def interrupt(self) -> None:
        self.waiting.clear()
        self.interrupted = True


class Feed:
    def __init__(
        self,
        packets: FilePackets | LivePackets,
        threads: int,
        window: int,
        heartbeat: Heartbeat,
        spawn: Callable[[Callable[[], None]], None],
        start: float = 0.0,
    ) -> None:
        """Each subscriber gets a `window` of so many pictures kept for it; any other is decoded again.

        A file's pictures begin `start` seconds in. `spawn` runs a function on a new thread.
        """
        self.packets = packets
        self.source = packets.source
        self.live = isinstance(packets, LivePackets)
        self.meter = InputMeter(self.live)
        self.latest: Planes | None = None  # live only
        self.ended = False
        self.changed = threading.Condition()
        self.heartbeat = heartbeat
        self.threads = threads
        self.archive: FileArchive | None = None
        if isinstance(packets, FilePackets) and not self.source.is_pipe:
            self.archive = FileArchive(packets.second_reader, self.source, threads, heartbeat)
        self._window, self._spawn = window, spawn
        self._fingerprinter, self._decoder = Fingerprinter(self.source), Decoder(threads)
        self._skipper = Skipper(self._fingerprinter, 0.0 if self.live else start)
        self._subscribers: list[Subscriber] = []
        self._pictures: dict[int, Picture] = {}
        self._out_of_packets = False  # every packet that has arrived is in the decoder
        self._resynchronising = False

    def start(self) -> None:
        """After the first subscribers have come."""
        self.packets.start()
        self._spawn(self._run)

    def from_time(self, start: float) -> "Feed":
        """Another feed of the same file, for an output that needs another part of it."""
        assert isinstance(self.packets, FilePackets)
        feed = Feed(self.packets.again(), self.threads, self._window, self.heartbeat, self._spawn, start)
        feed.archive = self.archive
        return feed

    def subscribe(self) -> Subscriber:
        self._subscribers.append(Subscriber())
        return self._subscribers[-1]

    def unsubscribe(self, subscriber: Subscriber) -> None:
        with self.changed:
            self._subscribers.remove(subscriber)
            self.evict()
            self.changed.notify_all()

    @property
    def up(self) -> bool:
        return self.packets.up and not self.meter.problem

    @property
    def is_drained(self) -> bool:
        return self.ended or (self._out_of_packets and self.packets.next_arrival() is None)

    @property
    def flow(self) -> Flow:
        newest = self.packets.ring.newest() if isinstance(self.packets, LivePackets) else None
        return Flow(newest.arrival if newest else None, self.meter.burst_seconds, self.packets.up)

    def status(self) -> InputStatus:
        return self.packets.describe(self.meter.status(self.source.label))

    def resynchronise(self) -> None:
        """Skip the packets that wait, and go on from the newest."""
        self._resynchronising = True

    def _run(self) -> None:
        try:
            if isinstance(self.packets, FilePackets) and self.archive:
                self._skipper.skip(self.packets.read, self.packets.second_reader, self.heartbeat)
            while not self.ended and self._wait_for_demand():
                self._decode_next()
        finally:
            self._decoder = Decoder(self.threads)  # lets go of its pictures
            self.packets.close()

    def kept(self, index: int) -> Picture | None:
        return self._pictures.get(index)

    def keep(self, index: int, picture: Picture) -> None:
        planes = picture.planes.planes
        is_light = sum(plane.nbytes for plane in planes) < 2 * planes[0].size
        with self.changed:
            if self._is_wanted(index, self._window if is_light else min(self._window, _HEAVY_WINDOW)):
                self._pictures[index] = picture

    def evict(self) -> None:
        """Let go of what no subscriber is near any more. The caller holds `changed`."""
        for index in [index for index in self._pictures if not self._is_wanted(index, self._window)]:
            del self._pictures[index]
        if isinstance(self.packets, FilePackets):
            self.packets.forget_before(min((reader.oldest_entry for reader in self._subscribers), default=0))

    def hold(self, subscriber: Subscriber, delay_seconds: float) -> None:
        subscriber.delay_seconds = delay_seconds
        if isinstance(self.packets, LivePackets):
            self.packets.hold(max(one.delay_seconds for one in (subscriber, *self._subscribers)))

    def _is_wanted(self, index: int, window: int) -> bool:
        return any(0 <= index - subscriber.floor < window for subscriber in self._subscribers)

    def _wait_for_demand(self) -> bool:
        with self.changed:
            while self._subscribers and not self._resynchronising:
                self.heartbeat.beat()
                if min(len(reader.waiting) for reader in self._subscribers) < _PREFETCH_FRAMES:
                    break
                self.changed.wait(WAIT_SECONDS)
            return bool(self._subscribers)

    def _decode_next(self) -> None:
        packets = self.packets
        if isinstance(packets, LivePackets) and (self._resynchronising or packets.has_overrun()):
            packets.skip_to_newest()
            self._fingerprinter.has_skipped = True
            self._decoder, self._resynchronising = Decoder(self.threads), False
            with self.changed:
                for subscriber in self._subscribers:
                    subscriber.interrupt()
        self._out_of_packets = False
        packet = self._skipper.backlog.popleft() if self._skipper.backlog else packets.read()
        if packet is not None:
            self.meter.count_packet(packet)
            self._publish(self._decoder.decode(packet))
        elif isinstance(packets, LivePackets):
            if not packets.up:
                self._publish(self._decoder.finish())
            self._out_of_packets = True
            self._notify()
            packets.wait(WAIT_SECONDS)
        else:
            self._publish(self._decoder.finish(), last=True)
            self.meter.ends_in_error = self._decoder.has_unreported_error
            if not self._fingerprinter.frames:
                raise StreamqaError(f"{self.source.label}: no picture in it can be decoded")
            self.ended = True
            self._notify()

    def _publish(self, pictures: list[Decoded], last: bool = False) -> None:
        for decoded in self._skipper.wanted(pictures, last):
            try:
                fingerprint, picture = self._fingerprinter.inspect(decoded)
            except StreamqaError as error:
                # A damaged header can declare any size for a moment, and a live input is never given up.
                if not self.live and not self._fingerprinter.frames:
                    raise
                self.meter.count_refusal(str(error).removeprefix(f"{self.source.label}: "))
                continue
            self.meter.count_picture(fingerprint)
            if self.live:
                self.latest = picture.planes
            with self.changed:
                if self.meter.first is fingerprint:
                    for subscriber in self._subscribers:
                        subscriber.floor = fingerprint.index
                self.keep(fingerprint.index, picture)
                for subscriber in self._subscribers:
                    if self.live and len(subscriber.waiting) >= _MOST_WAITING:
                        subscriber.interrupt()
                    subscriber.waiting.append(fingerprint)
                self.changed.notify_all()

    def _notify(self) -> None:
        with self.changed:
            self.changed.notify_all()
