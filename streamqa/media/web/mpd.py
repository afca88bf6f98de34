"""A DASH manifest (ISO/IEC 23009-1) as periods and representations, with what they inherit filled in."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from streamqa.errors import StreamqaError
from streamqa.media.web.addresses import is_local, origin_of, resolve
from streamqa.media.web.client import Document
from streamqa.media.web.detection import decode_text
from streamqa.media.web.ladder import video_codec
from streamqa.media.web.segments import MAX_RUNGS, Refused, check_count
from streamqa.media.web.values import unix_time_of

MAX_ELEMENTS = 500_000
MAX_REPRESENTATIONS = 20_000  # in all periods together
_NUMBER = r"(?:(\d{1,15}(?:\.\d*)?)%s)?"
_DURATION = re.compile(
    "P" + "".join(_NUMBER % unit for unit in "YMD") + "T?" + "".join(_NUMBER % unit for unit in "HMS")
)
_UNIT_SECONDS = (365 * 86400, 30 * 86400, 86400, 3600, 60, 1)


@dataclass(frozen=True)
class Representation:
    levels: tuple[Element, Element, Element]  # itself, its adaptation set and its period
    base: str = field(repr=False)
    query_from: str = field(default="", repr=False)  # the manifest's address, if its query goes on every request

    def with_query(self, address: str) -> str:
        """As Annex I lets a manifest ask, to pass on a token. Like a password, it stays on its origin."""
        query = "" if is_local(self.query_from) else urlsplit(self.query_from).query
        if not query or origin_of(address) != origin_of(self.query_from):
            return address
        return f"{address}{'&' if '?' in address else '?'}{query}"

    def get(self, name: str) -> str:
        return self.levels[0].get(name) or self.levels[1].get(name) or ""

    def number(self, name: str) -> int:
        return whole_number(self.get(name) or "0", name)

    def children(self, tag: str) -> list[Element]:
        return [*self.levels[0].findall(tag), *self.levels[1].findall(tag)]

    @property
    def id(self) -> str:
        return self.levels[0].get("id", "")

    @property
    def is_sound(self) -> bool:
        return "audio" in (self.get("contentType"), self.get("mimeType").partition("/")[0])

    @property
    def is_video(self) -> bool:
        """Thumbnails and the tracks for fast forward are not."""
        if any("trickmode" in each.get("schemeIdUri", "") for each in self.children("EssentialProperty")):
            return False
        kind = self.get("contentType") or self.get("mimeType").partition("/")[0]
        return kind == "video" or (not kind and bool(video_codec(self.get("codecs")) or self.get("height")))


@dataclass(frozen=True)
class Period:
    element: Element
    start: float  # seconds into the presentation
    end: float  # infinite where it is not known
    representations: list[Representation]


@dataclass(frozen=True)
class Mpd:
    root: Element
    periods: list[Period]
    document: Document

    @property
    def is_live(self) -> bool:
        return self.root.get("type") == "dynamic"

    @property
    def available_from(self) -> float:
        """The Unix time at which a live presentation starts."""
        return unix_time_of(self.root.get("availabilityStartTime")) or 0.0


def parse_mpd(document: Document) -> Mpd:
    text = decode_text(document.data).lstrip()
    if text.count("<") > MAX_ELEMENTS:
        raise Refused(f"it has more than the limit of {MAX_ELEMENTS} XML tags")
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise Refused("it defines XML entities, which can be a bomb and which DASH does not use") from None
    except ParseError as error:
        raise StreamqaError(f"it is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # packagers disagree on namespaces
    if root.tag != "MPD":
        raise StreamqaError("it is XML, but no DASH manifest")
    check_count(sum(1 for _ in root.iter("Representation")), MAX_REPRESENTATIONS, "representations")
    return Mpd(root, list(_periods(root, document.address)), document)


def duration_of(element: Element, name: str) -> float | None:
    """An attribute such as `PT1M30.5S`, in seconds."""
    if (text := element.get(name)) is None:
        return None
    if not (found := _DURATION.fullmatch(text.strip())):
        raise StreamqaError(f"its {name} is not a duration such as PT2S")
    return sum(float(number or 0) * unit for number, unit in zip(found.groups(), _UNIT_SECONDS, strict=True))


def whole_number(text: str, name: str) -> int:
    if not (found := re.fullmatch(r"\s*(-?\d{1,20})(\.0*)?\s*", text)):
        raise StreamqaError(f"one of its {name} attributes is not a whole number")
    return int(found[1])


def _base(element: Element, outer: str) -> str:
    """Of several, the first: the others are backups, and a fault of the first is what a monitor must show."""
    named = (element.findtext("BaseURL") or "").strip()
    return resolve(outer, named) if named else outer


def _periods(root: Element, address: str) -> Iterator[Period]:
    elements, start, base = root.findall("Period"), 0.0, _base(root, address)
    queries = (*root.iter("UrlQueryInfo"), *root.iter("ExtUrlQueryInfo"))
    query_from = address if any(each.get("useMPDUrlQuery") in ("true", "1") for each in queries) else ""
    whole = duration_of(root, "mediaPresentationDuration")
    for element, following in zip(elements, [*elements[1:], None], strict=False):
        stated_start, length = duration_of(element, "start"), duration_of(element, "duration")
        start = start if stated_start is None else stated_start
        if start == math.inf:  # announced early, with no time yet
            continue
        ends = [whole if following is None else duration_of(following, "start"), length and start + length]
        end = min(filter(None, ends), default=math.inf)
        period_base = _base(element, base)
        representations = [
            Representation((each, adaptation_set, element), _base(each, _base(adaptation_set, period_base)), query_from)
            for adaptation_set in element.findall("AdaptationSet")
            for each in adaptation_set.findall("Representation")
        ]
        check_count(len(representations), MAX_RUNGS, "rungs and renditions")
        yield Period(element, start, end, representations)
        start = end
