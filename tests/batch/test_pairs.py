import csv
import os
import unicodedata

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamqa.batch.pairs import read_pairs
from streamqa.errors import StreamqaError


@pytest.fixture
def listed(tmp_path):
    def listed(*rows):
        with (tmp_path / "pairs.csv").open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows([["reference", "output", "name"], *rows])
        return read_pairs(tmp_path / "pairs.csv")

    return listed


def test_a_no_break_space_in_a_name_is_a_space(listed):
    (pair,), warnings = listed(["r.mp4", "o.mp4", "late\xa0news"])
    assert (pair.name, warnings) == ("late news", [])


def test_default_names_come_from_the_output_and_give_way_to_chosen_ones(listed):
    outputs = ["a.mp4", "x/out.mp4", "y/out.mp4", "b.mp4", "b.mkv"]
    pairs, warnings = listed(
        *(["r.mp4", output] for output in outputs), ["r.mp4", "c.mp4", "A"], ["r.mp4", "d.mp4", "b-2"]
    )
    assert [pair.name for pair in pairs] == ["a-2", "x-out", "y-out", "b", "b-3", "A", "b-2"]
    assert warnings == []


@pytest.mark.parametrize(
    ("given_name", "name"),
    [
        ("../../up", "_.._up"),
        ("/etc/x", "_etc_x"),
        ("=1+1", "1+1"),
        ("..", "pair"),
        ("NUL", "_NUL"),
        ("é" * 200, "é" * 80),
    ],
)
def test_an_unsafe_name_is_changed_and_the_user_told(listed, given_name, name):
    (pair,), (warning,) = listed(["r.mp4", "o.mp4", given_name])
    assert pair.name == name
    assert "line 2" in warning


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.text("aA-2./\\=+@ \t\nßée\u0301:", max_size=4), min_size=1, max_size=12))
def test_any_names_become_distinct_plain_file_names(listed, given_names):
    names = [pair.name for pair in listed(*(["r.mp4", "a.mp4", name] for name in given_names))[0]]
    assert len({unicodedata.normalize("NFD", name).casefold() for name in names}) == len(given_names)
    for name in names:
        assert name.isprintable() and name[0] not in ".=+-@ " and not set(name) & set("/\\:")


@pytest.mark.parametrize(
    ("output", "cause"),
    [("", "empty"), ("-", "pipe"), ("pipe", "pipe"), ("udp://127.0.0.1:1", "live"), ("o.mp4#rate=x", "#rate= must be")],
)
def test_a_bad_row_keeps_its_place_and_its_cause(listed, tmp_path, output, cause):
    os.mkfifo(tmp_path / "pipe")
    (bad, good), _ = listed(["r.mp4", output], ["r.mp4", "o.mp4#range=full"])
    assert bad.problem.startswith("line 2: ") and cause in bad.problem
    assert (good.problem, good.output.path, good.output.range) == ("", tmp_path / "o.mp4", "full")


def test_a_list_of_nothing_is_refused(listed):
    with pytest.raises(StreamqaError, match="no pairs"):
        listed()
