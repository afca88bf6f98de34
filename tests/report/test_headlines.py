from dataclasses import replace

import pytest

from streamqa.pipeline.event_kinds import NO_SOUND_TRACK
from streamqa.report.headlines import Headline, fault_headlines, run_headline
from tests.report.runs import event, frames, report_of

A, B = frames("a", [0.99] * 50), frames("b", [0.99] * 50)
FREEZE = event("a", "freeze", 25, 20)


def mute(name):
    return event(name, "silence", 0, 50, detail=NO_SOUND_TRACK)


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


def test_faults_of_sound_are_put_in_words():
    late = event("a", "lip_sync", 25, 50, detail="sound is 120 ms late")
    assert run_headline(report_of([*A, late], ("a",))).text == "a has 1 fault: sound 120 ms late at 0:01.00 for 2.0 s"
    assert run_headline(report_of([*A, *B, mute("b")], ("a", "b"))).text == "b has 1 fault: no sound track"


def test_a_comparison_with_no_faults_is_headed_by_its_verdict():
    items = [*frames("a", [0.9] * 250), *frames("b", [0.95] * 250)]
    verdict = "b is better than a in fsim at the same bitrate."
    assert run_headline(report_of(items, ("a", "b"))) == Headline("plain", verdict)
    report = report_of([*items, mute("a"), mute("b")], ("a", "b"), fail_on="black")
    assert [each.text for each in fault_headlines(report)] == [
        "No output has a sound track; --no-sound compares only the pictures"
    ]
    assert run_headline(replace(report, gates=[])) == Headline("doubt", verdict)
    assert not report_of([*items, mute("a"), mute("b")], ("a", "b"), fail_on="all").passed
