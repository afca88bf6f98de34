import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamqa import StreamqaError
from streamqa.metrics.registry import METRICS
from streamqa.report.gates import ScoreGate, parse_gates
from streamqa.report.statistics import STATS
from tests.report.runs import event, frames, report_of

ONE_BAD_FRAME = [0.5] + [1.0] * 99


@pytest.mark.parametrize(
    ("gate", "passed"),
    [
        ("fsim=0.99", True),
        ("fsim=0.996", False),
        ("FSIM.Min = 0.6", False),
        ("fsim.min=0.5", True),
        ("fsim.p5=1", True),
    ],
)
def test_a_score_gate_checks_its_statistic(gate, passed):
    assert report_of(frames("out", ONE_BAD_FRAME), fail_under=gate).passed is passed


@pytest.mark.parametrize(("gate", "passed"), [("mse=5", True), ("mse=3", False), ("mse.max=5", False)])
def test_mse_fails_when_it_is_higher(gate, passed):
    assert report_of(frames("out", [2, 4, 6], "mse"), metrics=("mse",), fail_under=gate).passed is passed


def test_equal_scores_meet_a_limit_of_that_score():
    assert report_of(frames("out", [0.1] * 6), fail_under="fsim=0.1").passed


def test_a_near_miss_shows_the_digits_that_decide():
    [gate] = report_of(frames("out", [0.9499996]), fail_under="fsim=0.95").gates
    assert gate.detail == "fsim mean 0.9499996 is under 0.95"


@pytest.mark.parametrize(("kinds", "passed"), [("drop", True), ("black,Freeze", False), ("any", False)])
def test_an_event_gate(kinds, passed):
    assert report_of([*frames("out", [1]), event("out", "freeze", 1)], fail_on=kinds).passed is passed


def test_no_gate_passes_an_output_without_a_scored_frame():
    report = report_of(frames("a", [1]), ("a", "b"), fail_under="fsim=0", fail_on="any")
    assert [(gate.output, gate.passed) for gate in report.gates] == [("a", True)] * 2 + [("b", False)] * 2


@pytest.mark.parametrize(
    "text",
    ["", "fsim", "=1", "fsim=", "fsim=nan", "fsim=0,95", "fsim.=1", "fsim.p7=1", "fsim,psnr=1", "fsim>=1", "x=1"],
)
def test_a_bad_score_gate_is_refused(text):
    with pytest.raises(StreamqaError):
        parse_gates(text)


@pytest.mark.parametrize("text", ["", "frozen", "drop,,black"])
def test_a_bad_event_gate_is_refused(text):
    with pytest.raises(StreamqaError, match="choose from any, drop"):
        parse_gates(fail_on=text)


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(list(METRICS)), st.sampled_from(STATS), st.floats(allow_nan=False, allow_infinity=False))
def test_a_gate_as_reported_can_be_typed_back(metric, stat, limit):
    gate = ScoreGate(metric, stat, limit)
    assert parse_gates(str(gate).removeprefix("--fail-under ")) == (gate,)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from(["fsim", "drop", "min", ".", "=", ",", "1", "inf", "\n"]) | st.text(max_size=2)).map(
        "".join
    ),
    st.sampled_from(["fail_under", "fail_on"]),
)
def test_any_text_gives_a_gate_or_one_line(text, option):
    try:
        gates = parse_gates(**{option: text})
    except StreamqaError as error:
        assert str(error).isprintable()
    else:
        assert len(gates) == 1


def test_harmonic_pools_as_libvmaf_does():
    report = report_of(frames("out", [0, 99, 99], "vmaf"), metrics=("vmaf",), fail_under="vmaf.harmonic=2")
    assert report.gates[0].value == pytest.approx(3 / (1 + 2 / 100) - 1)
    assert not report.passed
