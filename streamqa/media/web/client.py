"""Fetches for one source: follows redirects, counts every request, and says in a few words why one failed.

No message holds an address, so none can give away a token.
"""

import http.client
import logging
import math
import os
import re
import ssl
import time
import urllib.request
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

import urllib3
from urllib3.exceptions import DecodeError, HTTPError, InsecureRequestWarning, LocationValueError, NewConnectionError

from streamqa.errors import StreamqaError
from streamqa.media.source import Source
from streamqa.media.web.addresses import is_local, origin_of, resolve
from streamqa.media.web.credentials import Credentials, without_login
from streamqa.media.web.delivery import DeliveryMeter
from streamqa.media.web.segments import Refused, Resource
from streamqa.media.web.tls import describe_tls_error, tls_context
from streamqa.version import __version__

MAX_REDIRECTS = 10
MAX_MANIFEST_BYTES = 16 << 20
MANIFEST_SECONDS = 30.0  # for a whole manifest, key or index, however it trickles in
SILENCE_SECONDS = 10.0  # to connect, and between two bytes
RETRY_WAITS_SECONDS = (0.2, 0.4, 0.8, 1.6)  # for what is finished, and so is not expected to be late
_READ_BYTES = 1 << 20
_KEPT_CONNECTION_BYTES = 16 << 10  # an unwanted body up to this size is read, to keep its connection
_CONTENT_RANGE = re.compile(r"bytes[ =](\d{1,19})-\d+/(\d{1,19}|\*)")

warnings.filterwarnings("ignore", category=InsecureRequestWarning)  # the user wrote #verify=no
for _name in ("urllib3.connection", "urllib3.connectionpool"):
    logging.getLogger(_name).setLevel(logging.ERROR)  # below that they log whole addresses


class FetchError(StreamqaError):
    """It may work next time."""

    def __init__(self, cause: str, code: str = "") -> None:
        super().__init__(cause)
        self.code = code  # an HTTP status, or timeout, tls or connect; empty if the fault is in the content


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Say what a failure was about."""
    try:
        yield
    except StreamqaError as error:
        error.args = (f"{subject}: {error}",)
        raise


@dataclass(frozen=True)
class Document:
    data: bytes = field(repr=False)
    address: str = field(repr=False)  # after redirects
    date: str = ""  # the response's Date header
    age: str = ""  # and its Age


class Response:
    """An answer whose body has yet to be read. Close it."""

    def __init__(self, raw: urllib3.BaseHTTPResponse, address: str, meter: DeliveryMeter) -> None:
        self.address, self.headers, self.status = address, raw.headers, raw.status
        self.is_compressed = raw.headers.get("Content-Encoding", "identity").lower() != "identity"
        self._raw, self._meter = raw, meter
        self._peeked = b""
        self.length = None if self.is_compressed else raw.length_remaining  # of this body
        self.first_byte, self.whole_length = 0, self.length
        if raw.status == 206 and (part := _CONTENT_RANGE.match(raw.headers.get("Content-Range", ""))):
            self.first_byte, self.whole_length = int(part[1]), None if part[2] == "*" else int(part[2])

    def peek(self, size: int) -> bytes:
        deadline = time.monotonic() + MANIFEST_SECONDS
        while len(self._peeked) < size and (more := self._receive(size - len(self._peeked), deadline)):
            self._peeked += more
        return self._peeked[:size]

    def read(self, size: int, deadline: float = math.inf) -> bytes:
        """What has arrived, up to that much. Empty only at the end."""
        if self._peeked:
            data, self._peeked = self._peeked[:size], self._peeked[size:]
            return data
        return self._receive(size, deadline)

    def read_up_to(self, size: int, deadline: float = math.inf) -> bytes:
        """That much, or less at the end."""
        parts = []
        while size > 0 and (part := self.read(min(size, _READ_BYTES), deadline)):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def document(self, limit_bytes: int = MAX_MANIFEST_BYTES, seconds: float = MANIFEST_SECONDS) -> Document:
        _check_size(self.length or 0, limit_bytes)
        data = self.read_up_to(limit_bytes + 1, time.monotonic() + seconds)
        _check_size(len(data), limit_bytes)
        return Document(data, self.address, self.headers.get("Date", ""), self.headers.get("Age", ""))

    def close(self) -> None:
        if self._raw.length_remaining is not None and self._raw.length_remaining <= _KEPT_CONNECTION_BYTES:
            self._raw.drain_conn()
        self._raw.close()
        self._raw.release_conn()

    def _receive(self, size: int, deadline: float) -> bytes:
        with _explaining_failures(self._meter):
            if time.monotonic() > deadline:
                raise TimeoutError
            return self._raw.read1(size, decode_content=True)


class Client:
    """Any thread may use it."""

    def __init__(self, source: Source, meter: DeliveryMeter | None = None) -> None:
        self.meter = meter or DeliveryMeter()
        self._source = source
        self._credentials = Credentials(source)
        self._proxies = urllib.request.getproxies_environment()
        self._pools: dict[tuple[str, str], urllib3.PoolManager] = {}

    def fetch(
        self, resource: Resource, limit_bytes: int = MAX_MANIFEST_BYTES, seconds: float = MANIFEST_SECONDS
    ) -> Document:
        """A range that reaches past the end gives what there is."""
        address, first, length = resource.address, resource.first_byte, resource.length
        _check_size(length or 0, limit_bytes)
        if is_local(address):
            return Document(_read_file(resource, limit_bytes), address)
        if length is None and not first:
            with closing(self.open(address)) as response:
                return response.document(limit_bytes, seconds)
        deadline = time.monotonic() + seconds
        with closing(self.open(address, f"{first}-{'' if length is None else first + length - 1}")) as response:
            unwanted = first - response.first_byte  # a server without ranges sends it all
            while unwanted > 0 and (skipped := response.read(min(unwanted, _READ_BYTES), deadline)):
                unwanted -= len(skipped)
            if unwanted:
                raise FetchError("the server sent other bytes than were asked for")
            data = response.read_up_to(limit_bytes + 1 if length is None else length, deadline)
            _check_size(len(data), limit_bytes)
            return Document(data, response.address)

    def open(self, url: str, byte_range: str | None = None) -> Response:
        """The first answer that is no redirect, if it is a success. A range is asked for uncompressed."""
        for _ in range(MAX_REDIRECTS + 1):
            response = self._request(url, byte_range)
            if response.status == 401 and self._credentials.accept_challenge(url, response.headers):
                response.close()
                response = self._request(url, byte_range)
            if 200 <= response.status < 300:
                return response
            response.close()
            if response.status not in (301, 302, 303, 307, 308) or "Location" not in response.headers:
                raise FetchError(self._describe_status(response.status, url), str(response.status))
            with naming("a redirect"):
                url = resolve(url, response.headers["Location"])
        raise Refused(f"it redirects more than the limit of {MAX_REDIRECTS} times")

    def close(self) -> None:
        for pool in list(self._pools.values()):
            pool.clear()

    def _request(self, url: str, byte_range: str | None) -> Response:
        headers = urllib3.HTTPHeaderDict({"User-Agent": f"streamqa/{__version__}", "Accept": "*/*"})
        headers.update({"Range": f"bytes={byte_range}"} if byte_range else {"Accept-Encoding": "gzip"})
        headers.update(self._credentials.headers_for(url))
        pool = self._pool_for(url)
        with _explaining_failures(self.meter):
            raw = pool.urlopen("GET", without_login(url), headers=headers, redirect=False, preload_content=False)
        self.meter.count_request(str(raw.status))
        self._credentials.keep_cookies(url, raw.headers)
        return Response(raw, url, self.meter)

    def _pool_for(self, url: str) -> urllib3.PoolManager:
        scheme, host, port = origin_of(url)
        proxy = self._proxies.get(scheme) or self._proxies.get("http", "")  # FFmpeg takes http_proxy for both
        if proxy and urllib.request.proxy_bypass_environment(f"{host}:{port}", self._proxies):  # type: ignore[attr-defined]
            proxy = ""
        if (scheme, proxy) not in self._pools:
            self._pools[scheme, proxy] = _new_pool(proxy, tls_context(self._source) if scheme == "https" else None)
        return self._pools[scheme, proxy]

    def _describe_status(self, status: int, url: str) -> str:
        cause = f"HTTP {status} {http.client.responses.get(status, '')}".strip()
        if status in (401, 403) and self._credentials.are_withheld_from(url):
            return f"{cause}, from another origin, which is sent no password or #header="
        if status == 401 and not self._source.headers and "@" not in self._source.location:
            return f"{cause}; give user:password@ in the address, or a token with #header=NAME:VALUE"
        return cause


def _new_pool(proxy: str, context: ssl.SSLContext | None) -> urllib3.PoolManager:
    # Two connections to a host: playlists are reloaded while a segment is on its way.
    settings: dict = {"maxsize": 2, "retries": False, "timeout": SILENCE_SECONDS}
    if context:
        settings |= {"ssl_context": context, "cert_reqs": context.verify_mode}
    if not proxy:
        return urllib3.PoolManager(**settings)
    try:
        parts = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
        login = unquote(parts.netloc.rpartition("@")[0]) or None
        headers = urllib3.make_headers(proxy_basic_auth=login)
        return urllib3.ProxyManager(without_login(parts.geturl()), proxy_headers=headers, **settings)
    except (ValueError, HTTPError):
        raise Refused("http_proxy or https_proxy is not an http or https address") from None


@contextmanager
def _explaining_failures(meter: DeliveryMeter) -> Iterator[None]:
    try:
        yield
    except DecodeError:
        raise FetchError("its compression is broken") from None
    except (LocationValueError, http.client.InvalidURL, UnicodeError):
        raise Refused("not a valid web address") from None
    except (HTTPError, OSError, http.client.HTTPException) as error:
        failure = _failure_of(error)
        meter.count_request(failure.code)
        raise failure from None


def _failure_of(error: BaseException) -> FetchError:
    """urllib3 wraps the cause, and puts the address into its own message."""
    causes = [error]
    for cause in causes:
        inner = (cause.__cause__ or cause.__context__, *cause.args)
        causes += [each for each in inner if isinstance(each, BaseException) and each not in causes]
    for cause in causes:
        if isinstance(cause, ssl.SSLError):
            return FetchError(describe_tls_error(cause), "tls")
        if isinstance(cause, TimeoutError):
            return FetchError("no answer in time", "timeout")
        if isinstance(cause, OSError) and cause.strerror:
            return FetchError(cause.strerror, "connect")
    return FetchError("no connection" if isinstance(error, NewConnectionError) else "the connection broke", "connect")


def _read_file(resource: Resource, limit_bytes: int) -> bytes:
    if not os.path.isfile(resource.address):  # nor a device or a pipe, which might never end
        raise FetchError("no such file", "404")
    try:
        with open(resource.address, "rb") as file:
            length = resource.length or max(os.fstat(file.fileno()).st_size - resource.first_byte, 0)
            _check_size(length, limit_bytes)
            file.seek(resource.first_byte)
            return file.read(length)
    except OSError as error:
        raise FetchError(error.strerror or "it cannot be read") from None


def _check_size(size: int, limit_bytes: int) -> None:
    if size > limit_bytes:
        limit = f"{limit_bytes >> 20} MB" if limit_bytes >> 20 else f"{limit_bytes} bytes"
        raise Refused(f"it is larger than the limit of {limit}")
