"""DASH manifests as rungs and segments."""

import math
from dataclasses import replace

from streamqa.errors import StreamqaError
from streamqa.media.scte35 import UNSTATED_BREAK_SECONDS
from streamqa.media.web.addresses import resolve
from streamqa.media.web.client import Client, Document, naming
from streamqa.media.web.dash_breaks import break_spans
from streamqa.media.web.dash_clock import OriginClock
from streamqa.media.web.dash_segments import Addressing
from streamqa.media.web.drm import drm_refusal
from streamqa.media.web.ladder import find_again, video_codec
from streamqa.media.web.mpd import Mpd, Period, Representation, duration_of, parse_mpd
from streamqa.media.web.segments import (
    LIVE_SEGMENTS,
    MAX_SEGMENTS,
    Listing,
    Rendition,
    Resource,
    Rung,
    Segment,
    Span,
    Track,
    check_characters,
    check_count,
    joined,
    spans_within,
)

_ASSUMED_TARGET_SECONDS = 2.0  # until there is a segment
_PUBLISHING_SECONDS = 0.3  # after a segment's end, before it is asked for
_LEAST_OVERHANG_SECONDS = 0.1  # of a segment beyond its period; less is the rounding of durations


class DashManifest:
    kind = "dash"

    def __init__(self, client: Client, document: Document) -> None:
        self._client = client
        self._mpd = parse_mpd(document)
        self.rungs = _rungs(_programme_period(self._mpd)) if self._mpd.periods else []

    def track(self, choice: Rung | Rendition, earlier: Track | None = None) -> "DashTrack":
        return DashTrack(self._client, self._mpd, choice, earlier if isinstance(earlier, DashTrack) else None)


class DashTrack:
    def __init__(self, client: Client, mpd: Mpd, choice: Rung | Rendition, earlier: "DashTrack | None") -> None:
        self._client, self._choice = client, choice
        self._loaded: Mpd | None = mpd
        self._address = mpd.document.address
        self._clock: OriginClock = earlier._clock if earlier else OriginClock(client)
        self._breaks: dict[float, float] = earlier._breaks if earlier else {}  # a break may outlast its first period
        self._epoch: float = earlier._epoch if earlier else 0.0  # a stream that has ended need no longer state it
        self._anchors: dict[str, Segment] = earlier._anchors if earlier else {}  # the newest of each period's list

    def load(self) -> Listing:
        mpd, self._loaded = self._loaded or self._fetch(), None
        moved = (mpd.root.findtext("Location") or "").strip()
        self._address = resolve(mpd.document.address, moved) if moved else mpd.document.address
        now = None
        if mpd.is_live:
            self._clock.observe(mpd)
            self._epoch = mpd.available_from
            now = self._clock.now() - mpd.available_from - _PUBLISHING_SECONDS
        breaks = self._remembered_breaks(mpd, now)
        periods = [period for period in mpd.periods if period.representations]
        segments: list[Segment] = []
        newest: Addressing | None = None
        characters = 0
        for period in reversed(periods):
            if (representation := self._representation(period, periods, breaks)) is None:
                continue
            addressing = Addressing(period, representation)
            own = addressing.segments(self._client, now)
            own = _in_period(own, self._epoch, period, breaks, is_last=period is periods[-1])
            segments = (self._by_number(own) if own and addressing.is_untimed_list else own) + segments
            newest = newest or addressing
            characters += sum(segment.media.characters for segment in own if segment.media)
            check_count(len(segments), MAX_SEGMENTS, "segments")
            check_characters(characters)
            if now is not None and len(segments) >= LIVE_SEGMENTS:
                break
        if segments:
            self._anchors = {segment.period: segment for segment in segments if mpd.is_live}
        return _listing(mpd, segments, newest, now)

    def _by_number(self, listed: list[Segment]) -> list[Segment]:
        """A live list's stated start and duration change between reloads, so only a number tells which is which."""
        if (anchor := self._anchors.get(listed[0].period)) is None:
            return listed
        starts = (anchor.place[1] + (segment.number - anchor.number - 1) * segment.seconds for segment in listed)
        return [replace(it, place=(start, start + it.seconds)) for it, start in zip(listed, starts, strict=True)]

    def _fetch(self) -> Mpd:
        with naming("the manifest"):
            return parse_mpd(self._client.fetch(Resource(self._address)))

    def _remembered_breaks(self, mpd: Mpd, now: float | None) -> list[Span]:
        oldest = -math.inf if now is None else now - UNSTATED_BREAK_SECONDS
        self._breaks = {start: end for start, end in self._breaks.items() if end > oldest}
        self._breaks.update(sorted(break_spans(mpd.periods)))
        return joined(self._breaks.items())

    def _representation(self, period: Period, periods: list[Period], breaks: list[Span]) -> Representation | None:
        choice = self._choice
        if isinstance(choice, Rendition):
            sound = [each for each in period.representations if each.is_sound]
            found = min(
                sound, key=lambda it: (it.get("lang") != choice.language, it.id != choice.address), default=None
            )
        elif rungs := _rungs(period):
            try:
                rung = find_again(rungs, choice)
            except StreamqaError:
                if len(periods) == 1 and not _is_break(period, breaks):
                    raise
                # Adverts have ladders of their own. Elsewhere the change of size is an event.
                rung = min(rungs, key=lambda it: (abs(it.height - choice.height), abs(it.bitrate - choice.bitrate)))
            found = [each for each in period.representations if each.is_video][rungs.index(rung)]
        else:
            found = None
        if found and (protections := found.children("ContentProtection")):
            raise drm_refusal(each.get("schemeIdUri", "") for each in protections)
        return found


def _rungs(period: Period) -> list[Rung]:
    sound = tuple(
        Rendition(
            each.id,
            each.id,
            each.get("lang"),
            each.levels[1].findtext("Label") or "",
            any(role.get("value") == "main" for role in each.children("Role")),
        )
        for each in period.representations
        if each.is_sound
    )
    return [
        Rung(
            each.id,
            each.number("width"),
            each.number("height"),
            each.number("bandwidth"),
            video_codec(each.get("codecs")),
            sound,
        )
        for each in period.representations
        if each.is_video
    ]


def _is_break(period: Period, breaks: list[Span]) -> bool:
    return bool(spans_within(breaks, period.start + _LEAST_OVERHANG_SECONDS, 0.0))


def _programme_period(mpd: Mpd) -> Period:
    """The one whose ladder counts: the longest that is no break. A live period that is still open is the longest."""
    breaks = joined(break_spans(mpd.periods))
    return max(
        mpd.periods,
        key=lambda period: (bool(_rungs(period)), not _is_break(period, breaks), period.end - period.start),
    )


def _in_period(
    segments: list[Segment], epoch: float, period: Period, breaks: list[Span], is_last: bool
) -> list[Segment]:
    """Placed on one timeline, and cut to the period. The last period is not cut, as its length is often rounded."""
    name = f"{epoch:.0f} {period.element.get('id', period.start)}"
    end = math.inf if is_last else period.end
    placed = []
    for segment in segments:
        since, until = segment.place
        if since > end - _LEAST_OVERHANG_SECONDS / 10:
            break
        first = period.start - since if period.start - since > _LEAST_OVERHANG_SECONDS else -math.inf
        last = end - since if until - end > _LEAST_OVERHANG_SECONDS else math.inf
        placed.append(
            replace(
                segment,
                place=(epoch + max(since, period.start), epoch + min(until, end)),
                period=name,
                breaks=spans_within(breaks, since, segment.seconds),
                shown=None if (first, last) == (-math.inf, math.inf) else (first, last),
            )
        )
    return placed


def _listing(mpd: Mpd, segments: list[Segment], newest: Addressing | None, now: float | None) -> Listing:
    nominal = newest.nominal_seconds if newest else 0.0
    target = max((segment.seconds for segment in segments), default=nominal) or _ASSUMED_TARGET_SECONDS
    update_seconds = duration_of(mpd.root, "minimumUpdatePeriod") or target
    wait = min(target, update_seconds) if segments else target / 2
    if now is not None and newest and newest.follows_the_clock and segments:
        due = segments[-1].place[1] - mpd.available_from + nominal
        wait = due - now if 0 < due - now <= target else wait
    return Listing(segments, not mpd.is_live, target, wait)
