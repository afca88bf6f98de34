"""Hands downloaded segments to PyAV, as one byte stream for each stretch that a demuxer can read through.

Transport stream segments are joined, since a picture may straddle two. An MP4 segment is a stretch by itself, since
FFmpeg's index of a fragmented file grows for as long as it is open.
"""

import io
import re
from collections import deque
from collections.abc import Iterator

from av.container import InputContainer

from streamqa.media.container import open_container
from streamqa.media.source import Source
from streamqa.media.web.segments import Download, Loss

_TS_BYTES = 188
_TS_SYNC = re.compile(rb"G(.{187}G){2}|^G(.{187}G)?.{187}$", re.DOTALL)
_TABLE_PACKETS = 40  # a segment starts with its programme tables, if it has any
_PROGRAMME_MAP = b"\0\2"  # a pointer of 0, then the table's id
_LONGEST_PROBE_SECONDS = 2.0
_MOST_UNCLAIMED = 8
_PACKED_SOUND_TIME = b"com.apple.streaming.transportStreamTimestamp\0"
_NO_PROBE = {"probesize": "32", "analyzeduration": "1", "codec_whitelist": "none"}  # a probe decodes a keyframe


class _Upcoming:
    """The downloads, with a look at the next. A failure waits until FFmpeg is out of the way."""

    def __init__(self, downloads: Iterator[Download | Loss]) -> None:
        self._downloads = downloads
        self.next: list[Download | Loss] = []
        self.failure: Exception | None = None

    def peek(self) -> Download | Loss | None:
        if not self.next and not self.failure:
            try:
                self.next = [item] if (item := next(self._downloads, None)) else []
            except Exception as error:
                self.failure = error
        return self.next[0] if self.next else None


class Stretch:
    """Segments that one demuxer reads. Read it through before asking for the next."""

    def __init__(self, first: Download, before: "Stretch | None", upcoming: _Upcoming) -> None:
        self.first = self._last = first
        self._upcoming = upcoming
        self._is_transport_stream = _is_transport_stream(first.data)
        self._programmes = _programmes(first.data) if self._is_transport_stream else {}
        # Whether a decoder goes on from the stretch before, as when only a loss or the end of an MP4 lies between.
        self.continues_encoding = before is not None and before._has_encoding_of(first)
        self._unread = io.BytesIO(first.header + first.data)
        self._starts = deque([(0, first)])
        self._length = len(first.header) + len(first.data)

    def open(self, source: Source, probe: bool = True) -> InputContainer:
        """Without `probe` it is several times quicker, but tells little of the streams."""
        if not self._is_transport_stream:
            return open_container(source, None if probe else _NO_PROBE, file=self._unread)
        # A longer probe would wait for the next segment.
        seconds = min(max(self.first.segment.seconds / 2, 0.1), _LONGEST_PROBE_SECONDS)
        return open_container(source, {"analyzeduration": str(round(seconds * 1e6))}, file=self, format_name="mpegts")

    @property
    def time_shift_seconds(self) -> float:
        """Added to its timestamps, gives the time that a rung and its sound renditions share."""
        head = self.first.data[:1024]
        if head.startswith(b"ID3") and _PACKED_SOUND_TIME in head:  # sound with no container (RFC 8216, 3.4)
            return int.from_bytes(head.partition(_PACKED_SOUND_TIME)[2][:8]) / 90_000
        return self.first.segment.time_shift_seconds

    def download_at(self, position: int | None) -> Download:
        """The one that holds a packet, given the packet's byte position. Ask in the packets' order."""
        while position is not None and len(self._starts) > 1 and position >= self._starts[1][0]:
            self._starts.popleft()
        return self._starts[0][1]

    def stands_alone(self, download: Download) -> bool:
        """Whether a new demuxer could start there."""
        return download is self.first or (download.data.startswith(b"G") and bool(_programmes(download.data)))

    def read(self, size: int) -> bytes:
        """For PyAV."""
        if data := self._unread.read(size):
            return data
        following = self._upcoming.peek()
        if not (isinstance(following, Download) and self._has_encoding_of(following)):
            return b""
        self._upcoming.next.clear()
        if len(self._starts) > _MOST_UNCLAIMED:  # they hold none of the stream that is being read
            self._starts.popleft()
        self._starts.append((self._length, following))
        self._last, self._unread = following, io.BytesIO(following.data)
        self._length += len(following.data)
        return self._unread.read(size)

    def _has_encoding_of(self, download: Download) -> bool:
        """An encoder that restarts may change its PIDs or codec, and nobody marks a discontinuity."""
        if (
            download.rejoined
            or download.header != self._last.header
            or not download.segment.follows(self._last.segment)
        ):
            return False
        if not (is_transport_stream := _is_transport_stream(download.data)):
            return not self._is_transport_stream and bool(download.header)
        programmes = _programmes(download.data)
        shared = programmes.keys() & self._programmes.keys()
        is_same = all(programmes[each] == self._programmes[each] for each in shared) and (shared or not programmes)
        return is_transport_stream == self._is_transport_stream and bool(is_same)


def stretches(downloads: Iterator[Download | Loss]) -> Iterator[Stretch | Loss]:
    upcoming, stretch = _Upcoming(downloads), None
    while item := upcoming.peek():
        upcoming.next.clear()
        if isinstance(item, Loss):
            yield item
        else:
            yield (stretch := Stretch(item, stretch, upcoming))
    if upcoming.failure:
        raise upcoming.failure


def open_alone(source: Source, download: Download) -> InputContainer:
    """One segment, to see what it holds."""
    return Stretch(download, None, _Upcoming(iter(()))).open(source)


def _is_transport_stream(data: bytes) -> bool:
    return bool(_TS_SYNC.search(data[: 3 * _TS_BYTES])) and not data[4:8].islower()


def _programmes(data: bytes) -> dict[bytes, bytes]:
    """The streams of each programme whose table stands at the start, by programme number."""
    found = {}
    for start in range(0, min(len(data) - _TS_BYTES + 1, _TABLE_PACKETS * _TS_BYTES), _TS_BYTES):
        packet = data[start : start + _TS_BYTES]
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]  # after the adaptation field
        if packet[0] == ord("G") and packet[1] & 0x40 and payload.startswith(_PROGRAMME_MAP):
            found[payload[4:6]] = payload[9 : int.from_bytes(payload[2:4]) & 0xFFF]  # less the version and checksum
    return found
