"""The list of pairs, and a safe name of its own for each."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from streamqa.api.ladders import is_ladder, rungs_of
from streamqa.errors import StreamqaError
from streamqa.media.secrets import redact
from streamqa.media.source import STANDARD_INPUT, Source
from streamqa.tables.listed_files import REFERENCE_HEADINGS, Folder, file_headings
from streamqa.tables.table import Row, read_table

REQUIRED_COLUMNS = {
    "reference": REFERENCE_HEADINGS,
    "output": file_headings("output", "out", "distorted", "dist", "encode", "encoded"),
}
OPTIONAL_COLUMNS = {"name": ["name"]}
LONGEST_NAME_BYTES = 160
FILE_SCHEMES = ("", "http", "https")

_FORBIDDEN = re.compile(r'[/\\:*?"<>|]')  # on one system or another
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class ListedPair:
    name: str
    line: int
    reference: Source | None
    output: Source | None
    problem: str = ""  # why it cannot be scored; without one, both sources are there


def read_pairs(path: Path) -> tuple[list[ListedPair], list[str]]:
    """The pairs and some warnings. A bad row is kept, with its problem."""
    table = read_table(path, REQUIRED_COLUMNS, OPTIONAL_COLUMNS).without_remarks(*REQUIRED_COLUMNS)
    if not table.rows:
        raise StreamqaError(f"{path}: it lists no pairs")
    folder = Folder(path.parent)
    given = [_pair(row, folder) for row in table.rows]
    named = _with_unique_names(given)
    renamed = [
        f"{path}, line {new.line}: {old.name[:60]!r} is taken or not a safe name, so this pair is {new.name!r}"
        for old, new in zip(given, named, strict=True)
        if old.name and old.name != new.name
    ]
    return _with_rungs(named), [*table.warnings, *renamed]


def safe_name(text: str) -> str:
    """A name that is one plain file's on any system, and no formula in a spreadsheet."""
    printable = "".join(letter if letter.isprintable() else "_" for letter in text)
    name = _FORBIDDEN.sub("_", unicodedata.normalize("NFC", printable)).lstrip(" .=+-@")
    name = name.encode()[:LONGEST_NAME_BYTES].decode(errors="ignore").rstrip(" .")
    return f"_{name}" if _DEVICE.fullmatch(name) else name or "pair"


def _pair(row: Row, folder: Folder) -> ListedPair:
    sources: list[Source | None] = []
    problems = [row.problem] if row.problem else []
    for column in REQUIRED_COLUMNS:
        try:
            sources.append(_source(column, row.cells[column], folder))
        except StreamqaError as error:
            sources.append(None)
            problems.append(str(error))
    problem = f"line {row.line}: {problems[0]}" if problems else ""
    return ListedPair(redact(row.cells["name"].replace("\xa0", " ")), row.line, sources[0], sources[1], problem)


def _source(column: str, text: str, folder: Folder) -> Source:
    if not text:
        raise StreamqaError(f"the {column} cell is empty")
    source = folder.source(text)
    if text == STANDARD_INPUT or source.is_pipe or source.scheme not in FILE_SCHEMES:
        raise StreamqaError(f"the {column} is a live stream or a pipe, and a batch scores files; use watch")
    return source


def _with_rungs(pairs: list[ListedPair]) -> list[ListedPair]:
    """A ladder becomes a pair for each rung, such as NAME_720p."""
    expanded = []
    for pair in pairs:
        if pair.problem or pair.output is None or not is_ladder(pair.output):
            expanded.append(pair)
            continue
        try:
            rungs = rungs_of(pair.name, pair.output)
            expanded += [replace(pair, name=name, output=rung) for name, rung in rungs.items()]
        except StreamqaError as error:
            expanded.append(replace(pair, problem=str(error)))
    return _with_unique_names(expanded)


def _with_unique_names(pairs: list[ListedPair]) -> list[ListedPair]:
    """A name that was given comes first. Names differ even where letter case is ignored."""
    stems = Counter(pair.output.stem for pair in pairs if pair.output and not pair.name)
    places = Counter(pair.output.path and _with_folder(pair.output.path) for pair in pairs if pair.output)

    def default(pair: ListedPair) -> str:
        if pair.output is None:
            return f"line-{pair.line}"
        path = pair.output.path
        if path and stems[pair.output.stem] > 1 and places[_with_folder(path)] == 1:
            return _with_folder(path)
        return pair.output.stem

    wishes = [safe_name(pair.name or default(pair)) for pair in pairs]
    order = sorted(range(len(pairs)), key=lambda index: wishes[index] != pairs[index].name)
    wished, copies = {_key(wish) for wish in wishes}, Counter[str]()
    names = list(wishes)
    for index in order:
        key = _key(wishes[index])
        copies[key] += 1
        while copies[key] > 1 and _key(names[index]) in wished:
            names[index] = f"{wishes[index]}-{copies[key]}"
            copies[key] += _key(names[index]) in wished
        wished.add(_key(names[index]))
    return [replace(pair, name=name) for pair, name in zip(pairs, names, strict=True)]


def _with_folder(path: Path) -> str:
    return f"{path.parent.name}-{path.stem}"


def _key(name: str) -> str:
    return unicodedata.normalize("NFD", name.upper().casefold())
