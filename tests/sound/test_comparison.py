"""The comparison on arrays, where the pictures' delay is nothing."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import butter, lfilter, resample, sosfilt

from streamqa.sound.block import RATE, REACH_SECONDS, Block, Signal
from streamqa.sound.comparison import SoundComparison
from tests.support import sound

LAYOUTS = {1: ("FC",), 2: ("FL", "FR"), 6: ("FL", "FR", "FC", "LFE", "BL", "BR")}
STEREO = sound.programme(10, rate=RATE)
SPEECH = np.array([sound.voice(10, 1, RATE)] * 2)  # alike in both channels, and with true silence in its pauses
SURROUND = sound.programme(10, 2, 6, RATE) * np.array([[0.5], [0.5], [1], [0], [0.3], [0.3]], np.float32)
DOWNMIX = np.array([[1, 0, 0.7, 0, 0.7, 0], [0, 1, 0.7, 0, 0, 0.7]])
TONE = np.array([sound.sine(10, -20, 440, RATE), sound.sine(10, -26, 880, RATE)])
LOOP = np.tile(STEREO[:, :5011], 16)[:, : 10 * RATE]
BEEPS = TONE * (np.arange(10 * RATE) % RATE < 0.3 * RATE)


@dataclass
class Compared:
    events: list
    sync_ms: list
    announced_at: dict

    @property
    def kinds(self):
        return [event.kind for event in self.events]


def compare(reference, output, foreign=(0, 0), **facts):
    comparison, reach, step = SoundComparison(0.04, 0.06), round(REACH_SECONDS * RATE), RATE // 2
    padded, present = np.pad(reference, ((0, 0), (reach, reach))), np.pad(np.ones(reference.shape[1], bool), reach)
    findings, sync_ms, announced_at = [], [], {}
    for start in range(0, output.shape[1], step):
        if foreign[0] <= start / RATE < foreign[1]:
            findings += comparison.pause()
            continue
        heard, around = output[:, start : start + step].astype(np.float32), slice(start, start + step + 2 * reach)
        whole = np.ones(heard.shape[1], bool)
        due = Signal(padded[:, around].astype(np.float32), present[around], LAYOUTS[len(reference)])
        found, measured = comparison.add(
            Block(start / RATE, Signal(heard, whole, LAYOUTS[len(heard)]), due, whole, **facts)
        )
        announced_at |= {finding.kind: (start + step) / RATE for finding in found if finding.active}
        findings += found
        sync_ms += [1000 * each.offset for each in measured]
    return Compared([each for each in findings + comparison.close() if not each.active], sync_ms, announced_at)


def shifted(samples, early_seconds):
    return sound.shifted(samples, early_seconds, RATE)


def stepped(samples, at_seconds, early_seconds):
    at = round(at_seconds * RATE)
    return np.concatenate([samples[:, :at], shifted(samples, early_seconds)[:, at:]], axis=1)


@pytest.mark.parametrize("samples", [STEREO, SPEECH], ids=["stereo", "speech"])
@pytest.mark.parametrize(
    "early_ms, detail",
    [(-1500, "1500 ms late"), (-120, "120 ms late"), (-60, ""), (0, ""), (40, ""), (45, "45 ms early")],
)
def test_sync_is_measured_and_judged(samples, early_ms, detail):
    compared = compare(samples, shifted(samples, early_ms / 1000))
    assert len(compared.sync_ms) > 10
    assert compared.sync_ms == pytest.approx([early_ms] * len(compared.sync_ms), abs=0.2)
    assert [event.detail for event in compared.events] == [f"sound is {detail}"] * bool(detail)


@pytest.mark.parametrize("early_seconds", [-0.3, 0.2])
def test_a_step_is_announced_soon_and_pauses_do_not_become_silence(early_seconds):
    compared = compare(SPEECH, stepped(SPEECH, 4.2, early_seconds))
    assert compared.kinds == ["lip_sync"]
    assert compared.events[0].start.time == pytest.approx(4.2, abs=0.5)
    assert compared.announced_at["lip_sync"] <= 7


def test_an_error_that_passes_within_two_seconds_is_no_event():
    output = np.concatenate([stepped(STEREO, 4, -0.2)[:, : round(5.5 * RATE)], STEREO[:, round(5.5 * RATE) :]], axis=1)
    assert compare(STEREO, output).events == []


def test_slow_drift_is_followed():
    long = sound.programme(80, rate=RATE)
    compared = compare(long, resample(long, round(1.001 * long.shape[1]), axis=1)[:, : long.shape[1]])
    assert compared.kinds == ["lip_sync"]
    assert compared.events[0].start.time == pytest.approx(61, abs=1.5)
    assert compared.sync_ms[-1] == pytest.approx(-80, abs=1)


@pytest.mark.parametrize("samples", [TONE, LOOP, BEEPS, 0 * TONE], ids=["tone", "loop", "beeps", "silence"])
@pytest.mark.parametrize("early_seconds", [0, -0.2003, 0.4111])
def test_without_evidence_there_is_no_guess(samples, early_seconds):
    compared = compare(samples, np.roll(samples, -round(early_seconds * RATE), axis=1)[:, : 9 * RATE])
    assert (compared.sync_ms, compared.events) == ([], [])


def test_pictures_that_do_not_move_give_no_sync():
    compared = compare(STEREO, shifted(STEREO, 0.3), moving=False)
    assert (compared.sync_ms, compared.events) == ([], [])


@pytest.mark.parametrize("samples", [STEREO, TONE, LOOP], ids=["programme", "tone", "loop"])
@pytest.mark.parametrize("start, end", [(3.13, 3.23), (3.95, 4.05), (2.3, 7.7), (9.0, 10.0), (0.0, 10.0)])
def test_a_dropout_is_found(samples, start, end):
    (event,) = compare(samples, sound.muted(samples, start, end, RATE)).events
    assert (event.kind, event.start.time, event.end) == (
        "silence",
        pytest.approx(start, abs=0.01),
        pytest.approx(end, abs=0.01),
    )


def test_a_dropout_at_the_start_is_found_unless_the_sound_may_only_be_late():
    for samples in (STEREO, LOOP):
        (event,) = compare(samples, sound.muted(samples, 0, 0.3, RATE)).events
        assert (event.kind, event.start.time, event.end) == ("silence", 0, pytest.approx(0.3, abs=0.01))
    assert compare(TONE, shifted(TONE, -0.3)).events == []


def test_silence_spans_the_references_pauses_and_hiss_is_silence_too():
    hiss = np.random.default_rng(1).normal(0, 1e-4, SPEECH.shape)
    (event,) = compare(SPEECH, sound.muted(SPEECH, 2, 8, RATE) + hiss).events
    assert (event.kind, event.start.time, event.end) == (
        "silence",
        pytest.approx(2, abs=0.4),
        pytest.approx(8, abs=0.4),
    )


def test_a_short_gap_and_the_references_own_silence_are_no_events():
    assert compare(STEREO, sound.muted(STEREO, 3, 3.06, RATE)).events == []
    dead = sound.muted(STEREO, 2, 8, RATE)
    assert compare(dead, dead).events == compare(dead, STEREO).events == []


def test_a_click_before_a_dropout_does_not_move_the_sound():
    reference = sound.muted(STEREO, 5.5, 8, RATE)
    reference[:, round(5.9 * RATE)] = 0.9
    output = sound.muted(reference, 4, 5.2, RATE)
    output[:, round(4.1 * RATE)] = 0.3
    reference[:, round(3.1 * RATE) : round(3.5 * RATE)] = output[:, round(3.1 * RATE) : round(3.5 * RATE)] = 0
    reference[:, round(3.2 * RATE)] = output[:, round(3.2 * RATE)] = 0.9
    events = compare(reference, output).events
    assert {event.kind for event in events} == {"silence"}
    assert (events[0].start.time, events[-1].end) == pytest.approx((4, 5.2), abs=0.01)


def test_a_quiet_passage_that_was_turned_down_is_compared_at_its_level():
    quiet = STEREO * 10 ** (-45 / 20) / np.sqrt((STEREO**2).sum(axis=0).mean())
    compared = compare(quiet, sound.muted(quiet * 10 ** (-16 / 20), 3.13, 3.33, RATE))
    assert [(event.start.time, event.end) for event in compared.events] == [pytest.approx((3.13, 3.33), abs=0.02)]
    assert len(compared.sync_ms) > 10


def test_what_leaks_through_a_mute_is_silence():
    output = np.hstack([STEREO[:, : 3 * RATE], STEREO[:, 3 * RATE :] * 10 ** (-48 / 20)])
    (event,) = compare(STEREO, output).events
    assert (event.kind, event.start.time, event.end) == ("silence", pytest.approx(3, abs=0.01), pytest.approx(10))


@pytest.mark.parametrize("advert", [sound.programme(1, 5, rate=RATE), np.zeros((2, RATE))], ids=["sounding", "silent"])
def test_late_sound_of_other_footage_is_not_judged_but_a_dropout_after_it_is(advert):
    output = shifted(np.hstack([STEREO[:, : 3 * RATE], advert, STEREO[:, 4 * RATE :]]), -0.6)
    events = compare(STEREO, sound.muted(output, 5.1, 5.3, RATE), foreign=(3, 4)).events
    silences = [(event.start.time, event.end) for event in events if event.kind == "silence"]
    assert silences == [pytest.approx((5.1, 5.3), abs=0.01)]


PANNED = SPEECH * [[1], [0.3]]


@pytest.mark.parametrize(
    "reference, output, detail",
    [
        (STEREO, STEREO[::-1], "left and right are swapped"),
        (PANNED, PANNED[::-1], "left and right are swapped"),
        (SURROUND, SURROUND[[0, 2, 1, 3, 4, 5]], "right and centre are swapped"),
        (SURROUND, (DOWNMIX @ SURROUND)[::-1], "left and right are swapped"),
        (SPEECH, SPEECH * [[1], [0]], "right is missing"),
        (STEREO, STEREO[[0, 0]], "right is missing"),
        (STEREO, STEREO[1:], "left is missing"),
        (SURROUND, SURROUND[:2], "centre is missing"),
        (SURROUND, SURROUND * np.c_[[1, 1, 1, 1, 0, 0]], "back left and back right are missing"),
        (SPEECH, SPEECH * [[-1], [1]], "left is inverted"),
        (STEREO, STEREO * [[1], [-1]], "right is inverted"),
        (STEREO, -STEREO, "left and right are inverted"),
        (TONE[[0, 0]], TONE[[0, 0]] * [[1], [-1]], "left or right is inverted"),
        (STEREO, sound.programme(10, 9, rate=RATE), "it is other sound than the reference's"),
        (SPEECH, np.array([sound.voice(10, 7, RATE)] * 2), "it is other sound than the reference's"),
        (SPEECH + 0.2 * STEREO, sound.voice(10, 7, RATE) + 0.2 * STEREO, "it is other sound than the reference's"),
    ],
)
def test_a_fault_of_the_channels_is_named(reference, output, detail):
    compared = compare(reference, output)
    assert [(event.kind, event.detail) for event in compared.events] == [("sound_mismatch", detail)]
    assert compared.sync_ms == pytest.approx([0] * len(compared.sync_ms), abs=0.2)


def phase_rotated(samples):
    """As a broadcast processor does to speech."""
    for _ in range(4):
        samples = lfilter([-0.85, 1], [1, -0.85], samples)
    return samples


@pytest.mark.parametrize(
    "reference, output",
    [
        pytest.param(SPEECH, SPEECH[::-1], id="identical channels swapped"),
        pytest.param(SURROUND, DOWNMIX @ SURROUND, id="downmix"),
        pytest.param(SURROUND, (DOWNMIX * [1, 1, 1, 1, 0, 0]) @ SURROUND, id="downmix without surrounds"),
        pytest.param(SURROUND, np.array([[1, 0, 0.7, 0, -0.7, -0.7], [0, 1, 0.7, 0, 0.7, 0.7]]) @ SURROUND, id="Lt/Rt"),
        pytest.param(SURROUND + np.c_[[0, 0, 0, 1, 0, 0]] * STEREO[0], SURROUND, id="silent LFE"),
        pytest.param(STEREO, STEREO.mean(axis=0, keepdims=True), id="mono"),
        pytest.param(PANNED, PANNED.mean(axis=0, keepdims=True)[[0, 0]], id="mono in two channels"),
        pytest.param(SPEECH[:1], SPEECH, id="mono to stereo"),
        pytest.param(STEREO, np.pad(STEREO, ((0, 4), (0, 0))), id="stereo in 5.1"),
        pytest.param(STEREO, STEREO / 30, id="30 dB down"),
        pytest.param(SPEECH, np.tanh(20 * SPEECH) / 4, id="limited hard"),
        pytest.param(STEREO, phase_rotated(STEREO), id="phase rotator"),
        pytest.param(STEREO, sosfilt(butter(2, 300, "high", fs=RATE, output="sos"), STEREO), id="bass cut"),
        pytest.param(SPEECH * [[1], [-1]], SPEECH * [[1], [-1]], id="the reference is out of phase itself"),
        pytest.param(SPEECH * [[1], [-1]], 0 * SPEECH[:1], id="and so cancels in mono"),
        pytest.param(STEREO * [[1], [0]], STEREO * [[1], [0]], id="the reference lacks a channel itself"),
        pytest.param(SPEECH * [[1], [-1]], SPEECH, id="only the reference is out of phase"),
        pytest.param(SPEECH * [[1], [0]], SPEECH, id="only the reference lacks a channel"),
        pytest.param(STEREO * [[1], [0]], STEREO, id="only the reference lacks a channel of its own sound"),
        pytest.param(SURROUND * np.c_[[1, 1, 0, 1, 1, 1]], SURROUND, id="only the reference lacks the centre"),
    ],
)
def test_proper_processing_is_no_fault(reference, output):
    compared = compare(reference, output)
    assert compared.events == []
    assert compared.sync_ms == pytest.approx([0] * len(compared.sync_ms), abs=2)
