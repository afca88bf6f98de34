"""A source as the user writes it: a path or URL, then settings after `#`."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path, PurePosixPath
from typing import Any

from streamqa.errors import StreamqaError
from streamqa.media.secrets import MASK, redact, scrub, split_secrets

STANDARD_INPUT = "-"
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://", re.IGNORECASE)
_SETTINGS = re.compile(r"\w+=[^&@]*(&\w+=[^&@]*)*")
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
    secrets: tuple[str, ...] = ()  # to be hidden wherever they stand

    def __repr__(self) -> str:
        return f"Source({self.label!r})"

    @property
    def path(self) -> Path | None:
        return None if self.scheme or self.location == STANDARD_INPUT else Path(self.location)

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
        return _printable(f"{shown}#{self.settings_text}" if self.settings_text else shown)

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

    def scrub(self, message: str) -> str:
        """A message from FFmpeg or a relay, fit to show."""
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
    location, hash_sign, settings_text = text.rpartition("#")
    if (
        os.path.exists(os.path.join(folder or "", text))
        or not hash_sign
        or not location
        or not _SETTINGS.fullmatch(settings_text)
    ):
        location, settings_text = text, ""
    url = None if os.path.exists(os.path.join(folder or "", location)) else _SCHEME.match(location)
    scheme = url.group(1).lower() if url else ""
    if scheme == "file":
        location, scheme = location[len("file://") :] or ".", ""
    elif scheme:
        location = scheme + location[len(scheme) :]
    if folder and not scheme and location != STANDARD_INPUT:
        location = os.path.join(folder, location)
    try:
        settings = dict(_parse_setting(setting) for setting in settings_text.split("&") if setting)
    except ValueError as error:
        raise StreamqaError(f"{Source(location, scheme, secrets=secrets).label}: {error}") from None
    return Source(location, scheme, settings_text, secrets=secrets, **settings)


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
}


def _parse_setting(setting: str) -> tuple[str, Any]:
    name, _, value = setting.lower().partition("=")
    if name not in _PARSERS:
        raise ValueError(f"unknown setting '{name}' after #; the settings are {', '.join(_PARSERS)}")
    parse, expected = _PARSERS[name]
    try:
        return name, parse(value)
    except (ValueError, KeyError, ZeroDivisionError):
        raise ValueError(f"#{name}= must be {expected}") from None
