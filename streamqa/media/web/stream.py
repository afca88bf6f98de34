"""One rung of an HLS or DASH source, or one of its sound renditions."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

from streamqa.errors import StreamqaError
from streamqa.media.source import ALL_VARIANTS, Source
from streamqa.media.web.cache import DiskCache
from streamqa.media.web.client import RETRY_WAITS_SECONDS, Client, Document, FetchError
from streamqa.media.web.detection import HEAD_BYTES, manifest_kind
from streamqa.media.web.download import Downloader, finished_downloads
from streamqa.media.web.files import EndlessResponse, WebFile, is_endless
from streamqa.media.web.ladder import choose, find_again, ordered
from streamqa.media.web.segments import Download, Listing, Loss, Manifest, Refused, Rendition, Resource, Rung

# Gives the size of a segment's pictures, or None if it has none.
MeasureSize = Callable[[Download], tuple[int, int] | None]

MAX_LIVE_SEGMENT_SECONDS = 600
_SIGNATURE_BYTES = 16  # enough to rule out a manifest without waiting on a slow stream
_BUSY_CODES = ("408", "429", "500", "502", "503", "504")

T = TypeVar("T")


def open_address(source: Source, client: Client) -> Manifest | WebFile | EndlessResponse:
    """Whatever is there."""
    return _retried_while_busy(lambda: _open_once(source, client))


def _retried_while_busy(fetch: Callable[[], T]) -> T:
    """For the first requests. A wrong address must fail at once, and later requests have their own retries."""
    for wait in RETRY_WAITS_SECONDS:
        try:
            return fetch()
        except FetchError as error:
            if error.code not in _BUSY_CODES:
                raise
        time.sleep(wait)
    return fetch()


def _open_once(source: Source, client: Client) -> Manifest | WebFile | EndlessResponse:
    if source.path:
        return _manifest(client, client.fetch(Resource(str(source.path.absolute()))))
    response = client.open(source.location)
    try:
        may_be_text = response.peek(_SIGNATURE_BYTES).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"", b"#", b"<")
        if may_be_text and manifest_kind(response.peek(HEAD_BYTES)):
            with closing(response):
                return _manifest(client, response.document())
        if may_be_text and b"<html" in response.peek(HEAD_BYTES).lower():
            raise StreamqaError("this is a web page; give the address of the stream that it plays")
        if response.is_compressed:
            response.close()
            response = client.open(source.location, "0-")
        return EndlessResponse(response) if is_endless(response) else WebFile(client, source.location, response)
    except BaseException:
        response.close()
        raise


def _manifest(client: Client, document: Document) -> Manifest:
    if manifest_kind(document.data) == "dash":
        from streamqa.media.web.dash import DashManifest

        return DashManifest(client, document)
    from streamqa.media.web.hls import HlsManifest

    return HlsManifest(client, document)


def ladder_of(manifest: Manifest, client: Client, source: Source, measure: MeasureSize) -> list[Rung]:
    """In order. Where sizes matter and the manifest leaves them out, a segment of each such rung is looked at."""
    rungs = manifest.rungs
    if len(rungs) > 1 or not (source.variant or "1").isdigit():
        highest_bitrate = max((rung.bitrate for rung in rungs), default=0)
        measured = (_with_size(manifest, client, rung, measure, rung.bitrate == highest_bitrate) for rung in rungs)
        rungs = [rung for rung in measured if rung]
    if not rungs:
        raise Refused("it holds no video")
    return ordered(rungs)


def _with_size(manifest: Manifest, client: Client, rung: Rung, measure: MeasureSize, may_be_top: bool) -> Rung | None:
    if rung.height:
        return rung
    try:
        listing = manifest.track(rung).load()
        if not listing.segments:
            raise StreamqaError("the playlist has no segment yet")
        size = measure(Downloader(client, None).download(listing.segments[0 if listing.ended else -1]))
    except StreamqaError:
        if may_be_top:  # a lower rung must not be taken for the top
            raise
        return rung
    return replace(rung, width=size[0], height=size[1], measured=True) if size else None


class SegmentedStream:
    def __init__(
        self, source: Source, client: Client, manifest: Manifest, rung: Rung, rendition: Rendition | None = None
    ) -> None:
        self.source, self.client, self.kind = source, client, manifest.kind
        self.rung = rung  # as it was first found
        self._manifest, self._rendition = manifest, rendition
        self._track = manifest.track(self._choice_in(manifest))
        self.loaded_at = time.monotonic()
        self.listing = _retried_while_busy(self._load)  # the first
        self.downloader = Downloader(client, DiskCache() if self.listing.ended else None)

    @classmethod
    def of(cls, source: Source, client: Client, manifest: Manifest, measure: MeasureSize) -> "SegmentedStream":
        """On the rung that the source names."""
        if source.variant == ALL_VARIANTS:  # the daemon, which has yet to make an output of each rung
            raise StreamqaError(f"it has {len(ladder_of(manifest, client, source, measure))} rungs, not yet watched")
        rung = source.rung or choose(ladder_of(manifest, client, source, measure), source.variant)
        return cls(source, client, manifest, rung)

    @property
    def is_live(self) -> bool:
        return not self.listing.ended

    @property
    def seconds(self) -> float | None:
        return None if self.is_live else sum(segment.seconds for segment in self.listing.segments)

    def sound_stream(self, rendition: Rendition) -> "SegmentedStream":
        """One of `rung.sound`. Its requests are counted with this stream's."""
        return SegmentedStream(self.source, self.client, self._manifest, self.rung, rendition)

    def downloads(self, first: int = 0) -> Iterator[Download | Loss]:
        """Of a finished stream, from that place in its listing."""
        return finished_downloads(self.downloader, self.listing.segments[first:])

    def reload(self, from_the_top: bool) -> Listing:
        """The playlist now. `from_the_top` starts at the source's own address, which renews sessions and tokens."""
        if from_the_top:
            manifest = _open_once(self.source, self.client)
            if isinstance(manifest, WebFile | EndlessResponse):
                manifest.close()
                raise StreamqaError("it is no longer a playlist")
            self._track = manifest.track(self._choice_in(manifest), self._track)
        return self._load()

    def _load(self) -> Listing:
        listing = self._track.load()
        if not listing.ended and listing.target_seconds > MAX_LIVE_SEGMENT_SECONDS:  # or a stall would never show
            raise Refused(f"its live segments are longer than the limit of {MAX_LIVE_SEGMENT_SECONDS} s")
        return listing

    def _choice_in(self, manifest: Manifest) -> Rung | Rendition:
        rung = find_again(ordered(manifest.rungs), self.rung)
        if (wanted := self._rendition) is None:
            return rung
        if wanted not in rung.sound:
            raise StreamqaError("the manifest no longer lists its sound")
        return rung.sound[rung.sound.index(wanted)]  # its address may have changed
