"""Works out what kind of database a path holds, and reads the kind that is just a table."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from streamqa.errors import StreamqaError
from streamqa.evaluate import layouts
from streamqa.evaluate.database import Database, RatedPair
from streamqa.tables.listed_files import REFERENCE_HEADINGS, Folder, file_headings, names_in
from streamqa.tables.table import Row, Table, read_table

Reader = Callable[[Path], Database]

REQUIRED_COLUMNS = {
    "reference": REFERENCE_HEADINGS,
    "distorted": file_headings("distorted", "dist", "output", "dis", "dst", "test", "degraded", "processed"),
    "score": ["score", "mos", "dmos", "subjective score", "human score", "mean opinion score", "rating", "quality"],
}
OPTIONAL_COLUMNS = {
    "type": ["type", "distortion", "distortion type", "dist type", "dis type", "dst type"],
    "std": ["std", "stdev", "std dev", "sd", "standard deviation", "score std", "mos std", "dmos std"],
}

# Each layout's score files, best first, with the folder that must lie beside one whose name proves nothing.
_LAYOUTS: list[tuple[Reader, str, str]] = [
    (layouts.read_tid, r"mos_with_names\.txt", ""),
    (layouts.read_tid, r"mos\.txt", "distorted_images"),
    (layouts.read_live, r"dmos_realigned\.mat", ""),
    (layouts.read_live, r"dmos\.mat", ""),
    (layouts.read_csiq, r"csiq\.dmos\.(xlsx|xls|csv)", ""),
    (layouts.read_ivc, r"ivc\.mos\.(xlsx|xls|csv)", ""),
    (layouts.read_ivc, r"mos\.(txt|xls)", "color"),
]
_PLAIN_NAMES = {"scores", "score", "mos", "dmos", "data", "database", "labels", "pairs", "index", "ratings"}


def open_databases(paths: Sequence[Path]) -> list[Database]:
    """The databases, each under a name of its own."""
    databases: dict[str, Database] = {}
    for path in paths:
        database = open_database(path)
        name, copy = database.name, 1
        while name in databases:
            copy += 1
            name = f"{database.name}-{copy}"
        databases[name] = replace(database, name=name)
    return list(databases.values())


def open_database(path: Path) -> Database:
    if not os.path.isdir(path):
        return (_layout_of(path) or read_listed)(path)
    names = names_in(path)
    published: dict[Reader, str] = {}
    for reader, pattern, _ in _LAYOUTS:
        for name in names:
            if re.fullmatch(pattern, name.lower()) and _layout_of(path / name) is reader:
                published.setdefault(reader, name)
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))]
    found = list(published.values()) or [name for name in tables if name.lower() == "scores.csv"] or tables
    if not found:
        raise StreamqaError(
            f"{path}: this folder holds no CSV, and no score file of TID2008, TID2013, LIVE, CSIQ or IVC"
        )
    if len(found) > 1:
        raise StreamqaError(f"{path}: this folder holds several score files; name one of {', '.join(found[:10])}")
    return open_database(path / found[0])


def _layout_of(file: Path) -> Reader | None:
    for reader, pattern, neighbour in _LAYOUTS:
        if re.fullmatch(pattern, file.name.lower()) and os.path.isdir(Folder(file.parent).find(neighbour)):
            return reader
    return None


def read_listed(file: Path) -> Database:
    """Any table of reference, distorted and score."""
    table = read_table(file, REQUIRED_COLUMNS, OPTIONAL_COLUMNS).without_remarks("reference", "distorted")
    rows, warnings = table.rows, list(table.warnings)
    for row in rows:
        _check_row(table, row)
    deviations = table.numbers("std")
    if any(value is not None for value in deviations) and any(value is None or value < 0 for value in deviations):
        warnings.append(f"{file}: some rows have no usable standard deviation, so there is no outlier ratio")
        deviations = [None] * len(rows)

    folder = Folder(file.parent)
    pairs = []
    for row, score, deviation in zip(rows, table.numbers("score"), deviations, strict=True):
        assert score is not None
        try:
            reference, distorted = folder.source(row.cells["reference"]), folder.source(row.cells["distorted"])
        except StreamqaError as error:
            raise table.refusal(row, str(error)) from None
        pairs.append(RatedPair(reference, distorted, score, deviation, " ".join(row.cells["type"].split())))
    name = file.resolve().parent.name if file.stem.lower() in _PLAIN_NAMES else file.stem
    return Database(name or file.stem, file, tuple(pairs), warnings=tuple(warnings))


def _check_row(table: Table, row: Row) -> None:
    if row.problem:
        raise table.refusal(row, row.problem)
    for column in REQUIRED_COLUMNS:
        if not row.cells[column]:
            raise table.refusal(row, f"the {column} cell is empty")
