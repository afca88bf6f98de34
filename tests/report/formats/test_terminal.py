import numpy as np
import pytest

from streamqa.report.formats.terminal import sparkline, summary_lines
from tests.report.runs import event, frames, report_of


def shown(report, **terminal):
    return [line.text for line in summary_lines(report, **terminal)]


@pytest.mark.parametrize(("metric", "scores", "row"), [
    ("fsim", [0.99] * 120 + [0.59] + [0.99] * 79, "fsim 0.9880 0.9900 0.5900 0:04.80 120"),
    ("mse", [1] * 120 + [201] + [1] * 79, "mse 2.00 1.00 201.00 0:04.80 120"),
])  # fmt: skip
def test_a_metric_shows_its_mean_tail_and_worst_frame(metric, scores, row):
    lines = shown(report_of(frames("out", scores, metric), metrics=(metric,)))
    [found] = [line for line in lines if " ".join(line.split()).startswith(row)]
    assert found.count("▁") == 1


def test_a_sparkline_keeps_one_bad_frame_in_a_million_and_shows_gaps():
    scores = np.full(1_000_000, 0.99)
    scores[500_001], scores[800_000:] = 0.6, np.nan
    assert sparkline(scores, "fsim", 10) == "█████▁██  "


def test_a_storm_of_events_and_a_long_warning_fit_one_screen():
    items = [*frames("out", np.linspace(0.9, 1, 500)), *(event("out", "drop", frame) for frame in range(300))]
    lines = shown(report_of(items, notes=("word " * 30,), fail_on="drop"))
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert any("296 more: 296 drop" in line for line in lines)


@pytest.mark.parametrize("encoding", ["ascii", "latin-1", "cp437"])
def test_a_terminal_without_blocks_gets_plain_characters(encoding):
    text = "\n".join(
        shown(report_of(frames("out", np.linspace(0.9, 1, 50)), notes=("rotated 90°",)), encoding=encoding)
    )
    assert text.isascii()
    assert "rotated 90 degrees" in text


def test_text_from_an_input_cannot_steer_the_terminal():
    assert "\x1b" not in "".join(shown(report_of(frames("out", [1]), notes=("\x1b[2J",))))


def test_a_comparison_states_the_bitrates_and_what_was_missed():
    report = report_of([*frames("a", [0.9] * 30), *frames("b", [0.95] * 20)], ("a", "b"))
    text = " ".join(" ".join(shown(report)).split())
    assert "at 1.00 Mb/s against 1.00 Mb/s (+0%). b missed 10 frames that a showed." in text
    assert "fsim better +0.0500" in text


def test_a_healthy_output_takes_a_few_lines_and_begins_with_its_word():
    lines = shown(report_of(frames("out", [0.99] * 250), viewers={"out": [82] * 250}))
    assert lines[0] == "out looks good, with no faults: 82.0 ± 0.5 out of 100 on a 1080p TV"
    assert (lines[1].split()[:2], len(lines)) == (["250", "matched"], 5)


def test_a_warning_is_named_in_the_first_line_and_follows_it():
    lines = shown(report_of(frames("out", [0.99] * 9), notes=("take care",)))
    assert lines[:2] == ["out has no faults but 1 warning", "  warning  take care"]


def test_a_faulty_output_leads_with_its_worst_faults_however_many_came_before():
    drops = [event("out", "drop", frame) for frame in range(30)]
    items = [*frames("out", [0.99] * 250), *drops, event("out", "break", 50, 99), event("out", "freeze", 200, 20)]
    lines = shown(report_of(items, viewers={"out": [95] * 250}))
    assert lines[0] == "out has 31 faults: freeze at 0:08.00 for 0.8 s, drop at 0:00.00 and 29 more"
    assert lines[4].startswith("  event    freeze at 0:08.00 (frame 200)")


def test_several_outputs_open_with_faults_then_failed_gates_then_the_verdict():
    items = [*frames("a", [0.9] * 250), *frames("b", [0.95] * 250), event("b", "black", 25, 25)]
    assert shown(report_of(items, ("a", "b"), fail_under="fsim=0.92"))[:3] == [
        "b has 1 fault: black at 0:01.00 for 1.0 s",
        "FAILED     a: fsim mean 0.9000 is under 0.92 (--fail-under fsim.mean=0.92)",
        "b is better than a in fsim at the same bitrate.",
    ]


def test_one_output_says_what_is_wrong_before_its_failed_gate():
    lines = shown(report_of([*frames("out", [0.99] * 99), event("out", "black", 25, 25)], fail_on="black"))
    assert lines[:2] == [
        "out has 1 fault: black at 0:01.00 for 1.0 s",
        "FAILED     out: 1 black event (--fail-on black)",
    ]


@pytest.mark.parametrize(("width", "tables"), [(80, 0), (30, 2)])
def test_rungs_have_their_scores_in_one_table_where_that_fits(width, tables):
    items = [*frames("a/1", [0.9] * 50, size=1000), *frames("a/2", [0.95] * 50)]
    lines = shown(report_of(items, ("a/1", "a/2")), width=width)
    assert sum("worst" in line for line in lines) == tables
    assert ["a/2", "1.00", "Mb/s", "0.9500", "on", "it"] in [line.split() for line in lines]
