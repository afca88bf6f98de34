"""Fetches segments with their headers and keys, and decrypts them."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar
from urllib.request import urlopen

from streamqa.errors import StreamqaError
from streamqa.media.web.addresses import is_local
from streamqa.media.web.boxes import boxes
from streamqa.media.web.cache import DiskCache
from streamqa.media.web.client import RETRY_WAITS_SECONDS, Client, FetchError, naming
from streamqa.media.web.drm import drm_refusal
from streamqa.media.web.segments import Download, Encryption, Loss, Resource, Segment

MAX_SEGMENT_BYTES = 256 << 20
_KEY_BYTES = 16
_MOST_KEY_BYTES = 64 << 10  # room to recognise an error page for what it is
_PATIENCE_SECONDS, _PATIENCE_SEGMENTS = 30.0, 10  # for one download that trickles in: the sum of the two
_REMEMBERED = 8  # keys, and headers

T = TypeVar("T")


class Downloader:
    """With a `cache`, for a finished stream, nothing is fetched twice."""

    def __init__(self, client: Client, cache: DiskCache | None) -> None:
        self._client, self._cache = client, cache
        self._headers: dict[Resource, bytes] = {}
        self._keys: dict[str, bytes] = {}
        self._latest: tuple[Resource, bytes] | None = None  # a live stream is inspected, and then joined there

    def download(self, segment: Segment, asked_since: float | None = None) -> Download:
        """`asked_since` is when the first attempt began, if this is a later one."""
        started = asked_since or time.monotonic()
        with naming(f"segment {segment.number}"):
            if segment.media is None:
                raise StreamqaError("the playlist marks it as a gap")
            header = self._header(segment.header) if segment.header else b""
            latest = self._latest
            data = latest[1] if latest and latest[0] is segment.media else self._cached(segment.media)
            if data is None:
                data = self._fetch(segment.media, _PATIENCE_SECONDS + _PATIENCE_SEGMENTS * segment.seconds)
                if segment.seconds and not is_local(segment.media.address):
                    self._client.meter.count_download(time.monotonic() - started, segment.seconds)
            self._latest = segment.media, data
        return Download(segment, header, data)

    def forget(self) -> None:
        """A packager that restarts writes new headers and keys under the old names."""
        self._headers, self._keys = {}, {}

    def _cached(self, resource: Resource) -> bytes | None:
        return self._cache.get(resource) if self._cache else None

    def _fetch(self, resource: Resource, seconds: float) -> bytes:
        data = self._client.fetch(resource, MAX_SEGMENT_BYTES, seconds).data
        if not data or len(data) < (resource.length or 0):
            raise FetchError("it is cut off" if data else "it is empty")
        if resource.encryption:
            data = self._decrypted(data, resource.encryption)
        if self._cache and not is_local(resource.address):
            self._cache.put(resource, data)
        return data

    def _header(self, resource: Resource) -> bytes:
        if (header := self._headers.get(resource)) is None:
            with naming("its initialisation section"):
                data = self._cached(resource) or self._fetch(resource, _PATIENCE_SECONDS)
            # An index beside it would point FFmpeg to bytes that are not there.
            header = b"".join(data[box.start : box.end] for box in boxes(data) if box.kind in (b"ftyp", b"moov"))
            if b"sinf" in header and (b"encv" in header or b"enca" in header):
                raise drm_refusal([header.hex()] if b"pssh" in header else [])
            header = header or data
            self._headers = _with_entry(self._headers, resource, header)
        return header

    def _decrypted(self, data: bytes, encryption: Encryption) -> bytes:
        from cryptography.hazmat.primitives import ciphers, padding  # most streams need none of it

        key = self._key(encryption.key_address)
        decryptor = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.CBC(encryption.iv)).decryptor()
        unpadder = padding.PKCS7(8 * _KEY_BYTES).unpadder()
        try:
            return unpadder.update(decryptor.update(data) + decryptor.finalize()) + unpadder.finalize()
        except ValueError:
            self._keys = {}  # it may have been replaced under the same name
            raise FetchError("its key does not decrypt it") from None

    def _key(self, address: str) -> bytes:
        if (key := self._keys.get(address)) is None:
            with naming("its key"):
                if address.startswith("data:"):
                    key = _inline_data(address)
                else:
                    key = self._client.fetch(Resource(address), _MOST_KEY_BYTES).data
                key = key if len(key) == _KEY_BYTES else key.removesuffix(b"\n")
                if len(key) != _KEY_BYTES:
                    raise FetchError(f"it has {len(key)} bytes, not {_KEY_BYTES}")
            self._keys = _with_entry(self._keys, address, key)
        return key


def finished_downloads(downloader: Downloader, segments: Sequence[Segment]) -> Iterator[Download | Loss]:
    """A segment that the origin does not have is a loss. An origin that cannot be reached is an error."""
    for segment in segments:
        try:
            yield _download_with_retries(downloader, segment)
        except FetchError as error:
            if error.code and not error.code.isdigit():
                raise
            if not (segment.may_be_absent and error.code == "404"):
                yield Loss(str(error), segment.seconds)
        except StreamqaError as error:
            if segment.media is not None:
                raise
            yield Loss(str(error), segment.seconds, is_gap=True)


def _download_with_retries(downloader: Downloader, segment: Segment) -> Download:
    for wait in RETRY_WAITS_SECONDS if segment.media and not is_local(segment.media.address) else ():
        try:
            return downloader.download(segment)
        except FetchError as error:
            if error.code == "404" and segment.may_be_absent:
                raise
            time.sleep(wait)
    return downloader.download(segment)


def _inline_data(address: str) -> bytes:
    try:
        with urlopen(address) as inline:
            return inline.read(_MOST_KEY_BYTES)
    except (ValueError, OSError):
        raise FetchError("its data: address is broken") from None


def _with_entry(entries: dict[T, bytes], name: T, data: bytes) -> dict[T, bytes]:
    """A new dictionary, so that other threads may go on reading the old one."""
    return dict([*list(entries.items())[1 - _REMEMBERED :], (name, data)])
