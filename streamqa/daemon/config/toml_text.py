"""The configuration as text: decoding it, and finding the line that holds a key."""

import codecs
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from streamqa.errors import StreamqaError

MAX_CONFIG_BYTES = 4_000_000

KeyPath = tuple[str | int, ...]  # such as ("channel", 2, "outputs", "x264")

_KEY_PART = re.compile(r"""([\w-]+)|"([^"]*)"|'([^']*)'""")
_KEY = r"""(?:[\w.\- \t]|"[^"]*+"|'[^']*+')++"""
_HEADER = re.compile(rf"\s*(\[\[?)({_KEY})\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(rf"({_KEY})=")
_TEXT_OR_NO_BREAK_SPACE = re.compile(r"""("(?:\\.|[^"\\])*+"?|'[^']*+'?)|\xa0""")
_MOST_KEY_PARTS = 8


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise StreamqaError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise StreamqaError(f"is larger than the limit of {MAX_CONFIG_BYTES // 1_000_000} MB")
    encoding = _detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise StreamqaError(f"line {line}: not {encoding.upper()} text; save the file as UTF-8") from None


def _detect_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # TOML starts with an ASCII character, so a zero beside it shows UTF-16 that has no mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")


class TomlText:
    def __init__(self, text: str) -> None:
        lines = re.split(r"\r*\n|\r", text.lstrip("\ufeff").rstrip("\x1a"))
        # Text copied from a web page has no-break spaces, which TOML allows only in quotes.
        self._lines = [_TEXT_OR_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", line) for line in lines]

    def parse(self) -> dict[str, Any]:
        for number, line in enumerate(self._lines, 1):
            key = _ASSIGNMENT.match(line.lstrip("[ \t").replace("]", "=", 1))
            if key and len(_split_key(key[1])) > 100:  # tomllib's time and memory grow with the square of this
                raise StreamqaError(f"line {number}: a key has too many parts")
        try:
            return tomllib.loads("\n".join(self._lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            raise StreamqaError(self._explain(str(error))) from None
        except (RecursionError, ValueError):
            raise StreamqaError("not valid TOML: a value is too long or too deeply nested") from None

    def _explain(self, message: str) -> str:
        """Name the line and its key, but never quote it: it may hold a password."""
        cause, _, place = message.rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(self._lines)) if found else len(self._lines)
        line = self._lines[number - 1]
        key = _ASSIGNMENT.match(line)
        if cause.startswith(("Cannot overwrite", "Cannot declare")):
            cause = "given twice" if key else "this table is given twice; start each channel with [[channel]]"
        elif key and cause.startswith(("Invalid value", "Expected newline")):
            cause = "not a TOML value; text goes in straight quotes, and numbers are written like 2.5 or 10"
        else:
            cause = f"not valid TOML: {cause[:1].lower()}{cause[1:]}"
        return f"line {number}: {key[1].strip()}: {cause}" if key else f"line {number}: {cause}"

    def line_of(self, wanted: KeyPath) -> int | None:
        """The line of a key or, failing that, of the nearest table or key that holds it. tomllib keeps no positions."""
        lines: dict[KeyPath, int] = {}
        table: KeyPath = ()
        entries: Counter[str] = Counter()  # so far, in each array of tables
        for number, line in enumerate(self._lines, 1):
            if header := _HEADER.fullmatch(line):
                first, *rest = _split_key(header[2]) or [""]
                if header[1] == "[[" and not rest:
                    entries[first] += 1
                path = table = (first, entries[first] - 1, *rest) if entries[first] else (first, *rest)
            elif assignment := _ASSIGNMENT.match(line):
                path = (*table, *_split_key(assignment[1]))
            else:
                continue
            for length in range(1, min(len(path), _MOST_KEY_PARTS) + 1):
                lines.setdefault(path[:length], number)
        return next((lines[wanted[:end]] for end in range(len(wanted), 0, -1) if wanted[:end] in lines), None)


def _split_key(key: str) -> list[str]:
    return ["".join(groups) for groups in _KEY_PART.findall(key)]
