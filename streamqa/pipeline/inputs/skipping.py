"""Starts a file part-way, with the frame numbers and times that decoding all of it would give.

Packets are counted and timed in place of their pictures, up to the last keyframe before the start. Where a packet may
not be one picture, or has no timestamp, the file is decoded instead.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing

from streamqa.media.decoder import Decoded, Decoder
from streamqa.media.packets import StoredPacket
from streamqa.media.reader import Reader
from streamqa.pipeline.heartbeat import Heartbeat
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter

_WORTH_SKIPPING_SECONDS = 4.0
_TRIAL_PICTURES = 12
_MOST_TRIAL_PACKETS = 1000
_LONGEST_GROUP_PACKETS = 2000  # they are held in memory
_HIDDEN_PICTURES = {"vp8"}  # codecs with packets that show nothing


class Skipper:
    def __init__(self, fingerprinter: Fingerprinter, start: float) -> None:
        self.backlog: deque[StoredPacket] = deque()  # read already, and to be decoded first
        self._fingerprinter, self._start = fingerprinter, start
        self._uncounted: list[StoredPacket] = []  # of the backlog: those shown before its first clean picture count too
        self._held: Decoded | None = None
        self._arrived = start <= 0

    def skip(self, read: Callable[[], StoredPacket | None], reopen: Callable[[], Reader], heartbeat: Heartbeat) -> None:
        """Read on to the keyframe. Nothing has been read yet."""
        if self._start < _WORTH_SKIPPING_SECONDS or (first := _first_of_plain_packets(reopen)) is None:
            return
        group: list[StoredPacket] = []
        shown: list[StoredPacket] = []
        while (packet := read()) is not None:
            heartbeat.beat()
            joins = group and packet.format is not group[0].format  # timestamps may start again
            if packet.pts is None or joins or len(group) > _LONGEST_GROUP_PACKETS:
                break
            if packet.keyframe and shown:
                shown.sort(key=_display_order)
                if self._fingerprinter.time_after(shown) > self._start:
                    break
                for one in shown:
                    self._fingerprinter.count(one)
                group, shown = [], []
            group.append(packet)
            is_before_the_first = not self._fingerprinter.frames and (
                packet.serial < first.serial or _display_order(packet) < _display_order(first)
            )
            if not (is_before_the_first or packet.coded.is_discard):
                shown.append(packet)
        self.backlog.extend([*group, *filter(None, [packet])])
        self._uncounted = shown

    def wanted(self, pictures: list[Decoded], last: bool) -> Iterator[Decoded]:
        """From the picture that is on show at the start, or the last one if the file ends first."""
        for decoded in pictures:
            if self._arrived:
                yield decoded
                continue
            for packet in sorted(self._uncounted, key=_display_order):
                if _display_order(packet) < _display_order(decoded.packet):
                    self._fingerprinter.count(packet)
            self._uncounted = []
            if self._held and self._fingerprinter.time_after([self._held.packet, decoded.packet]) > self._start:
                self._arrived = True
                yield from (self._held, decoded)
            elif self._held:
                self._fingerprinter.count(self._held.packet, self._held.keyframe)
            self._held = None if self._arrived else decoded
        if last and self._held:
            yield self._held


def _display_order(packet: StoredPacket) -> int:
    return packet.pts or 0


def _first_of_plain_packets(reopen: Callable[[], Reader]) -> StoredPacket | None:
    """The first picture's packet, if each packet after it has a timestamp and gives one picture."""
    decoder, packets, pictures = Decoder(threads=1), list[StoredPacket](), list[StoredPacket]()
    with closing(reopen()) as reader:
        while len(pictures) < _TRIAL_PICTURES:
            if len(packets) > _MOST_TRIAL_PACKETS or (packet := reader.read()) is None:
                return None
            packets.append(packet)
            pictures += [decoded.packet for decoded in decoder.decode(packet)]
    first, format = pictures[0], pictures[0].format
    packets = [packet for packet in packets if packet.serial >= first.serial]
    if format.stamps_in_decoding_order or format.codec in _HIDDEN_PICTURES or any(one.pts is None for one in packets):
        return None
    between = [one for one in packets if _display_order(first) <= _display_order(one) <= _display_order(pictures[-1])]
    return first if sorted(between, key=_display_order) == pictures else None
