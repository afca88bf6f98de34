"""Headers, passwords and cookies, and which requests may carry them."""

import urllib.request
from base64 import b64encode
from email.message import Message
from http.cookiejar import CookieJar
from types import SimpleNamespace
from typing import Any
from urllib.parse import unquote, unquote_to_bytes, urlsplit

from urllib3 import HTTPHeaderDict

from streamqa.media.source import Source
from streamqa.media.web.addresses import origin_of

_MOST_COOKIES = 200


def without_login(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()


class Credentials:
    """The source's headers and password go to its own origin and to no other. A local playlist has no origin."""

    def __init__(self, source: Source) -> None:
        self._origin = origin_of(source.location) if source.is_http else None
        self._login = _login_of(source.location) if source.is_http else None
        self._headers = source.headers
        self._cookies = CookieJar()
        self._passwords = urllib.request.HTTPPasswordMgr()
        self._digest = urllib.request.HTTPDigestAuthHandler(self._passwords)
        self._challenge: dict[str, str] | None = None

    def are_withheld_from(self, url: str) -> bool:
        return bool(self._login or self._headers) and origin_of(url) != self._origin

    def headers_for(self, url: str) -> HTTPHeaderDict:
        headers, own = HTTPHeaderDict(), origin_of(url) == self._origin
        request = urllib.request.Request(without_login(url))
        if own and self._challenge:
            headers["Authorization"] = f"Digest {self._digest.get_authorization(request, self._challenge)}"
        elif login := _login_of(url) or (self._login if own else None):
            headers["Authorization"] = f"Basic {b64encode(unquote_to_bytes(':'.join(login))).decode()}"
        if own:
            given = HTTPHeaderDict()
            for name, value in self._headers:
                given.add(name, value.encode().decode("latin-1"), combine=True)  # sent as UTF-8
            headers.update(given)
        self._cookies.add_cookie_header(request)
        if cookies := request.get_header("Cookie"):
            headers["Cookie"] = "; ".join(filter(None, (headers.get("Cookie"), cookies)))
        return headers

    def keep_cookies(self, url: str, headers: HTTPHeaderDict) -> None:
        if "Set-Cookie" not in headers:
            return
        if len(self._cookies) > _MOST_COOKIES:
            self._cookies.clear()
        message = Message()
        for cookie in headers.getlist("Set-Cookie"):
            message["Set-Cookie"] = cookie
        response: Any = SimpleNamespace(info=lambda: message)
        self._cookies.extract_cookies(response, urllib.request.Request(without_login(url)))

    def accept_challenge(self, url: str, headers: HTTPHeaderDict) -> bool:
        """Whether a 401 asks for Digest, as cameras do, in a form that the next request can answer."""
        if self._login is None or origin_of(url) != self._origin:
            return False
        for offer in headers.getlist("WWW-Authenticate"):
            scheme, _, fields = offer.partition(" ")
            if scheme.lower() != "digest":
                continue
            try:
                challenge = urllib.request.parse_keqv_list(list(filter(None, urllib.request.parse_http_list(fields))))
                root = urlsplit(without_login(url))._replace(path="/", query="").geturl()
                self._passwords.add_password(challenge["realm"], root, *map(unquote, self._login))
                if self._digest.get_authorization(urllib.request.Request(root), challenge):
                    self._challenge = challenge
                    return True
            except (ValueError, LookupError, OSError):  # an algorithm that Python lacks; another offer may do
                continue
        return False


def _login_of(url: str) -> tuple[str, str] | None:
    parts = urlsplit(url)
    return None if parts.username is None else (parts.username, parts.password or "")
