"""HLS playlists (RFC 8216) as rungs and segments."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import m3u8

from streamqa.errors import StreamqaError
from streamqa.media.web.addresses import resolve
from streamqa.media.web.client import MAX_MANIFEST_BYTES, Client, Document, naming
from streamqa.media.web.detection import decode_text, manifest_kind
from streamqa.media.web.drm import drm_refusal
from streamqa.media.web.hls_breaks import CUE_TAGS, HlsBreaks, TaggedSegment
from streamqa.media.web.ladder import video_codec
from streamqa.media.web.segments import (
    LIVE_SEGMENTS,
    MAX_RUNGS,
    MAX_SEGMENTS,
    Encryption,
    Listing,
    Refused,
    Rendition,
    Resource,
    Rung,
    Segment,
    Track,
    check_characters,
    check_count,
)
from streamqa.media.web.values import attributes, seconds_of, unix_time_of

MAX_NESTING = 3  # master playlists above a media playlist
_LONGEST_SEGMENT_SECONDS = 86400
_ASSUMED_TARGET_SECONDS = 2.0  # until a playlist states one or lists a segment
_VARIABLE = re.compile(r"\{\$([\w-]+)\}")
# Left to the library. It would stop at a flaw in any other tag that it knows, though none of those matters here.
_STRUCTURE_TAGS = {
    *("#EXTINF", "#EXT-X-BYTERANGE", "#EXT-X-MEDIA-SEQUENCE", "#EXT-X-DISCONTINUITY", "#EXT-X-GAP", "#EXT-X-ENDLIST"),
    *("#EXT-X-STREAM-INF", "#EXT-X-MEDIA"),
}
# The library keeps too little of these: one key of several, and no order between a key and a map.
_KEPT_TAGS = {"#EXT-X-KEY", "#EXT-X-MAP", "#EXT-X-PROGRAM-DATE-TIME", "#EXT-X-TARGETDURATION", *CUE_TAGS}


@dataclass
class _Playlist:
    address: str
    variables: dict[str, str]
    parsed: dict[str, Any] = field(default_factory=dict)  # as the library gives it
    tags: dict[int, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))  # by segment index

    @property
    def is_master(self) -> bool:
        return bool(self.parsed["is_variant"])


class HlsManifest:
    kind = "hls"

    def __init__(self, client: Client, document: Document) -> None:
        self._client = client
        self._top = _parse(document, {})
        self._loaded: dict[str, _Playlist] = {}  # media playlists that were read on the way
        self.rungs = self._find_rungs()

    def track(self, choice: Rung | Rendition, earlier: Track | None = None) -> "HlsTrack":
        breaks = earlier.breaks if isinstance(earlier, HlsTrack) else HlsBreaks()
        loaded = self._loaded.pop(choice.address, None)
        return HlsTrack(self._client, choice.address, self._top.variables, breaks, loaded)

    def _find_rungs(self) -> list[Rung]:
        """A master with one entry may only point to the real one."""
        if not self._top.is_master:
            self._loaded[self._top.address] = self._top
            return [Rung(self._top.address)]
        for _ in range(MAX_NESTING):
            rungs = list(_rungs(self._top))
            if len(rungs) != 1:
                return rungs
            inner = _fetch(self._client, rungs[0].address, self._top.variables)
            if not inner.is_master:
                self._loaded[rungs[0].address] = inner
                return rungs
            self._top = inner
        raise Refused(f"its playlists are nested deeper than the limit of {MAX_NESTING}")


class HlsTrack:
    def __init__(
        self, client: Client, address: str, variables: dict[str, str], breaks: HlsBreaks, loaded: _Playlist | None
    ) -> None:
        self._client, self._address, self._variables, self._loaded = client, address, variables, loaded
        self.breaks = breaks

    def load(self) -> Listing:
        playlist, self._loaded = self._loaded or _fetch(self._client, self._address, self._variables), None
        if playlist.is_master:
            raise Refused("its playlists are nested too deep: a rung of a ladder must be a media playlist")
        self._address = playlist.address  # a redirect may have opened a session, which must not be opened again
        segments = _segments(playlist, self.breaks)
        stated = (seconds_of(value) for name, value in playlist.tags[0] if name == "#EXT-X-TARGETDURATION")
        lengths = [segment.seconds for segment in segments]
        target = max([next(stated, None) or 0, *lengths]) or _ASSUMED_TARGET_SECONDS
        # The target duration (section 6.3.4), unless segments would leave the playlist in that time.
        reload_seconds = min(target, max(sum(lengths[:-1]), lengths[-1])) if lengths else target / 2
        return Listing(segments, playlist.parsed["is_endlist"], target, reload_seconds)


def _fetch(client: Client, address: str, variables: dict[str, str]) -> _Playlist:
    with naming("the playlist"):
        return _parse(client.fetch(Resource(address)), variables)


def _parse(document: Document, inherited: dict[str, str]) -> _Playlist:
    if manifest_kind(document.data) != "hls":
        raise StreamqaError("it does not start with #EXTM3U" if document.data else "it is empty")
    text = decode_text(document.data)
    check_count(max(text.count("#EXTINF"), text.count("#EXT-X-BYTERANGE")), MAX_SEGMENTS, "segments")
    check_count(text.count("#EXT-X-STREAM-INF") + text.count("#EXT-X-MEDIA:"), MAX_RUNGS, "rungs and renditions")
    playlist = _Playlist(document.address, _variables(text, document.address, inherited))
    line_number = 0

    def take_tag(line: str, number: int, parsed: dict[str, Any], _: object) -> bool:
        nonlocal line_number
        line_number, (name, _, value) = number, line.partition(":")
        if name in _KEPT_TAGS:
            playlist.tags[len(parsed["segments"])].append((name, value))
        return name not in _STRUCTURE_TAGS

    try:
        playlist.parsed = m3u8.parse(_substituted(text, playlist.variables), custom_tags_parser=take_tag)
    except Refused:
        raise
    except (ValueError, KeyError, OverflowError):
        blank_lines = text[: text.index("#EXTM3U")].count("\n")
        raise StreamqaError(f"line {line_number + blank_lines} is not valid HLS") from None
    return playlist


def _variables(text: str, address: str, inherited: dict[str, str]) -> dict[str, str]:
    variables = {}
    for fields in map(attributes, re.findall(r"#EXT-X-DEFINE:([^\r\n]*)", text)):
        if name := fields.get("NAME"):
            variables[name] = fields.get("VALUE", "")
        elif name := fields.get("IMPORT"):
            variables[name] = inherited.get(name, "")
        elif name := fields.get("QUERYPARAM"):
            variables[name] = dict(parse_qsl(urlsplit(address).query.replace("+", "%2B"))).get(name, "")
    return variables


def _substituted(text: str, variables: dict[str, str]) -> str:
    if not variables:
        return text
    if sum(len(variables.get(name, "")) for name in _VARIABLE.findall(text)) > MAX_MANIFEST_BYTES:
        raise Refused(f"its variables make it larger than the limit of {MAX_MANIFEST_BYTES >> 20} MB")
    return _VARIABLE.sub(lambda found: variables.get(found[1], found[0]), text)


def _rungs(master: _Playlist) -> Iterator[Rung]:
    sound: dict[str, list[Rendition]] = defaultdict(list)
    for media in master.parsed["media"]:
        if media.get("type") == "AUDIO" and media.get("uri"):
            group, language, name = (media.get(key, "") for key in ("group_id", "language", "name"))
            address = resolve(master.address, media["uri"])
            sound[group].append(Rendition(address, group, language, name, media.get("default") == "YES"))
    for variant in master.parsed["playlists"]:
        info = variant["stream_info"]
        size = re.search(r"(\d{1,5})[xX](\d{1,5})", info.get("resolution", ""))
        width, height = (int(size[1]), int(size[2])) if size else (0, 0)
        codec = video_codec(info.get("codecs", ""))
        if height or codec or not info.get("codecs"):  # else it is sound alone
            address, renditions = resolve(master.address, variant["uri"]), tuple(sound.get(info.get("audio"), ()))
            yield Rung(address, width, height, info.get("bandwidth", 0), codec, renditions)


def _segments(playlist: _Playlist, breaks: HlsBreaks) -> list[Segment]:
    entries = [entry for entry in playlist.parsed["segments"] if "uri" in entry]  # the last may be half written
    first_wanted = 0 if playlist.parsed["is_endlist"] else len(entries) - LIVE_SEGMENTS
    keys: dict[str, dict[str, str]] = {}  # by key format
    header, unix_time, next_byte, characters = None, None, 0, 0
    segments, tagged = [], []
    for index, entry in enumerate(entries):
        number, seconds = playlist.parsed["media_sequence"] + index, entry.get("duration", -1)
        if not 0 <= seconds <= _LONGEST_SEGMENT_SECONDS:
            raise Refused("its entries have no length, so it may be a list of channels: give one channel's address")
        tags = playlist.tags.get(index, [])
        for name, value in tags:
            if name == "#EXT-X-KEY":
                key = attributes(value)
                keys[key.get("KEYFORMAT", "identity")] = key
                keys = {} if key.get("METHOD") == "NONE" else keys
            elif name == "#EXT-X-MAP":
                fields = attributes(value)
                part = _byte_range(fields.get("BYTERANGE"), 0)
                header = _resource(playlist, fields.get("URI", ""), part, keys, number)
            elif name == "#EXT-X-PROGRAM-DATE-TIME":
                unix_time = unix_time_of(value)
        first_byte, length = part = _byte_range(entry.get("byterange"), next_byte)
        next_byte = first_byte + (length or 0)
        tagged.append(TaggedSegment(number, seconds, unix_time, [tag for tag in tags if tag[0] in CUE_TAGS]))
        unix_time = None if unix_time is None else unix_time + seconds
        if index >= first_wanted:
            media = None if entry["gap_tag"] else _resource(playlist, entry["uri"], part, keys, number)
            segments.append(Segment(number, media, seconds, (number, number + 1), header, entry["discontinuity"]))
            characters += sum(each.characters for each in (media, header) if each)
            check_characters(characters)
    if tagged:  # a date range may stand after the last segment
        trailing = [tag for tag in playlist.tags.get(len(entries), []) if tag[0] == "#EXT-X-DATERANGE"]
        tagged.append(TaggedSegment(tagged[-1].number + 1, 0.0, unix_time, trailing))
    spans = breaks.spans(tagged)[max(first_wanted, 0) :]
    return [replace(segment, breaks=own) if own else segment for segment, own in zip(segments, spans, strict=False)]


def _byte_range(text: str | None, next_byte: int) -> tuple[int, int | None]:
    if text is None:
        return 0, None
    if not (found := re.fullmatch(r"\s*([1-9]\d{0,17})(?:@(\d{1,18}))?\s*", text)):
        raise StreamqaError("one of its byte ranges is not LENGTH@OFFSET")
    return next_byte if found[2] is None else int(found[2]), int(found[1])


def _resource(
    playlist: _Playlist, named: str, part: tuple[int, int | None], keys: dict[str, dict[str, str]], number: int
) -> Resource:
    address = resolve(playlist.address, named)
    if not keys:
        return Resource(address, *part)
    key = keys.get("identity", {})
    if key.get("METHOD") != "AES-128" or key.get("URI", "").startswith("skd:"):
        schemes = [*keys, *(["com.apple.streamingkeydelivery"] if key.get("URI", "").startswith("skd:") else [])]
        method = next(iter(keys.values())).get("METHOD", "")
        raise drm_refusal(schemes, method if re.fullmatch(r"[A-Z0-9-]{1,20}", method) else "an unknown method")
    try:
        iv = (int(key["IV"], 16) if "IV" in key else number).to_bytes(16)
    except (ValueError, OverflowError):
        raise StreamqaError("the IV of one of its keys is not a 128-bit number") from None
    named_key = key.get("URI", "")
    key_address = named_key if named_key.startswith("data:") else resolve(playlist.address, named_key)
    return Resource(address, *part, Encryption(key_address, iv))
