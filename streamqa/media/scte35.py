"""Reads the starts and ends of advert breaks from SCTE 35 splice information sections."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass

TICKS_PER_SECOND = 90_000
TIMESTAMP_TICKS = 1 << 33
UNSTATED_BREAK_SECONDS = 600.0  # a break with no length and no return must not hide a wrong programme for ever
# Segmentation types that start a break, an advert, a placement opportunity or an advert block. The next one ends it.
BREAK_STARTS = (0x22, 0x30, 0x32, 0x34, 0x36, 0x44, 0x46)

_TABLE_ID = 0xFC
_SPLICE_INSERT, _TIME_SIGNAL = 5, 6
_SEGMENTATION_DESCRIPTOR = 2


@dataclass(frozen=True)
class Cue:
    out: bool  # leaves the programme; else returns to it, or cancels
    event: int
    level: int = 0  # its start's segmentation type, or 0 for a splice. An advert's end does not end the break round it.
    ticks: int | None = None  # when, on the stream's clock; None for now
    seconds: float | None = None
    cancelled: bool = False


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._number, self.left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int) -> int:
        """Raises ValueError past the end."""
        self.left -= count
        return (self._number >> self.left) & ((1 << count) - 1)

    def take_each(self, *counts: int) -> list[int]:
        return [self.take(count) for count in counts]


def cues_of(section: bytes) -> list[Cue] | None:
    """Empty if it says nothing of breaks. None if it is no section, is cut off, or is encrypted."""
    bits = _Bits(section[:4096])
    try:
        table, _, _, encrypted, _, adjustment, _, _, command = bits.take_each(8, 16, 8, 1, 6, 33, 20, 12, 8)
        if table != _TABLE_ID or encrypted:
            return None
        if command == _SPLICE_INSERT:
            return [_splice_insert(bits, adjustment)]
        if command == _TIME_SIGNAL:
            ticks = _splice_time(bits, adjustment)
            return list(_segmentation_cues(bits, ticks))
    except ValueError:
        return None
    return []


def cues_of_text(text: str) -> list[Cue] | None:
    """As `cues_of`, for a section that a manifest writes in hexadecimal or base64."""
    text = text.strip()
    try:
        return cues_of(bytes.fromhex(text[2:]) if text[:2] in ("0x", "0X") else base64.b64decode(f"{text}=="))
    except ValueError:
        return None


def _splice_time(bits: _Bits, adjustment: int) -> int | None:
    if not bits.take(1):
        bits.take(7)
        return None
    return (bits.take_each(6, 33)[1] + adjustment) % TIMESTAMP_TICKS


def _splice_insert(bits: _Bits, adjustment: int) -> Cue:
    event, cancelled, _ = bits.take_each(32, 1, 7)
    if cancelled:
        return Cue(False, event, cancelled=True)
    out, whole_programme, has_duration, immediate, _ = bits.take_each(1, 1, 1, 1, 4)
    times = []
    for _ in range(1 if whole_programme else bits.take(8)):
        bits.take(0 if whole_programme else 8)  # the component's tag
        times.append(None if immediate else _splice_time(bits, adjustment))
    seconds = bits.take_each(7, 33)[1] / TICKS_PER_SECOND if has_duration else None
    return Cue(bool(out), event, 0, times[0] if times else None, seconds)


def _segmentation_cues(loop: _Bits, ticks: int | None) -> Iterator[Cue]:
    loop_bytes = loop.take(16)
    end = loop.left - 8 * loop_bytes
    while loop.left > end:
        tag, length = loop.take_each(8, 8)
        bits = _Bits(loop.take(8 * length).to_bytes(length))
        if tag != _SEGMENTATION_DESCRIPTOR:
            continue
        _, event, cancelled, _ = bits.take_each(32, 32, 1, 7)
        if cancelled:
            yield Cue(False, event, cancelled=True)
            continue
        whole_programme, has_duration, _ = bits.take_each(1, 1, 6)
        bits.take(0 if whole_programme else 48 * bits.take(8))
        seconds = bits.take(40) / TICKS_PER_SECOND if has_duration else None
        bits.take(8 * bits.take_each(8, 8)[1])  # the programme identifier
        kind = bits.take(8)
        if kind & ~1 in BREAK_STARTS:
            yield Cue(kind in BREAK_STARTS, event, kind & ~1, ticks, seconds)
