"""Advert breaks as DASH manifests signal them: by SCTE 35 events in a period."""

import math
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from streamqa.media.scte35 import BREAK_STARTS, TICKS_PER_SECOND, UNSTATED_BREAK_SECONDS, Cue, cues_of_text
from streamqa.media.web.mpd import Period
from streamqa.media.web.segments import MAX_BREAKS, Span, check_count
from streamqa.media.web.values import seconds_of


def break_spans(periods: list[Period]) -> list[Span]:
    """In seconds into the presentation. One may run on through several periods, as when each advert has its own."""
    events = [(time, cue, period) for period in periods for time, cue in _cues(period)]
    check_count(len(events), MAX_BREAKS, "cues")
    ins, spans = [(time, cue.level) for time, cue, _ in events if not cue.out], []
    for start, cue, period in events:
        if cue.out:
            returns = (time for time, level in ins if level == cue.level and time > start)
            unstated = min(period.end if start < period.end else math.inf, start + UNSTATED_BREAK_SECONDS)
            spans.append((start, min([start + cue.seconds if cue.seconds else unstated, *returns])))
    return spans


def _cues(period: Period) -> Iterator[tuple[float, Cue]]:
    for stream in period.element.findall("EventStream"):
        if "scte35" not in stream.get("schemeIdUri", "").lower():
            continue
        timescale = _number(stream, "timescale") or 1
        for event in stream.findall("Event"):
            ticks = _number(event, "presentationTime") - _number(stream, "presentationTimeOffset")
            time = period.start + (ticks / timescale if "presentationTime" in event.attrib else 0)
            if time > period.end:  # some packagers count from the presentation's start, or on the media's clock
                time = period.start
            for cue in _cues_of_event(event):
                if not cue.cancelled:
                    yield time, replace(cue, seconds=_number(event, "duration") / timescale or cue.seconds)


def _cues_of_event(event: Element) -> list[Cue]:
    """An event whose content cannot be read is taken for the start of a break, which nearly all are."""
    for insert in event.iter("SpliceInsert"):
        length = next((_number(each, "duration") / TICKS_PER_SECOND for each in insert.iter("BreakDuration")), None)
        out = insert.get("outOfNetworkIndicator", "true") in ("true", "1")
        return [Cue(out, 0, seconds=length, cancelled=insert.get("spliceEventCancelIndicator") in ("true", "1"))]
    if descriptors := list(event.iter("SegmentationDescriptor")):
        cues = []
        for descriptor in descriptors:
            kind = int(max(_number(each, "segmentationTypeId") for each in descriptor.iter()))
            if kind & ~1 in BREAK_STARTS:
                length = _number(descriptor, "segmentationDuration") / TICKS_PER_SECOND
                cues.append(Cue(kind in BREAK_STARTS, 0, kind & ~1, seconds=length))
        return cues
    if next(event.iter("SpliceNull"), None) is not None:
        return []
    binary = cues_of_text(event.get("messageData") or "".join(event.itertext()))
    return [Cue(True, 0)] if binary is None else binary


def _number(element: Element, name: str) -> float:
    return seconds_of(element.get(name)) or 0
