import pytest

from streamqa.report.headlines import Headline, run_headline
from tests.report.runs import event, frames, report_of

A, B = frames("a", [0.99] * 50), frames("b", [0.99] * 50)
FREEZE = event("a", "freeze", 25, 20)


@pytest.mark.parametrize(
    ("items", "names", "more", "tone", "text"),
    [
        (A, "a", {"viewers": {"a": [91] * 50}}, "good", "a looks excellent, with no faults"),
        (A, "a", {"viewers": {"a": [40] * 50}}, "bad", "a looks poor, with no faults"),
        ([*A, event("a", "break", 5, 20)], "a", {}, "plain", "a has no faults"),
        ([*A, FREEZE], "a", {"fail_under": "fsim=0.9"}, "bad", "a has 1 fault: freeze at 0:01.00 for 0.8 s"),
        (
            [*A, event("a", "decode_error", 25, input="reference")],
            "a",
            {},
            "bad",
            "a has 1 fault: decode_error in the reference at 0:01.00",
        ),
        (A, "a", {"fail_under": "fsim=0.9"}, "good", "Passed the gate"),
        (A, "ab", {}, "bad", "b could not be scored"),
        ([*A, FREEZE], "ab", {}, "bad", "2 of 2 outputs have faults"),
        ([*A, *B], "ab", {"notes": ("take care",)}, "doubt", "No faults in 2 outputs, but 2 warnings"),
    ],
)
def test_the_run_in_one_line(items, names, more, tone, text):
    assert run_headline(report_of(items, tuple(names), **more)) == Headline(tone, text)
