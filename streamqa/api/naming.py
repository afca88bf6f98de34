"""Outputs as `[NAME=]SOURCE`, and a name of its own for each."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping

from streamqa.errors import StreamqaError
from streamqa.media.source import Source, parse_source
from streamqa.pipeline.options import MAX_OUTPUTS
from streamqa.pipeline.results import REFERENCE

SourceText = str | os.PathLike[str]
Outputs = SourceText | Iterable[SourceText] | Mapping[str, SourceText]

_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)


def name_outputs(outputs: Iterable[Outputs]) -> dict[str, Source]:
    """In the order given. A default name gives way to one that the user chose."""
    entries = [(name, parse_source(text)) for name, text in _entries(outputs)]
    if not 1 <= len(entries) <= MAX_OUTPUTS:
        raise StreamqaError(f"give from 1 to {MAX_OUTPUTS} outputs after the reference, not {len(entries)}")
    taken = {REFERENCE}
    for name, _ in entries:
        if name is not None:
            _check_name(name, taken)
            taken.add(name)
    named = {}
    for name, source in entries:
        if name is None:
            numbered = (f"{source.stem}-{number}" for number in itertools.count(2))
            name = next(free for free in itertools.chain([source.stem], numbered) if free not in taken)
            taken.add(name)
        named[name] = source
    return named


def _entries(outputs: Iterable[Outputs]) -> Iterator[tuple[str | None, SourceText]]:
    for output in outputs:
        if isinstance(output, str):
            yield split_name(output)
        elif isinstance(output, os.PathLike):
            yield None, output
        elif isinstance(output, Mapping):
            yield from output.items()
        else:
            yield from _entries(output)


def split_name(text: str) -> tuple[str | None, str]:
    """`=` also stands in URLs, in settings after `#` and in the names of files; there it names nothing."""
    name, _, source = text.partition("=")
    if not name or not source or "://" in name or _is_file(text):
        return None, text
    looks_like_a_path = "#" in name or "/" in name
    if looks_like_a_path and not (_URL.match(source) or _is_file(source)):
        return None, text
    return name.encode(errors="surrogateescape").decode(
        errors="replace"
    ), source  # bytes that the locale could not read


def _is_file(text: str) -> bool:
    return os.path.exists(text) or os.path.isfile(text.rpartition("#")[0])


def _check_name(name: str, taken: set[str]) -> None:
    if name == REFERENCE:
        raise StreamqaError(f"an output cannot be named {REFERENCE!r}: that is the reference's name")
    if name in taken:
        raise StreamqaError(f"two outputs are named {name!r}")
    if not name.strip() or not name.isprintable():
        raise StreamqaError(f"an output's name must be printable text, not {name!r}")
