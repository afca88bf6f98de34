"""The segments of one DASH representation: from a template, a list, or the index of a single file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from streamqa.errors import StreamqaError
from streamqa.media.web.addresses import resolve
from streamqa.media.web.boxes import IndexEntry, boxes, index_entries
from streamqa.media.web.client import Client, naming
from streamqa.media.web.mpd import Period, Representation, whole_number
from streamqa.media.web.segments import (
    LIVE_SEGMENTS,
    MAX_SEGMENTS,
    Refused,
    Resource,
    Segment,
    check_characters,
    check_count,
)

MAX_INDEX_NESTING = 3
_INDEX_SEARCH_BYTES = 128 << 10  # of a file's start, where the manifest does not say where its index is
_ROUNDING_SECONDS = 0.01
_IDENTIFIER = re.compile(r"\$(RepresentationID|Number|Time|Bandwidth|)(?:%0?(\d{0,2})([diuxXo]))?\$")


@dataclass(frozen=True)
class _Run:
    """Segments of one length, one after another. Times are ticks."""

    index: int  # of its first segment in the period
    start: int
    length: int
    count: int


class Addressing:
    """A representation's SegmentTemplate, SegmentList or SegmentBase, with what it inherits."""

    def __init__(self, period: Period, representation: Representation) -> None:
        self._period, self._representation = period, representation
        found = [
            element
            for level in representation.levels
            for element in level
            if element.tag in ("SegmentTemplate", "SegmentList", "SegmentBase")
        ]
        self._kind = found[0].tag if found else "SegmentBase"
        self._elements = [element for element in found if element.tag == self._kind]
        self._timescale = self._number("timescale", 1)
        self._offset = self._number("presentationTimeOffset", 0)
        if self._timescale <= 0:
            raise StreamqaError("one of its timescales is not positive")
        self._timeline = next(iter(self._children("SegmentTimeline")), None)
        self._listed = self._children("SegmentURL")
        self._first_number, self._media = self._number("startNumber", 1), self._get("media") or ""
        self._bandwidth = representation.number("bandwidth")

    @property
    def follows_the_clock(self) -> bool:
        """Whether new segments come without the manifest changing."""
        return self._kind == "SegmentTemplate" and self._timeline is None

    @property
    def is_untimed_list(self) -> bool:
        return self._kind == "SegmentList" and self._timeline is None

    @property
    def nominal_seconds(self) -> float:
        return self._number("duration", 0) / self._timescale

    def segments(self, client: Client, now: float | None) -> list[Segment]:
        """`now` is the present in seconds into a live presentation, and None for a finished one."""
        if self._kind == "SegmentBase":
            return self._indexed(client)
        runs = list(self._runs(now))
        total = sum(run.count for run in runs)
        if now is None:
            check_count(total, MAX_SEGMENTS, "segments")
        unwanted, header, segments = 0 if now is None else total - LIVE_SEGMENTS, self._header(), []
        characters = 0
        for run in runs:
            for step in range(max(unwanted, 0), run.count):
                segments.append(self._segment(run.index + step, run.start + step * run.length, run.length, header))
                characters += media.characters if (media := segments[-1].media) else 0
                check_characters(characters)
            unwanted -= run.count
        if segments and self.follows_the_clock and segments[-1].place[1] > self._period.end + _ROUNDING_SECONDS:
            segments[-1] = replace(segments[-1], may_be_absent=True)
        return segments

    def _get(self, name: str) -> str | None:
        return next((element.get(name) for element in self._elements if name in element.attrib), None)

    def _number(self, name: str, default: int) -> int:
        text = self._get(name)
        return default if text is None else whole_number(text, name)

    def _children(self, tag: str) -> list[Element]:
        return next(filter(None, (element.findall(tag) for element in self._elements)), [])

    def _ticks(self, seconds: float) -> float:
        return (seconds - self._period.start) * self._timescale + self._offset

    def _seconds(self, ticks: int) -> float:
        return self._period.start + (ticks - self._offset) / self._timescale

    def _runs(self, now: float | None) -> Iterator[_Run]:
        """Those inside the period that are complete by now."""
        runs = list(self._stated_runs(now))
        if now is not None and runs and self._timeline is not None:
            # A packager lists a segment once it exists, or else well ahead. Only the second needs the clock.
            limit = self._ticks(now) + runs[-1].length + self._timescale
            if runs[0].start + runs[0].length <= limit:
                runs = [
                    replace(run, count=min(run.count, math.floor((limit - run.start) / run.length))) for run in runs
                ]
        for run in runs:
            count = min(run.count, len(self._listed) - run.index) if self._kind == "SegmentList" else run.count
            before_period = max((self._offset - run.start) // run.length, 0)
            if count > before_period:
                start = run.start + before_period * run.length
                yield _Run(run.index + before_period, start, run.length, count - before_period)

    def _stated_runs(self, now: float | None) -> Iterator[_Run]:
        if self._timeline is None:
            length = self._number("duration", 0)
            if self._kind == "SegmentList":
                length = max(length, 0) or self._timescale
                # A live list slides, and only its first number says how far.
                is_sliding = now is not None and self._period.end == math.inf
                passed = max(self._first_number - 1, 0) if is_sliding else 0
                yield _Run(0, self._offset + passed * length, length, len(self._listed))
            elif length <= 0:
                raise StreamqaError("a segment template has neither a duration nor a timeline")
            else:
                count, first = self._count_to_end(self._offset, length, now), self._first_number
                yield _Run(0, self._offset, length, min(count, self._number("endNumber", first + count) - first + 1))
            return
        entries, index, start = self._timeline.findall("S"), 0, 0
        for entry, following in zip(entries, [*entries[1:], None], strict=False):
            start = whole_number(entry.get("t", str(start)), "t")
            length, count = whole_number(entry.get("d", "0"), "d"), whole_number(entry.get("r", "0"), "r") + 1
            if length <= 0:
                raise StreamqaError("a segment in its timeline has no duration")
            if count <= 0 and following is not None and "t" in following.attrib:
                count = math.ceil((whole_number(following.attrib["t"], "t") - start) / length)
            elif count <= 0:
                count = self._count_to_end(start, length, now)
            yield _Run(index, start, length, count)
            index, start = index + count, start + count * length

    def _count_to_end(self, start: int, length: int, now: float | None) -> int:
        if now is not None and now < self._period.end:
            return max(math.floor((self._ticks(now) - start) / length), 0)
        if self._period.end == math.inf:
            raise StreamqaError("it states no duration, so the number of its segments cannot be known")
        return max(math.ceil((self._ticks(self._period.end - _ROUNDING_SECONDS) - start) / length), 0)

    def _segment(self, index: int, start: int, length: int, header: Resource | None) -> Segment:
        number = self._first_number + index
        if self._kind == "SegmentList":
            media = self._resource(self._listed[index].get("media"), self._listed[index].get("mediaRange"))
        else:
            media = self._resource(self._filled(self._media, number, start))
        return self._placed(number, media, self._seconds(start), length / self._timescale, header)

    def _placed(self, number: int, media: Resource, start: float, seconds: float, header: Resource | None) -> Segment:
        # FFmpeg moves the period's start along with a live list, and states no offset to make up for it.
        shift = 0.0 if self.is_untimed_list and self._period.end == math.inf and not self._offset else self._seconds(0)
        return Segment(number, media, seconds, (start, start + seconds), header, time_shift_seconds=shift)

    def _header(self) -> Resource | None:
        if template := self._get("initialization"):
            return self._resource(self._filled(template, 0, 0))
        for element in self._children("Initialization"):
            return self._resource(element.get("sourceURL"), element.get("range"))
        return None

    def _filled(self, template: str, number: int, ticks: int) -> str:
        values = {"Number": number, "Time": ticks, "Bandwidth": self._bandwidth}

        def fill(found: re.Match[str]) -> str:
            if found[1] not in values:
                return self._representation.id if found[1] else "$"
            return format(values[found[1]], f"0{found[2] or 1}{found[3] if found[3] in ('x', 'X', 'o') else 'd'}")

        check_characters(template.count("$") * len(self._representation.id))
        return _IDENTIFIER.sub(fill, template)

    def _resource(self, named: str | None, byte_range: str | None = None) -> Resource:
        base = self._representation.base
        address = self._representation.with_query(resolve(base, named.strip()) if named else base)
        if not byte_range:
            return Resource(address)
        found = re.fullmatch(r"\s*(\d{1,18})-(\d{0,18})\s*", byte_range)
        if not found or (found[2] and int(found[2]) < int(found[1])):
            raise StreamqaError("one of its byte ranges is not FIRST-LAST")
        return Resource(address, int(found[1]), int(found[2]) - int(found[1]) + 1 if found[2] else None)

    def _indexed(self, client: Client) -> list[Segment]:
        """A file with no MP4 index, such as WebM, is one segment."""
        where = self._resource(None, self._get("indexRange") or f"0-{_INDEX_SEARCH_BYTES - 1}")
        with naming("its index"):
            index_start, entries = _read_index(client, where, MAX_INDEX_NESTING)
        period = self._period
        if not entries:
            seconds = period.end - period.start if period.end < math.inf else 1.0
            return [self._placed(1, self._resource(None), period.start, seconds, None)]
        header = self._header() or (Resource(where.address, 0, index_start) if index_start else None)
        return [
            self._placed(
                number,
                Resource(where.address, entry.first_byte, entry.length),
                self._seconds(0) + entry.start_seconds,
                entry.seconds,
                header,
            )
            for number, entry in enumerate(entries, 1)
        ]


def _read_index(client: Client, where: Resource, depth_left: int) -> tuple[int, list[IndexEntry]]:
    """Where the index starts in its file, and the segments that it lists."""
    data = client.fetch(where).data
    box = next((box for box in boxes(data) if box.kind == b"sidx"), None)
    if box is None:
        return 0, []
    if not depth_left:
        raise Refused(f"it is nested deeper than the limit of {MAX_INDEX_NESTING}")
    if box.end > len(data):
        data = client.fetch(replace(where, length=box.end)).data
    try:
        listed = index_entries(data, box, where.first_byte)
    except ValueError:
        raise StreamqaError("it is broken") from None
    entries = []
    for entry in listed:
        inner = Resource(where.address, entry.first_byte, min(entry.length, _INDEX_SEARCH_BYTES))
        entries += _read_index(client, inner, depth_left - 1)[1] if entry.is_index else [entry]
        check_count(len(entries), MAX_SEGMENTS, "segments")
    return where.first_byte + box.start, entries
