from dataclasses import replace

from streamqa.report.formats.html.timeline import timeline_data
from streamqa.report.formats.terminal import summary_lines
from tests.report.runs import frames, report_of


def report_with(uncertain):
    return report_of([replace(one, certain=one.frame not in uncertain) for one in frames("out", [0.99] * 200)])


def test_uncertain_pairs_are_placed_in_the_terminal_and_on_the_timeline():
    report = report_with({*range(50, 76), 150})
    text = " ".join(" ".join(line.text for line in summary_lines(report)).split())
    assert "the pairing of 27 of 200 frames is uncertain, at 0:02.00 to 0:03.00, 0:06.00" in text
    assert timeline_data(report)["events"] == [[[2.0, 3.0, "uncertain"], [6.0, 6.0, "uncertain"]]]


def test_one_uncertain_pair_is_marked_but_no_warning():
    report = report_with({150})
    assert not report.outputs[0].warnings
    assert [frame.frame for frame in report.outputs[0].frames if not frame.certain] == [150]
