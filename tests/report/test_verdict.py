import numpy as np
import pytest

from tests.report.runs import frames, report_of

FRAMES = 250
RANDOM = np.random.default_rng(3)
FSIM = 0.95 + 0.02 * RANDOM.random(FRAMES)
VIEWER = 70 + 15 * RANDOM.random(FRAMES)
NOISE = RANDOM.standard_normal(FRAMES)


def verdict_on(gain, size, count=FRAMES):
    items = [*frames("a", FSIM[:count]), *frames("b", FSIM[:count], size=size)]
    return report_of(items, ("a", "b"), viewers={"a": VIEWER[:count], "b": (VIEWER + gain + NOISE)[:count]}).verdicts[0]


@pytest.mark.parametrize(
    ("gain", "size", "sentence"),
    [
        (0.5, 4100, "b looks the same as a with 18% fewer bits."),
        (-1, 7000, "b looks the same as a, but spends 40% more bits."),
        (0, 5020, "b looks the same as a at the same bitrate."),
        (6, 7000, "b is better, but spends 40% more bits than a."),
        (6, 4500, "b is better, and spends 10% fewer bits than a."),
        (-6, 2500, "b is worse, but spends 50% fewer bits than a."),
        (-6, 5000, "b is worse than a at the same bitrate."),
        (np.linspace(12, -10, FRAMES), 4500, "b cannot be ranked against a; it spends 10% fewer bits."),
    ],
)
def test_the_sentence_weighs_quality_and_bitrate(gain, size, sentence):
    assert verdict_on(gain, size).sentence == sentence


def test_a_scene_or_two_is_too_short_to_judge():
    verdict = verdict_on(6, 7000, count=100)
    assert verdict.too_short
    assert verdict.sentence.startswith(
        "The clip is too short to judge (4.0 s; it takes 8 s). On these frames alone, b is"
    )


def test_without_a_viewers_score_the_first_metric_decides_and_is_named():
    report = report_of([*frames("a", 100 * FSIM, "mse"), *frames("b", 80 * FSIM, "mse")], ("a", "b"), ("mse",))
    assert report.verdicts[0].sentence == "b is better than a in mse at the same bitrate."


def test_bitrate_and_quality_count_only_the_stretch_that_both_show():
    """The baseline goes on, with pictures that are cheap and perfect."""
    later = frames("a", [*FSIM, *[1] * FRAMES], size=100)[FRAMES:]
    items = [*frames("a", FSIM), *later, *frames("b", FSIM, size=4000)]
    [verdict] = report_of(items, ("a", "b"), viewers={"a": [*VIEWER, *[100] * FRAMES], "b": VIEWER}).verdicts
    assert (verdict.bitrate, verdict.baseline_bitrate) == (800_000, 1_000_000)
    assert verdict.sentence == "b looks the same as a with 20% fewer bits."


def test_outputs_with_nothing_in_common_are_not_compared():
    report = report_of([*frames("a", [0.5]), *frames("b", [0.9], ref_frames=[7])], ("a", "b"))
    assert "no scored frame in common" in report.verdicts[0].sentence
