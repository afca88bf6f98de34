import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamqa import StreamqaError
from streamqa.text.times import format_time, parse_time


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1.5", 1.5), (".5", 0.5), (" 2s ", 2), ("1:30", 90), ("90:00", 5400), ("01:02:03.250", 3723.25)],
)
def test_times_as_people_type_them(text, seconds):
    assert parse_time(text, "--start") == seconds


@pytest.mark.parametrize("text", ["", "-1", "nan", "inf", "1e3", "1,5", "1:60", "1:60:00", "1:2:3:4", ":30", "١"])
def test_anything_else_is_refused_by_name(text):
    with pytest.raises(StreamqaError, match="--start must be"):
        parse_time(text, "--start")


def test_rounding_carries_into_the_minutes():
    assert [format_time(seconds) for seconds in (4.8, 59.999, 3599.996)] == ["0:04.80", "1:00.00", "1:00:00.00"]


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1e8))
def test_a_time_that_was_shown_can_be_typed_back(seconds):
    assert parse_time(format_time(seconds, 3), "--start") == pytest.approx(seconds, abs=0.00051)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("0123456789:.-es \n") | st.text())
def test_any_text_gives_a_time_or_one_line(text):
    try:
        seconds = parse_time(text, "--start")
    except StreamqaError as error:
        assert str(error).isprintable()
    else:
        assert 0 <= seconds < math.inf
