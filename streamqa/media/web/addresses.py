"""Turns what a manifest names into an address, and keeps a remote manifest away from local files."""

import os
import re
from urllib.parse import unquote, urljoin, urlsplit

from streamqa.media.web.segments import Refused

MAX_ADDRESS_CHARACTERS = 8192
_DEFAULT_PORTS = {"http": 80, "https": 443}
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]*):", re.IGNORECASE)

Origin = tuple[str, str, int]


def is_local(address: str) -> bool:
    return address.startswith("/")


def origin_of(url: str) -> Origin:
    try:
        parts = urlsplit(url)
        if parts.hostname:
            return parts.scheme, parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme]
    except (ValueError, KeyError):
        pass
    raise Refused("not a valid web address; write / ? # and @ in a password as %2F %3F %23 and %40")


def resolve(base: str, named: str) -> str:
    """The address of `named`, which stands in the manifest at `base`."""
    address = _resolve(base, named) if len(named) <= MAX_ADDRESS_CHARACTERS else named
    if len(address) > MAX_ADDRESS_CHARACTERS:
        raise Refused(f"it names an address that is longer than the limit of {MAX_ADDRESS_CHARACTERS} characters")
    return address


def _resolve(base: str, named: str) -> str:
    if is_local(base) and not re.match(r"[a-z][a-z0-9+.-]*://", re.sub("^file:", "", named, flags=re.I), re.I):
        return _local_path(os.path.dirname(base), named)
    scheme = _SCHEME.match(named)
    if scheme and scheme[1].lower() not in _DEFAULT_PORTS:
        raise Refused(f"it names a {scheme[1][:20].lower()}: address, and may name only http and https addresses")
    try:
        url = urljoin("" if is_local(base) else base, named)
    except ValueError:
        url = ""
    # Checked again, because joining drops the tabs and control characters that can hide a scheme.
    if not url.lower().startswith(("http://", "https://")):
        raise Refused("it names something that is not an http or https address")
    return url


def _local_path(folder: str, named: str) -> str:
    """Packagers write local names as they are, though a playlist should hold URLs. Either way works."""
    if "\0" in named:
        raise Refused("it names a file with a NUL character")
    named = re.sub("^file:(//)?", "", named, flags=re.IGNORECASE)
    literal = os.path.join(folder, named)
    if set("%?\\").isdisjoint(named):
        return literal
    spellings = literal, os.path.join(folder, unquote(named.partition("?")[0])), literal.replace("\\", "/")
    return next(filter(os.path.exists, spellings), literal)


def file_name(address: str) -> str:
    """The part that stays the same when a CDN changes hosts or tokens."""
    return address.partition("?")[0].rpartition("/")[2]
