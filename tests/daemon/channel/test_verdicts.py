from dataclasses import replace

import numpy as np
import pytest

from streamqa.daemon.channel.verdicts import LiveVerdicts
from streamqa.viewer.score import Sample
from tests.daemon.simulated import frame, status, two_outputs


def verdicts_after(seconds, gain, b_size, b_delay=0, sampled=True):
    """Scenes differ far more than the outputs do, in score and in bits. b's `gain` may be a function of time."""
    live, run, samples = LiveVerdicts(two_outputs().channels[0]), status(), {"a": [], "b": []}
    for tick in range(25 * seconds):
        for name, number, size in (("a", tick, 1000), ("b", tick - 25 * b_delay, b_size)):
            hardness = 1 + 0.5 * np.sin(number / 211)
            its_gain = 0 if name == "a" else gain(number / 25) if callable(gain) else gain
            if number >= 0:
                scored = frame(name, number, 1 - hardness / 20 + its_gain / 1000)
                live.add(tick / 25, replace(scored, coded_bytes=round(size * hardness)))
            if number >= 0 and number % 50 == 7 and sampled:
                samples[name].append(Sample(number / 25, 100 - 20 * hardness + its_gain + np.sin(tick) / 2))
        outputs = tuple(replace(output, viewer_samples=tuple(samples[output.name][-15:])) for output in run.outputs)
        verdicts = live.current(tick / 25, replace(run, outputs=outputs))
    return verdicts


@pytest.mark.parametrize("b_delay", [0, 28])
@pytest.mark.parametrize(
    ("gain", "size", "sentence"),
    [
        (0.3, 820, "b looks the same as a with 18% fewer bits."),
        (6, 1400, "b is better, but spends 40% more bits than a."),
    ],
)
def test_the_sentence_is_for_the_stretch_that_both_showed(gain, size, b_delay, sentence):
    assert [verdict.sentence for verdict in verdicts_after(50, gain, size, b_delay)] == [sentence]


def test_the_first_seconds_are_too_short_to_judge():
    [verdict] = verdicts_after(5, 6, 1400)
    assert verdict.too_short
    assert "too short to judge" in verdict.sentence


def test_there_is_none_until_both_have_shown_the_same_frames():
    assert verdicts_after(20, 6, 1400, b_delay=15)[0].too_short
    assert verdicts_after(10, 6, 1400, b_delay=15) == ()


def test_it_forgets_what_is_over_a_minute_old():
    [verdict] = verdicts_after(100, lambda seconds: 10 if seconds < 35 else -6, 1000)
    assert (verdict.finding, verdict.difference) == ("worse", pytest.approx(-6, abs=0.01))


def test_without_samples_the_first_metric_decides():
    assert verdicts_after(20, 6, 1000, sampled=False)[0].sentence == "b is better than a in fsim at the same bitrate."
