"""What is sent to the process that scores a pair, and what comes back."""

import hashlib
import os
from dataclasses import dataclass, replace
from typing import Any

from streamqa.api.settings import Settings
from streamqa.media.source import Source
from streamqa.tables.listed_files import source_text
from streamqa.version import __version__

# These files name other files, which can change without them.
_INDIRECT_SUFFIXES = (".m3u8", ".m3u", ".mpd", ".ffconcat", ".sdp")


@dataclass(frozen=True)
class Job:
    name: str
    reference: Source
    output: Source
    settings: Settings
    stamp: str | None  # stored in the report; see `stamp_of`
    timeout_seconds: float | None = None
    version: str = __version__


@dataclass(frozen=True)
class Outcome:
    """A report, or the cause of there being none."""

    cause: str = ""
    report_json: str = ""
    overview: dict[str, Any] | None = None  # the report without its frames


def stamp_of(reference: Source, output: Source, settings: Settings) -> str | None:
    """A hash of all that can change the pair's report. None for a source whose changes cannot be seen from outside."""
    facts: list[object] = [__version__, replace(settings, options=replace(settings.options, workers=None))]
    for source in (reference, output):
        if source.path is None or source.path.suffix.lower() in _INDIRECT_SUFFIXES or not os.path.isfile(source.path):
            return None
        try:
            found = source.path.stat()
        except OSError:
            return None
        # The change time also moves when a copy keeps the old modification time.
        real = replace(source, location=os.path.realpath(source.path))
        facts += [source_text(real), found.st_size, found.st_mtime_ns, found.st_ctime_ns]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
