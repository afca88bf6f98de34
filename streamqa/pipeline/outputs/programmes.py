"""Tries the programmes of live multiplexes in turn, until the reference and an output show the same one."""

import time

from streamqa.align.delays import WIDEST_DELAY_SECONDS
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.packet_supply import LivePackets

_TRY_SECONDS = 3.0  # of pictures: several probes
_NO_PICTURE_SECONDS = 8.0  # beyond any keyframe interval; the programme may be scrambled or off the air
_MARGIN_SECONDS = 10.0


class Rotation:
    """Of one input. A delayed output meets what was tried of the reference a whole delay later."""

    def __init__(self, feed: Feed, max_delay: float | None, remembered: int | None) -> None:
        self._feed = feed
        self._choice = feed.packets.choice if isinstance(feed.packets, LivePackets) else None
        self._widest = (WIDEST_DELAY_SECONDS if max_delay is None else max_delay) + _MARGIN_SECONDS
        self._stays_until = 0.0 if remembered is None else time.monotonic() + self._widest
        self._tried_since: float | None = None
        self._picture_since: float | None = None
        self._turns = 0
        self._round_ended: float | None = None
        self.matched: int | None = None  # the id of the stream to stay with
        if self._choice and remembered is not None:
            self._choice.wanted = remembered

    @property
    def streams(self) -> int:
        """How many are still in question."""
        return len(self._choice.ids) if self._choice and self._choice.ids and self.matched is None else 1

    @property
    def has_more_to_try(self) -> bool:
        return self.streams > 1 and (self._round_ended is None or time.monotonic() < self._round_ended + self._widest)

    def turn(self, tries: int) -> None:
        """Go on to the next programme, if this one has had so many tries."""
        choice, last, now = self._choice, self._feed.meter.last, time.monotonic()
        if choice is None or self.streams < 2 or now < self._stays_until or not self._feed.packets.up:
            return
        self._tried_since = self._tried_since or now
        if self._picture_since is None and last and last.origin.stream == choice.wanted:
            self._picture_since = now
        if now > (
            self._picture_since + tries * _TRY_SECONDS
            if self._picture_since
            else self._tried_since + _NO_PICTURE_SECONDS
        ):
            choice.take_the_next()
            self._tried_since = self._picture_since = None
            self._turns += 1
            self._round_ended = self._round_ended or (now if self._turns >= self.streams else None)

    def settle_on(self, stream: int) -> None:
        """Pictures of that stream have matched."""
        if self._choice and self.streams > 1:
            self.matched = stream
            if self._turns:
                self._choice.wanted = stream
                self._feed.resynchronise()  # what is held is a patchwork of programmes
