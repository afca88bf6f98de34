"""Reads a table as people save it: any common encoding and separator, under a title, or as a spreadsheet."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from streamqa.errors import StreamqaError

MAX_BYTES = 64 * 2**20
MAX_ROWS = 200_000
HEADER_SEARCH_ROWS = 100
SEPARATORS = ",;\t|"

Columns = Mapping[str, Sequence[str]]  # our name for each column, and the headings that mean it, best first
Record = tuple[int, list[str]]  # a line number and the cells on that line

_MARKS = [  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS_LETTERS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")
_SPREADSHEET_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = " \t\r\n\xa0\u2007\u202f\u3000\u200b\u200e\u200f\u202a\u202c\ufeff\x1a"
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_FILE_SUFFIX = re.compile(r"\.[a-zA-Z]\w{1,3}(#|$)|://")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # every column asked for; "" where the cell or the column is absent
    problem: str = ""  # why the cells cannot be trusted


@dataclass(frozen=True)
class Table:
    path: Path
    rows: tuple[Row, ...]
    warnings: tuple[str, ...] = ()

    def refusal(self, row: Row, cause: str) -> StreamqaError:
        return StreamqaError(f"{self.path}, line {row.line}: {cause}")

    def without_remarks(self, *file_columns: str) -> "Table":
        """Leave out, with a warning, headings between rows and totals under them: rows that name no file."""
        rows, warnings = [], list(self.warnings)
        for row in self.rows:
            cells = [row.cells[column] for column in file_columns]
            if all(cells) or any(map(_FILE_SUFFIX.search, cells)):
                rows.append(row)
            else:
                warnings.append(f"{self.path}, line {row.line}: it names no pair, so it is left out")
        return Table(self.path, tuple(rows), tuple(warnings))

    def numbers(self, column: str) -> list[float | None]:
        """A column's values, with None for an empty cell."""
        has_points = any("." in row.cells[column] for row in self.rows)
        values = []
        for row in self.rows:
            text = row.cells[column]
            value = parse_number(text)
            if text and value is None:
                raise self.refusal(row, f"the {column} {text[:40]!r} is not a number")
            if has_points and _THOUSANDS.fullmatch(text):
                raise self.refusal(row, f"the {column} {text!r} can be read two ways; write it with a decimal point")
            values.append(value)
        return values


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point or comma, or None."""
    text = text.translate(_FULL_WIDTH).replace("\u2212", "-").removeprefix("'")
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def read_table(path: Path, required: Columns, optional: Columns | None = None, sheet: str = "") -> Table:
    """The rows under the first line that has a heading for each required column. `sheet` is searched first."""
    columns = {**required, **(optional or {})}
    readings, warnings = _readings(path, sheet)
    nearest: list[str] = []
    for records in readings:
        for _, headings in islice(records, HEADER_SEARCH_ROWS):
            keys = [_heading_key(heading) for heading in headings]
            found = [name for name in required if any(_heading_key(alias) in keys for alias in required[name])]
            if len(found) == len(required):
                places = _places(path, headings, columns, warnings)
                return Table(path, tuple(_rows(path, records, headings, places)), tuple(warnings))
            nearest = max(nearest, found, key=len)
    if nearest:
        name = next(name for name in required if name not in nearest)
        raise StreamqaError(f"{path}: no column is headed {' or '.join(required[name][:3])}")
    raise StreamqaError(f"{path}: no line names the columns; start it with {','.join(required)}")


def read_cells(path: Path) -> list[Record]:
    """The lines of a file that has no headings, split at white space, or the rows of a spreadsheet's first sheet."""
    data = _read_bytes(path)
    if data.startswith(_SPREADSHEET_MAGIC):
        return next((rows for sheet in _sheets(path, data, "") if (rows := list(sheet))), [])
    lines = enumerate(_decode(path, data, []).splitlines(), 1)
    return [(number, cells) for number, line in lines if (cells := line.strip(_INVISIBLE).split())]


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StreamqaError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise StreamqaError(f"{path}: a table may be at most {MAX_BYTES >> 20} MiB")
    if not data.strip():
        raise StreamqaError(f"{path}: the file is empty")
    return data


def _readings(path: Path, sheet: str) -> tuple[Iterator[Iterator[Record]], list[str]]:
    """Each way to see the file as rows: one for each sheet, or for each separator."""
    data = _read_bytes(path)
    warnings: list[str] = []
    if data.startswith(_SPREADSHEET_MAGIC):
        return _sheets(path, data, sheet), warnings
    text = _decode(path, data, warnings)
    return (_split(path, text, separator) for separator in SEPARATORS), warnings


def _decode(path: Path, data: bytes, warnings: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:64].count(0) > 4:
        encoding = "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", "surrogateescape").translate(_WINDOWS_LETTERS)  # any UTF-8 in it stays whole
        warnings.append(f"{path} is not UTF-8, so it was read as Windows-1252; if names look wrong, save it as UTF-8")
    if "\0" in text:
        raise StreamqaError(f"{path}: it holds NUL bytes, so it is not a CSV file or a spreadsheet")
    return text


def _split(path: Path, text: str, separator: str) -> Iterator[Record]:
    # No text holds a NUL, so one that ends up inside a cell shows a quote that ran to the end of the file.
    reader = csv.reader(io.StringIO(text + "\n\0", newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error
            cells = [cell.strip(_INVISIBLE) for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise StreamqaError(f"{path}, line {line}: a quote is never closed, or a cell is far too long") from None


def _sheets(path: Path, data: bytes, first: str) -> Iterator[Iterator[Record]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in sorted(book.sheet_names, key=lambda name: name != first):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=2 * MAX_ROWS)
            texts = ([_cell_text(value) for value in row] for row in rows)
            yield ((line, cells) for line, cells in enumerate(texts, 1) if any(cells))
    except CalamineError as error:
        raise StreamqaError(f"{path}: this spreadsheet cannot be read ({error})") from None


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # a picture called 1600 is stored as a number
    return str(value).strip(_INVISIBLE)


def _heading_key(heading: str) -> str:
    """A heading without letter case, punctuation or a remark in brackets."""
    return re.sub(r"\([^()]*\)|\[[^][]*\]|[\W_]", "", heading.casefold())


def _places(path: Path, headings: list[str], columns: Columns, warnings: list[str]) -> dict[str, int | None]:
    keys = [_heading_key(heading) for heading in headings]
    places: dict[str, int | None] = {}
    for name, aliases in columns.items():
        wanted = dict.fromkeys(map(_heading_key, aliases))
        matches = [place for alias in wanted for place, key in enumerate(keys) if key == alias]
        if len(matches) > 1:
            chosen, other = headings[matches[0]], headings[matches[1]]
            if keys[matches[0]] == keys[matches[1]]:
                raise StreamqaError(f"{path}: two columns could be the {name}, {chosen!r} and {other!r}; rename one")
            warnings.append(f"{path}: the {name} is taken from the column {chosen!r}, not {other!r}")
        places[name] = matches[0] if matches else None
    return places


def _rows(path: Path, records: Iterator[Record], headings: list[str], places: dict[str, int | None]) -> Iterator[Row]:
    headed = max(place for place, heading in enumerate(headings, 1) if heading)
    for count, (line, cells) in enumerate(records):
        if count == MAX_ROWS:
            raise StreamqaError(f"{path}: a table may have at most {MAX_ROWS:,} rows")
        is_comment = cells[0].startswith("#") and (cells[0][1:2] in ("", " ", "#") or not any(cells[1:]))
        if is_comment or cells == headings:  # joined files repeat their headings
            continue
        overflows = len(cells) > len(headings) and any(cells[headed:])
        cells += [""] * (len(headings) - len(cells))
        yield Row(
            line,
            {name: "" if place is None else cells[place] for name, place in places.items()},
            "it has more cells than there are headings; quote any cell that holds the separator" if overflows else "",
        )
