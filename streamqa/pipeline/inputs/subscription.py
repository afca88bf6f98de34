"""One output's use of an input: its fingerprints in order, and the pictures behind them."""

import time
from collections.abc import Callable

import numpy as np

from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Archive, Down, Interrupted
from streamqa.pipeline.heartbeat import WAIT_SECONDS
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.fingerprinter import Picture, brightness
from streamqa.pipeline.inputs.redecoder import Redecoder

_LONGEST_SEARCH_WAIT_SECONDS = 1.5  # for a decoder that is behind; then a search uses the frames that it has
_EXACT_DURATION = {"mov,mp4,m4a,3gp,3g2,mj2"}


class Subscription:
    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.live = feed.live
        self.archive: Archive | None = feed.archive
        self.can_seek = feed.archive is not None
        self.before_taking: Callable[[], None] | None = None
        self._subscriber = feed.subscribe()
        self._waited_seconds = 0.0
        self._redecoder = Redecoder(feed.packets.second_reader(), feed.threads, feed.heartbeat)

    @property
    def floor(self) -> int:
        return self._subscriber.floor

    @property
    def seconds(self) -> float | None:
        meter = self.feed.meter
        return meter.seconds if self.feed.ended else meter.format.duration if meter.format else None

    def take(self, wait: bool = True) -> Fingerprint | None:
        feed, subscriber = self.feed, self._subscriber
        if self.before_taking:
            self.before_taking()
        with feed.changed:
            while True:
                feed.heartbeat.beat()
                if subscriber.interrupted:
                    subscriber.interrupted = False
                    raise Interrupted(self)
                if subscriber.waiting:
                    feed.changed.notify_all()
                    return subscriber.waiting.popleft()
                if feed.live and not feed.up and (feed.is_drained or feed.meter.problem):
                    if wait:
                        raise Down(self)
                    return None
                if feed.ended or (not wait and feed.is_drained):
                    return None
                if feed.live and not wait and self._waited_seconds > _LONGEST_SEARCH_WAIT_SECONDS:
                    self._waited_seconds = 0.0
                    return None
                started = time.monotonic()
                feed.changed.wait(WAIT_SECONDS)
                self._waited_seconds += 0.0 if wait else time.monotonic() - started

    def seek(self, time: float) -> None:
        """The other outputs stay where they are, so this one gets a feed of its own."""
        feed = self.feed.from_time(time)
        self.feed.unsubscribe(self._subscriber)
        self.feed, self._subscriber = feed, feed.subscribe()
        feed.start()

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
        subscriber = self._subscriber
        if index != subscriber.floor:
            with self.feed.changed:
                subscriber.floor = index
                subscriber.oldest_entry = oldest.origin.entries[-1] if oldest else subscriber.oldest_entry
                self.feed.evict()

    def hold(self, delay_seconds: float) -> None:
        """Keep enough of a live input for that delay."""
        self.feed.hold(self._subscriber, delay_seconds)

    def length_seconds(self) -> float | None:
        """Of all of a file's pictures; None for a pipe that has not ended."""
        feed, format = self.feed, self.feed.meter.format
        if feed.ended or (format and format.frames and format.duration and format.container in _EXACT_DURATION):
            return self.seconds
        return feed.archive.length_seconds() if feed.archive else None

    def backlog_seconds(self) -> float:
        """How long the next frame has been waiting."""
        waiting = self._subscriber.waiting
        with self.feed.changed:
            arrival = waiting[0].arrival if waiting else self.feed.packets.next_arrival()
        return 0.0 if arrival is None else max(time.monotonic() - arrival, 0.0)

    def close(self) -> None:
        self.feed.unsubscribe(self._subscriber)
        self._redecoder.close()
