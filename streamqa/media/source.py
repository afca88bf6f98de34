"""A source as the user writes it: a path or URL, then settings after `#`."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from streamqa.errors import StreamqaError
from streamqa.media.secrets import MASK, redact, scrub, split_secrets
from streamqa.media.web.segments import Rung

STANDARD_INPUT = "-"
ALL_VARIANTS = "all"
NO_LADDER = "#variant= chooses a rung of an HLS or DASH ladder, and this is neither"
TLS_SCHEMES = ("rtmps", "rtsps", "tls")  # those that FFmpeg opens
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://", re.IGNORECASE)
# An @ may be the end of a password that holds a #, except after a name that no password would hold.
_SETTINGS = re.compile(r"\w+=[^&@]*(&\w+=[^&@]*)*")
_WEB_SETTINGS = re.compile(r"#((?:\w+=[^&#]*&)*(?:header|ca)=.*)", re.IGNORECASE | re.DOTALL)
_VARIABLE = re.compile(r"\$\{(?:(\w+)\})?", re.ASCII)
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+): *([^\x00-\x1f\x7f]*)", re.ASCII)
_SHORTEST_HIDDEN = 4  # of a header's value; a shorter one would mask ordinary words
_LARGEST_NUMBER = 2**31 - 1


@dataclass(frozen=True, repr=False)
class Source:
    location: str  # may hold secrets: show `label` instead
    scheme: str = ""  # empty for a file or pipe
    settings_text: str = ""
    program: int | None = None
    pid: int | None = None
    stream: int | None = None  # as FFmpeg numbers them, audio included
    audio: int | str | None = None  # a sound track, by its number among them or by its language
    size: tuple[int, int] | None = None
    pix_fmt: str | None = None
    rate: Fraction | None = None
    range: str | None = None  # "full" or "limited"
    matrix: str | None = None  # "601", "709" or "2020"
    crop: tuple[int, int, int, int] | None = None  # width, height, x, y
    variant: str | None = None  # "all", a height such as "720p", or a rank such as "2"
    rung: Rung | None = None  # the one that `variant` was found to mean
    headers: tuple[tuple[str, str], ...] = ()
    ca: str | None = None  # a file of certificates to trust
    verify: bool = True
    secrets: tuple[str, ...] = ()  # to be hidden wherever they stand

    def __repr__(self) -> str:
        return f"Source({self.label!r})"

    @property
    def path(self) -> Path | None:
        return None if self.scheme or self.location == STANDARD_INPUT else Path(self.location)

    @property
    def is_http(self) -> bool:
        return self.scheme in ("http", "https")

    @property
    def is_pipe(self) -> bool:
        """Whether it is local and can be read only once."""
        if self.path is None:
            return self.location == STANDARD_INPUT
        return os.path.exists(self.path) and not os.path.isfile(self.path) and not os.path.isdir(self.path)

    @property
    def names_a_stream(self) -> bool:
        return (self.program, self.pid, self.stream) != (None, None, None)

    @property
    def label(self) -> str:
        """The source on one line and without its secrets."""
        shown = self._without_secrets(split_secrets(self.location)[0] if self.scheme else self.location)
        settings = re.sub(r"(^|&)(header=[^&:]*:)[^&]*", rf"\1\2{MASK}", self.settings_text, flags=re.IGNORECASE)
        settings = re.sub(r"(^|&)(header=)[^&:]*(?=&|$)", rf"\1\2{MASK}", settings, flags=re.IGNORECASE)
        settings = re.sub(r"\$\{\w+\}", MASK, settings)
        return _printable(f"{shown}#{self._without_secrets(settings)}" if settings else shown)

    @property
    def stem(self) -> str:
        """A default name for it."""
        if self.path:
            return _printable(self.path.stem) or "output"
        if not self.scheme:
            return "stdin"
        address = split_secrets(self.location)[0].partition("://")[2].rpartition("@")[2]
        host, _, path = re.split("[?#]", address)[0].partition("/")
        stem = PurePosixPath(path).stem
        return _printable(stem if stem and MASK not in stem else host.replace(MASK, "") or self.scheme)

    def on_rung(self, rung: Rung, variant: str) -> "Source":
        """This source, held to one rung of its ladder."""
        text = re.sub(r"(^|&)variant=[^&]*", rf"\1variant={variant}", self.settings_text, flags=re.IGNORECASE)
        return replace(self, settings_text=text, variant=variant, rung=rung)

    def scrub(self, message: str) -> str:
        """A message from FFmpeg or a relay, fit to show."""
        for _, value in self.headers:
            message = message.replace(value, MASK) if len(value) >= _SHORTEST_HIDDEN else message
        return _printable(self._without_secrets(scrub(message, self.location) if self.scheme else redact(message)))

    def _without_secrets(self, text: str) -> str:
        for secret in sorted(filter(None, self.secrets), key=len, reverse=True):
            text = text.replace(secret, MASK)
        return text


def parse_source(text: str | os.PathLike[str], folder: Path | None = None, secrets: tuple[str, ...] = ()) -> Source:
    """A relative path starts at `folder`. `secrets` are parts of the text that must never be shown."""
    text = os.fspath(text)
    if not text or "\0" in text:
        raise StreamqaError("a source is empty" if not text else "a source holds a NUL character")
    location, settings_text = (text, "") if os.path.exists(os.path.join(folder or "", text)) else split_settings(text)
    url = None if os.path.exists(os.path.join(folder or "", location)) else _SCHEME.match(location)
    scheme = url.group(1).lower() if url else ""
    if scheme == "file":
        location, scheme = location[len("file://") :] or ".", ""
    elif scheme:
        location = scheme + location[len(scheme) :]
    if folder and not scheme and location != STANDARD_INPUT:
        location = os.path.join(folder, location)
    try:
        settings = _parse_settings(settings_text, scheme, folder)
    except ValueError as error:
        raise StreamqaError(f"{Source(location, scheme, secrets=secrets).label}: {error}") from None
    return Source(location, scheme, settings_text, secrets=secrets, **settings)


def split_settings(text: str) -> tuple[str, str]:
    """The location, and what follows its `#` if that is settings."""
    if (found := _WEB_SETTINGS.search(text)) and found.start():
        return text[: found.start()], found[1]
    location, _, settings_text = text.rpartition("#")
    return (location, settings_text) if location and _SETTINGS.fullmatch(settings_text) else (text, "")


def expand_variables(text: str, values: list[str]) -> str:
    """Replace each `${NAME}` from the environment, and add what was put in to `values`."""

    def look_up(found: re.Match[str]) -> str:
        if found[1] is None:
            raise StreamqaError("a variable is written ${NAME}")
        if not os.environ.get(found[1]):
            state = "empty" if found[1] in os.environ else "not set"
            raise StreamqaError(f"the environment variable {found[1]} is {state}")
        values.append(os.environ[found[1]])
        return values[-1]

    return _VARIABLE.sub(look_up, text)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "\N{REPLACEMENT CHARACTER}" for character in text)


def _number(text: str, least: int = 0) -> int:
    number = int(text, 16 if text.startswith("0x") else 10)
    if not least <= number <= _LARGEST_NUMBER:
        raise ValueError
    return number


def _sound_track(text: str) -> int | str:
    return text if re.fullmatch(r"[a-z]{2,3}(-[a-z0-9]{2,8})*", text) else _number(text)


def _size(text: str) -> tuple[int, int]:
    width, height = text.split("x")
    return _number(width, 1), _number(height, 1)


def _crop(text: str) -> tuple[int, int, int, int]:
    width, height, x, y = text.split(":")
    return _number(width, 1), _number(height, 1), _number(x), _number(y)


def _rate(text: str) -> Fraction:
    if not re.fullmatch(r"[0-9]{1,6}([./][0-9]{1,6})?", text) or not 0 < Fraction(text) <= 1000:
        raise ValueError
    return Fraction(text)


def _pixel_format(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]+", text):
        raise ValueError
    return text


def _variant(text: str) -> str:
    if not re.fullmatch(rf"{ALL_VARIANTS}|[1-9][0-9]{{0,4}}p?", text):
        raise ValueError
    return text


def _header(text: str) -> tuple[str, str]:
    if not (found := _HEADER.fullmatch(text.strip())):
        raise ValueError
    return found[1], found[2]


def _file(text: str) -> str:
    if not text or "\0" in text:
        raise ValueError
    return os.path.expanduser(text)


_SWITCH = {"yes": True, "true": True, "on": True, "1": True, "no": False, "false": False, "off": False, "0": False}
_RANGES = {"full": "full", "pc": "full", "limited": "limited", "tv": "limited"}
_MATRICES = {prefix + name: name for name in ("601", "709", "2020") for prefix in ("", "bt", "bt.")}
_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "program": (_number, "a programme number"),
    "pid": (_number, "a number such as 256 or 0x100"),
    "stream": (_number, "a stream number from 0"),
    "audio": (_sound_track, "a sound track's number from 0, or a language such as eng"),
    "size": (_size, "WIDTHxHEIGHT"),
    "pix_fmt": (_pixel_format, "a pixel format such as yuv420p"),
    "rate": (_rate, "a frame rate up to 1000, such as 50 or 30000/1001"),
    "range": (_RANGES.__getitem__, "full or limited"),
    "matrix": (_MATRICES.__getitem__, "601, 709 or 2020"),
    "crop": (_crop, "WIDTH:HEIGHT:X:Y"),
    "variant": (_variant, "a height such as 720p, a rank from the top such as 2, or all"),
    "header": (_header, "NAME:VALUE on one line, with a space written %20 and & written %26"),
    "ca": (_file, "the path of a file of certificates"),
    "verify": (_SWITCH.__getitem__, "yes or no"),
}
_CASE_SENSITIVE = ("header", "ca")
# A local file may be a playlist of web segments.
_SCHEMES_OF = {
    "variant": ("http", "https", ""),
    "header": ("http", "https"),
    "ca": ("http", "https", *TLS_SCHEMES, ""),
    "verify": ("http", "https", *TLS_SCHEMES, ""),
}


def _parse_settings(text: str, scheme: str, folder: Path | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for setting in filter(None, text.split("&")):
        name, value = _parse_setting(setting, after_header="headers" in settings)
        if scheme not in _SCHEMES_OF.get(name, (scheme,)):
            raise ValueError(f"#{name}= is only for {', '.join(filter(None, _SCHEMES_OF[name]))} sources")
        if name == "header":
            name, value = "headers", (*settings.get("headers", ()), value)
        settings[name] = os.path.abspath(os.path.join(folder or "", value)) if name == "ca" else value
    return settings


def _parse_setting(setting: str, after_header: bool) -> tuple[str, Any]:
    name, _, value = setting.partition("=")
    name = name.lower()
    if name not in _PARSERS:
        if after_header:  # it may be the rest of a token, and so is not quoted
            raise ValueError("unknown setting after #header=; write & in its value as %26")
        raise ValueError(f"unknown setting '{name}' after #; the settings are {', '.join(_PARSERS)}")
    value = expand_variables(unquote(value), [])  # in this order, so that a variable needs no encoding
    parse, expected = _PARSERS[name]
    try:
        return name, parse(value if name in _CASE_SENSITIVE else value.lower())
    except (ValueError, KeyError, ZeroDivisionError):
        raise ValueError(f"#{name}= must be {expected}") from None
