import csv
import io
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamqa.errors import StreamqaError
from streamqa.tables import table as tables
from streamqa.tables.table import parse_number, read_table
from tests.support.spreadsheets import write_workbook

REQUIRED = {"reference": ["reference", "ref"], "score": ["score", "mos"]}
OPTIONAL = {"name": ["name"]}
CLEAN = "reference,score,name\ncafé.png,1.5,a\nb.png,2,\n"
CELLS = [{"reference": "café.png", "score": "1.5", "name": "a"}, {"reference": "b.png", "score": "2", "name": ""}]

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, REQUIRED, OPTIONAL)

    return read


def cells_of(table):
    return [row.cells for row in table.rows]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        "sep=;\n" + CLEAN.replace(",", ";"),
        'Test "A", May; second try\n\n' + CLEAN,
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("reference,score", "REF,MOS (1-5)"),
        CLEAN.replace("\nb.png", "\n,,\n# a comment, with a comma\n\ufeffreference,score,name\nb.png"),
        CLEAN.replace("b.png,2,", "b.png,2"),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    table = read(content)
    assert cells_of(table) == CELLS
    assert not table.warnings
    assert not any(row.problem for row in table.rows)


@pytest.mark.parametrize("content", [CLEAN.encode("cp1252"), b"r\xe9sum\xe9\n" + CLEAN.encode()])
def test_a_legacy_code_page_is_read_with_a_warning(read, content):
    table = read(content)
    assert cells_of(table) == CELLS
    assert "Windows-1252" in table.warnings[0]


def test_a_spreadsheet_is_searched_for_the_table(tmp_path):
    rows = [["Title"], [], [None, "Reference", "Score", "Name"], [None, "café.png", 1.5, "a"], [None, "b.png", 2.0]]
    table = read_table(write_workbook(tmp_path / "t.xlsx", {"notes": [["hi"]], "data": rows}), REQUIRED, OPTIONAL)
    assert cells_of(table) == CELLS
    assert [row.line for row in table.rows] == [4, 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "start it with reference,score"),
        ("reference;grade\na;1\n", "no column is headed score or mos"),
        ("reference,score,Score\n", "two columns could be the score"),
        ('reference,score\na,1\n"b,2\nc,3\n', "line 3: a quote is never closed"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "not a CSV"),
        (b"PK\x03\x04 cut short", "spreadsheet cannot be read"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(StreamqaError, match=cause):
        read(content)


def test_the_limits_are_stated(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 2)
    assert len(read(CLEAN).rows) == 2
    with pytest.raises(StreamqaError, match="at most 2 rows"):
        read(CLEAN + "c.png,3\n")
    monkeypatch.setattr(tables, "MAX_BYTES", 2**20)
    with pytest.raises(StreamqaError, match="at most 1 MiB"):
        read(CLEAN + " " * 2**20)


@pytest.mark.parametrize("ending", ["", ","])
def test_an_unquoted_decimal_comma_is_not_silently_cut(read, ending):
    assert "more cells" in read(f"reference,score{ending}\na.png,0,52{ending}\n").rows[0].problem


def test_a_choice_between_columns_is_told(read):
    table = read("ref,mos,score\na,1,2\n")
    assert table.numbers("score") == [2]
    assert "'score', not 'mos'" in table.warnings[0]


def test_totals_are_left_out_with_a_warning_but_half_a_pair_is_kept(read):
    table = read("reference,name,score\na.png,b.png,1\nc.png,,2\nTotal,,3\n").without_remarks("reference", "name")
    assert [row.line for row in table.rows] == [2, 3]
    assert "line 4" in table.warnings[0]


def test_numbers_take_either_decimal_mark(read):
    assert read("reference;score\na;0,5\nb;1,250\nc;\nd;−１E-2\n").numbers("score") == [0.5, 1.25, None, -0.01]


@pytest.mark.parametrize("text", ["n/a", "nan", "inf", "1e999", "1_0", "1,250", "1.2.3"])
def test_a_doubtful_number_is_refused_by_line(read, text):
    with pytest.raises(StreamqaError, match="line 3"):
        read(f"reference;score\na;0.5\nb;{text}\n").numbers("score")


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_comes_back(value, mark):
    assert parse_number(repr(value).replace(".", mark)) == value


words = st.text(st.sampled_from(list("ab é漢,;|\t\"'\n=#\\")), max_size=8).map(lambda inner: f"<{inner}>")


@seeded
@given(
    rows=st.lists(st.tuples(words, words, words), max_size=5),
    order=st.permutations(range(3)),
    separator=st.sampled_from(tables.SEPARATORS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    letter_case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.lists(words, max_size=2),
    gap=st.sampled_from([None, [], ["", "", ""]]),
)
def test_any_dialect_comes_back(read, rows, order, separator, encoding, line_end, quoting, letter_case, title, gap):
    headings = ("reference", "score", "name")
    lines = [title, *([row[i] for i in order] for row in [list(map(letter_case, headings)), *rows])]
    text = ""
    for cells in (cells for line in lines for cells in (line, gap) if cells is not None):
        line = io.StringIO()
        csv.writer(line, delimiter=separator, quoting=quoting).writerow(cells)
        text += line.getvalue().removesuffix("\r\n") + line_end
    assert cells_of(read(text.encode(encoding))) == [dict(zip(headings, row, strict=True)) for row in rows]


@seeded
@given(st.sampled_from([b"", CLEAN.encode(), b"\xff\xfe", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"]), st.binary(max_size=80))
def test_any_bytes_give_whole_rows_or_a_refusal(read, start, rest):
    with suppress(StreamqaError):
        table = read(start + rest)
        assert all(set(row.cells) == {*REQUIRED, *OPTIONAL} for row in table.rows)
        table.numbers("score")
