"""One input, decoded on its own thread a few frames ahead of the outputs that use it."""

import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Interrupted
from streamqa.errors import StreamqaError
from streamqa.media.decoder import Decoded, Decoder
from streamqa.media.reader import Reader
from streamqa.metrics.planes import Planes
from streamqa.pipeline.heartbeat import WAIT_SECONDS, Heartbeat
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter, Picture, brightness
from streamqa.pipeline.inputs.meter import InputMeter
from streamqa.pipeline.inputs.packet_supply import FilePackets, LivePackets
from streamqa.pipeline.inputs.redecoder import Redecoder
from streamqa.pipeline.results import InputStatus

_PREFETCH_FRAMES = 3
_HEAVY_WINDOW = 16  # frames kept of pictures larger than 8-bit 4:2:0: just enough not to decode twice
_LONGEST_SEARCH_WAIT_SECONDS = 1.5  # for a decoder that is behind; then a search uses the frames that it has
_MOST_WAITING = 20_000  # fingerprints of a live input that one output has not taken


class Feed:
    def __init__(self, packets: FilePackets | LivePackets, threads: int, window: int, heartbeat: Heartbeat) -> None:
        """Each subscriber gets a `window` of so many pictures kept for it; any other is decoded again."""
        self.packets = packets
        self.source = packets.source
        self.live = isinstance(packets, LivePackets)
        self.meter = InputMeter(self.live)
        self.latest: Planes | None = None  # live only
        self.ended = False
        self.changed = threading.Condition()
        self.heartbeat = heartbeat
        self._threads, self._window = threads, window
        self._fingerprinter, self._decoder = Fingerprinter(self.source), Decoder(threads)
        self._subscriptions: list[Subscription] = []
        self._pictures: dict[int, Picture] = {}
        self._out_of_packets = False  # every packet that has arrived is in the decoder
        self._resynchronising = False

    def subscribe(self) -> "Subscription":
        self._subscriptions.append(Subscription(self, self.packets.second_reader(), self._threads))
        return self._subscriptions[-1]

    def unsubscribe(self, subscription: "Subscription") -> None:
        with self.changed:
            self._subscriptions.remove(subscription)
            self.evict()

    @property
    def up(self) -> bool:
        return self.packets.up and not self.meter.problem

    @property
    def is_drained(self) -> bool:
        return self.ended or (self._out_of_packets and self.packets.next_arrival() is None)

    def status(self) -> InputStatus:
        return self.packets.describe(self.meter.status(self.source.label))

    def resynchronise(self) -> None:
        """Skip the packets that wait, and go on from the newest."""
        self._resynchronising = True

    def run(self) -> None:
        try:
            while not self.ended and self._wait_for_demand():
                self._decode_next()
        finally:
            self._decoder = Decoder(self._threads)  # lets go of its pictures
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
            self.packets.forget_before(min((reader.oldest_entry for reader in self._subscriptions), default=0))

    def _is_wanted(self, index: int, window: int) -> bool:
        return any(0 <= index - subscription.floor < window for subscription in self._subscriptions)

    def _wait_for_demand(self) -> bool:
        with self.changed:
            while self._subscriptions and not self._resynchronising:
                self.heartbeat.beat()
                if min(len(reader.waiting) for reader in self._subscriptions) < _PREFETCH_FRAMES:
                    break
                self.changed.wait(WAIT_SECONDS)
            return bool(self._subscriptions)

    def _decode_next(self) -> None:
        packets = self.packets
        if isinstance(packets, LivePackets) and (self._resynchronising or packets.has_overrun()):
            packets.skip_to_newest()
            self._decoder, self._resynchronising = Decoder(self._threads), False
            with self.changed:
                for subscription in self._subscriptions:
                    subscription.interrupt()
        self._out_of_packets = False
        packet = packets.read()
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
            self._publish(self._decoder.finish())
            self.meter.ends_in_error = self._decoder.has_unreported_error
            if not self._fingerprinter.frames:
                raise StreamqaError(f"{self.source.label}: no picture in it can be decoded")
            self.ended = True
            self._notify()

    def _publish(self, pictures: list[Decoded]) -> None:
        for decoded in pictures:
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
                self.keep(fingerprint.index, picture)
                for subscription in self._subscriptions:
                    if self.live and len(subscription.waiting) >= _MOST_WAITING:
                        subscription.interrupt()
                    subscription.waiting.append(fingerprint)
                self.changed.notify_all()

    def _notify(self) -> None:
        with self.changed:
            self.changed.notify_all()


class Subscription:
    """One output's use of a feed: its fingerprints in order, and the pictures behind them."""

    def __init__(self, feed: Feed, reader: Reader, threads: int) -> None:
        self.feed = feed
        self.live = feed.live
        self.waiting: deque[Fingerprint] = deque()
        self.floor = 0  # no picture before this frame will be wanted soon
        self.oldest_entry = 0
        self.before_taking: Callable[[], None] | None = None
        self._waited_seconds = 0.0
        self._interrupted = False
        self._redecoder = Redecoder(reader, threads, feed.heartbeat)

    def take(self, wait: bool = True) -> Fingerprint | None:
        feed = self.feed
        if self.before_taking:
            self.before_taking()
        with feed.changed:
            while True:
                feed.heartbeat.beat()
                if self._interrupted:
                    self._interrupted = False
                    raise Interrupted(self)
                if self.waiting:
                    feed.changed.notify_all()
                    return self.waiting.popleft()
                if feed.live and not feed.up and (feed.is_drained or feed.meter.problem):
                    if wait:
                        raise Interrupted(self)
                    return None
                if feed.ended or (not wait and feed.is_drained):
                    return None
                if feed.live and not wait and self._waited_seconds > _LONGEST_SEARCH_WAIT_SECONDS:
                    self._waited_seconds = 0.0
                    return None
                started = time.monotonic()
                feed.changed.wait(WAIT_SECONDS)
                self._waited_seconds += 0.0 if wait else time.monotonic() - started

    def picture(self, fingerprint: Fingerprint) -> Picture | None:
        """None if it is not kept and cannot be decoded again."""
        if picture := self.feed.kept(fingerprint.index):
            self._redecoder.rest(fingerprint.origin)
        elif picture := self._redecoder.picture(fingerprint, self.live):
            self.feed.keep(fingerprint.index, picture)
        return picture

    def luma(self, fingerprint: Fingerprint) -> tuple[np.ndarray, float] | None:
        picture = self.picture(fingerprint)
        return brightness(picture.planes) if picture else None

    def move_floor(self, index: int, oldest: Fingerprint | None) -> None:
        """`oldest` is the first frame that can still be asked for at all."""
        if index != self.floor:
            with self.feed.changed:
                self.floor = index
                self.oldest_entry = oldest.origin.entries[-1] if oldest else self.oldest_entry
                self.feed.evict()

    def backlog_seconds(self) -> float:
        """How long the next frame has been waiting."""
        with self.feed.changed:
            arrival = self.waiting[0].arrival if self.waiting else self.feed.packets.next_arrival()
        return 0.0 if arrival is None else max(time.monotonic() - arrival, 0.0)

    def interrupt(self) -> None:
        self.waiting.clear()
        self._interrupted = True

    def close(self) -> None:
        self.feed.unsubscribe(self)
        self._redecoder.close()
