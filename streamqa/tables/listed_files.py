"""Finds the files that a table names, though it may have been written on a system that ignores letter case."""

import os
import re
import unicodedata
from pathlib import Path

from streamqa.media.source import Source, parse_source


def file_headings(*roles: str) -> list[str]:
    """The ways in which people head a column of files, plainest first."""
    things = ("", "file", "img", "image", "picture", "video", "clip")
    return [f"{role} {thing} {tail}".strip() for tail in ("", "path", "name") for thing in things for role in roles]


REFERENCE_HEADINGS = file_headings("reference", "ref", "original", "source", "src", "pristine")


class Folder:
    """Where a table's relative paths start."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def find(self, *names: str) -> Path:
        """The first of these files that exists, or else where the first one should be."""
        found = (self._spelt_as_stored(name) for name in names)
        return next((path for path in found if path), self.path / names[0])

    def source(self, text: str) -> Source:
        """A cell as a source: a path, a path with settings after `#`, or a URL."""
        if found := self._spelt_as_stored(text):
            return Source(str(found))
        given = parse_source(text, self.path)
        if given.scheme:
            return given
        found = self.find(given.location.removeprefix(f"{self.path}{os.sep}"))
        return parse_source(f"{found}#{given.settings_text}" if given.settings_text else found)

    def _spelt_as_stored(self, name: str) -> Path | None:
        if os.path.exists(self.path / name):
            return self.path / name
        path = self.path
        for part in Path(os.path.expanduser(name.replace("\\", "/"))).parts:
            if os.path.exists(path / part):
                path /= part
            elif len(matches := self._listing(path).get(_folded(part), [])) == 1:
                path /= matches[0]
            else:
                return None
        return path

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            for name in names_in(folder):
                listing.setdefault(_folded(name), []).append(name)
        return self._listings[folder]


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError:
        return []


def is_sequence(source: Source) -> bool:
    """Whether it is a pattern such as `frame%04d.png`, not one file."""
    return bool(source.path and re.search(r"%[0-9]*d", source.path.name) and not os.path.exists(source.path))


def source_text(source: Source) -> str:
    """The source as `watch` takes it. Unlike its label, this may hold secrets."""
    return f"{source.location}#{source.settings_text}" if source.settings_text else source.location


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
