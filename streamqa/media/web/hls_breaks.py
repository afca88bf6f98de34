"""Advert breaks as HLS playlists signal them: by cue tags, which stand where they apply, or by date ranges."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from streamqa.media.scte35 import UNSTATED_BREAK_SECONDS, cues_of_text
from streamqa.media.web.segments import MAX_BREAKS, Span, check_count, joined, spans_within
from streamqa.media.web.values import attributes, seconds_of, unix_time_of

CUE_TAGS = (
    *("#EXT-X-CUE", "#EXT-X-CUE-OUT", "#EXT-X-CUE-OUT-CONT", "#EXT-X-CUE-CONT", "#EXT-X-CUE-SPAN", "#EXT-X-CUE-IN"),
    *("#EXT-X-SCTE35", "#EXT-OATCLS-SCTE35", "#EXT-X-SPLICEPOINT-SCTE35", "#EXT-X-DATERANGE"),
)


@dataclass(frozen=True)
class TaggedSegment:
    number: int
    seconds: float
    unix_time: float | None
    tags: list[tuple[str, str]]  # the cue tags before it: name and value


class HlsBreaks:
    """Remembers from one reload to the next, since a tag may leave the playlist before its break is over."""

    def __init__(self) -> None:
        self._seconds_left: dict[int, float] = {}  # of a tagged break, as each segment is reached; negative if overdue
        self._ranges: dict[str, Span] = {}  # by ID, in Unix time

    def spans(self, segments: list[TaggedSegment]) -> list[tuple[Span, ...]]:
        """For each segment, the breaks that touch it."""
        dates = [segment.unix_time for segment in segments if segment.unix_time is not None]
        self._ranges = {name: span for name, span in self._ranges.items() if dates and span[1] > dates[0]}
        self._read_date_ranges(segments)
        ranges = joined(self._ranges.values())
        return [
            tagged + (() if segment.unix_time is None else spans_within(ranges, segment.unix_time, segment.seconds))
            for segment, tagged in zip(segments, self._tagged_spans(segments), strict=True)
        ]

    def _tagged_spans(self, segments: list[TaggedSegment]) -> Iterator[tuple[Span, ...]]:
        left = self._seconds_left.get(segments[0].number) if segments else None
        self._seconds_left = {}
        for segment in segments:
            if left is not None:
                self._seconds_left[segment.number] = left
            # A payload only says again, with less, what the cue tag beside it says.
            tags = [tag for tag in segment.tags if tag[0].startswith("#EXT-X-CUE")] or segment.tags
            for name, value in tags:
                if name != "#EXT-X-DATERANGE" or not _is_dated(segment, attributes(value)):
                    left = _seconds_left_after(name, value, left)
            yield ((0.0, left),) if left is not None and left > 0 else ()
            left = None if left is None else left - segment.seconds

    def _read_date_ranges(self, segments: list[TaggedSegment]) -> None:
        dated = (value for segment in segments for name, value in segment.tags if name == "#EXT-X-DATERANGE")
        check_count(sum("SCTE35-" in value.upper() for value in dated), MAX_BREAKS, "cues")
        merged: dict[str, dict[str, str]] = defaultdict(dict)  # tags with one ID describe one range
        for segment in segments:
            for fields in (attributes(value) for name, value in segment.tags if name == "#EXT-X-DATERANGE"):
                name = fields.get("ID", "")
                (known := merged[name]).update(fields)
                start = unix_time_of(known.get("START-DATE"))
                if start is None and name in self._ranges:
                    start = self._ranges[name][0]
                if start is None or segment.unix_time is None:
                    continue
                stated_end = unix_time_of(known.get("END-DATE")) or _sum(start, seconds_of(known.get("DURATION")))
                if _direction(fields) == "in":
                    since = self._ranges.get(name, (math.inf,))[0]
                    self._end_ranges(name, stated_end or (start if start != since else segment.unix_time))
                elif _direction(known) == "out":
                    self._ranges[name] = start, stated_end or start + _planned_seconds(known)

    def _end_ranges(self, name: str, end: float) -> None:
        """Some packagers give the return an ID of its own."""
        for each, (since, until) in self._ranges.items():
            if each == name or (name not in self._ranges and since < end):
                self._ranges[each] = since, min(until, end)


def _is_dated(segment: TaggedSegment, fields: dict[str, str]) -> bool:
    return segment.unix_time is not None and unix_time_of(fields.get("START-DATE")) is not None


def _sum(start: float, seconds: float | None) -> float | None:
    return start + seconds if seconds else None


def _direction(fields: dict[str, str]) -> str:
    """Of a date range: out of the programme, back in, or neither, as for a chapter mark."""
    if "SCTE35-OUT" in fields:
        cues = cues_of_text(fields["SCTE35-OUT"])
        return "out" if cues is None or cues else ""
    if "SCTE35-IN" in fields:
        return "" if cues_of_text(fields["SCTE35-IN"]) == [] else "in"
    cues = cues_of_text(fields.get("SCTE35-CMD", "")) or []
    return "out" if any(cue.out for cue in cues) else "in" if cues else ""


def _planned_seconds(fields: dict[str, str]) -> float:
    cues = cues_of_text(fields.get("SCTE35-OUT") or fields.get("SCTE35-CMD", "")) or []
    stated = seconds_of(fields.get("DURATION")) or seconds_of(fields.get("PLANNED-DURATION"))
    return stated or max((cue.seconds or 0 for cue in cues), default=0) or UNSTATED_BREAK_SECONDS


def _seconds_left_after(name: str, value: str, left: float | None) -> float | None:
    """How much of a break is to come after this tag. None outside a break."""
    fields = attributes(value)
    if name == "#EXT-X-DATERANGE":
        return {"out": _planned_seconds(fields), "in": None, "": left}[_direction(fields)]
    before_slash, slash, after_slash = value.partition(",")[0].partition("/")  # as in 30, or 4/30
    length = seconds_of(fields.get("DURATION")) or seconds_of(after_slash if slash else before_slash)
    elapsed = seconds_of(fields.get("ELAPSEDTIME") or fields.get("ELAPSED") or (before_slash if slash else None))
    kind = fields.get("TYPE", "").lower()
    if name == "#EXT-X-CUE-IN" or fields.get("CUE-IN") == "YES" or kind == "splicein":
        return None
    if name.endswith(("-CONT", "-SPAN")) or fields.get("CUE-OUT") == "CONT":
        if length and elapsed is not None:
            return length - elapsed
        return (length or UNSTATED_BREAK_SECONDS) if left is None else left
    if name == "#EXT-X-CUE-OUT" or fields.get("CUE-OUT") == "YES" or kind == "spliceout":
        return length - (elapsed or 0) if length else UNSTATED_BREAK_SECONDS
    cues = cues_of_text(fields.get("CUE", value)) or []
    if outs := [cue.seconds or length or UNSTATED_BREAK_SECONDS for cue in cues if cue.out]:
        return max(outs) - (elapsed or 0)
    return None if cues else left
