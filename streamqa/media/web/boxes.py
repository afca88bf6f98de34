"""The two MP4 boxes that FFmpeg reads but does not hand on: the segment index and event messages."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Box:
    kind: bytes
    start: int
    body: int  # where its content starts
    end: int  # may lie past the data


@dataclass(frozen=True)
class IndexEntry:
    first_byte: int
    length: int
    start_seconds: float
    seconds: float
    is_index: bool  # it points to another index


@dataclass(frozen=True)
class EventMessage:
    scheme: str
    start_seconds: float
    from_segment_start: bool  # else on the track's own timestamps
    seconds: float | None
    data: bytes


def boxes(data: bytes) -> Iterator[Box]:
    """Those at the top level, for as long as the data looks like MP4."""
    start = 0
    while start + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, start)
        body = start + 8
        if size == 1:
            size, body = int.from_bytes(data[body : body + 8]), body + 8
        if size < 8 or not kind.isalnum():
            return
        yield Box(kind, start, body, start + size)
        start += size


def index_entries(data: bytes, box: Box, data_offset: int) -> list[IndexEntry]:
    """Of a `sidx` box in data that starts at that byte of its file. Raises ValueError if it is broken."""
    try:
        layout = ">4xIQQ2xH" if data[box.body] else ">4xIII2xH"
        timescale, ticks, gap, count = struct.unpack_from(layout, data, box.body + 4)
        first_byte, entries = data_offset + box.end + gap, []
        for position in range(count):
            size, duration = struct.unpack_from(">II", data, box.body + 4 + struct.calcsize(layout) + 12 * position)
            is_index, length = divmod(size, 1 << 31)
            entries.append(IndexEntry(first_byte, length, ticks / timescale, duration / timescale, bool(is_index)))
            first_byte, ticks = first_byte + length, ticks + duration
    except (struct.error, IndexError, ZeroDivisionError):
        raise ValueError("broken index") from None
    return entries


def event_messages(data: bytes) -> Iterator[EventMessage]:
    """A segment's `emsg` boxes. Broken ones are passed over."""
    for box in boxes(data):
        if box.kind != b"emsg":
            continue
        body = data[box.body : box.end]
        try:
            if body[0]:
                timescale, ticks, duration = struct.unpack_from(">IQI", body, 4)
                scheme, _, message = body[24:].split(b"\0", 2)
            else:
                scheme, _, rest = body[4:].split(b"\0", 2)
                (timescale, ticks, duration), message = struct.unpack_from(">III", rest), rest[16:]
            seconds = None if duration in (0, 0xFFFF, 0xFFFFFFFF) else duration / timescale
            yield EventMessage(scheme.decode(errors="replace"), ticks / timescale, not body[0], seconds, message)
        except (struct.error, ValueError, IndexError, ZeroDivisionError):
            continue
