"""What HLS and DASH have in common: a ladder of rungs, each with a list of segments."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

from streamqa.errors import StreamqaError

MAX_SEGMENTS = 200_000  # in one playlist: over two days of one-second segments
MAX_RUNGS = 500  # with renditions, in a master playlist or a period
MAX_BREAKS = 5_000
MAX_LISTED_CHARACTERS = 100_000_000  # of all addresses together: a short manifest can spell out very many long ones
LIVE_SEGMENTS = 128  # of a live playlist, only the newest are looked at; a rewind window can hold thousands

Span = tuple[float, float]  # from and until, in seconds


class Refused(StreamqaError):
    """A limit was passed, or the stream is of a kind that cannot be read. Asking again will not help."""


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise Refused(f"it lists more than the limit of {limit} {things}")


def check_characters(count: int) -> None:
    check_count(count, MAX_LISTED_CHARACTERS, "characters of addresses")


@dataclass(frozen=True, slots=True)
class Encryption:
    """AES-128 over a whole resource."""

    key_address: str = field(repr=False)
    iv: bytes


@dataclass(frozen=True, slots=True)
class Resource:
    """Bytes to fetch. An address is a URL, or the absolute path of a local file. It may hold secrets."""

    address: str = field(repr=False)
    first_byte: int = 0
    length: int | None = None  # None: to the end
    encryption: Encryption | None = None

    @property
    def characters(self) -> int:
        return len(self.address) + (len(self.encryption.key_address) if self.encryption else 0)


@dataclass(frozen=True, slots=True)
class Segment:
    number: int  # for messages
    media: Resource | None  # None where the playlist marks a gap
    seconds: float
    # Where it starts and ends in the stream, alike in every reload: sequence numbers in HLS, seconds in DASH.
    place: tuple[float, float]
    header: Resource | None = None  # the initialisation section
    discontinuity: bool = False
    period: str = ""
    breaks: tuple[Span, ...] = ()  # signalled advert breaks, from the segment's start
    shown: Span | None = None  # likewise, where only a part of it lies inside its period
    time_shift_seconds: float = 0.0  # added to its timestamps, gives the time that all tracks share
    may_be_absent: bool = False  # only a rounded duration says that it exists

    def follows(self, before: "Segment") -> bool:
        """Whether the same encoding and timestamps run on."""
        return not self.discontinuity and (self.period, self.header) == (before.period, before.header)


@dataclass(frozen=True)
class Listing:
    """One reading of a playlist."""

    segments: list[Segment]
    ended: bool
    target_seconds: float  # the longest that a segment may be
    reload_seconds: float  # the wait before the next reading, if this one brought news


@dataclass(frozen=True)
class Rendition:
    """Sound that comes in segments of its own. Rungs that share it have equal ones."""

    address: str = field(repr=False, compare=False)  # a playlist's in HLS, a representation's id in DASH
    group: str  # likewise a group's id, or the representation's
    language: str = ""
    name: str = ""
    default: bool = False


@dataclass(frozen=True)
class Rung:
    address: str = field(repr=False)  # as for a rendition
    width: int = 0  # 0 where the manifest does not say
    height: int = 0
    bitrate: int = 0  # bits a second, as declared
    codec: str = ""  # the family, such as avc1
    sound: tuple[Rendition, ...] = ()  # empty where the sound is in the rung's own segments, or there is none
    peers: int = 0  # other rungs of its size and codec
    measured: bool = False  # its size was taken from a segment


class Track(Protocol):
    def load(self) -> Listing:
        """Read the playlist as it is now."""


class Manifest(Protocol):
    kind: str  # hls or dash
    rungs: list[Rung]  # in no order

    def track(self, choice: Rung | Rendition, earlier: Track | None = None) -> Track:
        """`earlier` followed the same choice until now, and knows of breaks that are under way."""


@dataclass(frozen=True, slots=True)
class Download:
    segment: Segment
    header: bytes = field(repr=False)
    data: bytes = field(repr=False)
    rejoined: bool = False  # a live stream was joined anew here, so the time since the segment before is unknown


@dataclass(frozen=True, slots=True)
class Loss:
    """Segments that could not be had."""

    cause: str
    seconds: float
    segments: int = 1
    is_gap: bool = False  # the playlist itself says that they are missing, so no download has failed

    def __add__(self, later: "Loss") -> "Loss":
        return Loss(
            self.cause, self.seconds + later.seconds, self.segments + later.segments, self.is_gap and later.is_gap
        )

    def __str__(self) -> str:
        return self.cause if self.segments == 1 else f"{self.cause} ({self.segments} segments in a row are missing)"


def joined(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap made one."""
    result: list[Span] = []
    for since, until in sorted(spans):
        if result and since < result[-1][1]:
            result[-1] = result[-1][0], max(until, result[-1][1])
        elif since < until:
            result.append((since, until))
    return result


def spans_within(spans: list[Span], start: float, seconds: float) -> tuple[Span, ...]:
    """Of spans that are `joined`, those that touch a segment, counted from its start."""
    first = bisect_right(spans, start, key=lambda span: span[1])
    end = bisect_left(spans, start + seconds, key=lambda span: span[0])
    return tuple((since - start, until - start) for since, until in spans[first:end])
