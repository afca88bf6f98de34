import numpy as np
import pytest

from benchmarks.ab_coverage import correlated, sawtooth, scenes
from streamqa.viewer.displays import DISPLAYS, choose_display
from streamqa.viewer.estimate import estimate_mean
from streamqa.viewer.score import reading_of

FRAMES = 500


def encode_like(random, damaged=0):
    """Scores and fsim that share a GOP pattern, with a level of their own in each scene."""
    loss = -3.5 + 0.3 * scenes(random, FRAMES, 60) + 0.3 * sawtooth(random, FRAMES, 25)
    loss[200 : 200 + damaged] += 2
    scores = 20 - 16 * loss + 2 * scenes(random, FRAMES, 60) + correlated(random, FRAMES, 0.5)
    return scores.clip(0, 100), 1 - np.exp(loss)


def trials(samples, guided=True, damaged=0):
    random, errors, margins = np.random.default_rng(0), [], []
    for _ in range(300):
        scores, fsim = encode_like(random, damaged)
        rows = ((np.arange(samples) + random.random(samples)) * FRAMES // samples).astype(int)
        mean, margin = estimate_mean(FRAMES, rows, scores[rows], fsim if guided else None)
        errors.append(mean - scores.mean())
        margins.append(margin)
    return np.array(errors), np.array(margins)


@pytest.mark.parametrize(("samples", "guided", "damaged"), [(1, 1, 0), (4, 1, 0), (20, 1, 0), (20, 0, 0), (20, 1, 15)])
def test_the_margin_holds_the_truth_and_is_not_idly_wide(samples, guided, damaged):
    errors, margins = trials(samples, guided, damaged)
    assert np.mean(np.abs(errors) <= margins) >= 0.92
    assert samples < 20 or margins.mean() < 4 * errors.std()


def test_fsim_sharpens_the_estimate():
    assert trials(20)[0].std() < 0.6 * trials(20, guided=False)[0].std()


def test_a_sample_of_every_frame_is_exact():
    assert estimate_mean(3, np.arange(3), np.array([50.0, 60, 100]), None) == (70, 0)


def test_identical_pictures_score_100_with_a_small_margin():
    mean, margin = estimate_mean(FRAMES, np.arange(10, FRAMES, 25), np.full(20, 100.0), np.ones(FRAMES))
    assert mean == pytest.approx(100)
    assert margin < 0.3


@pytest.mark.parametrize(
    ("score", "word"), [(100, "excellent"), (89.96, "excellent"), (75, "good"), (74.9, "fair"), (0, "poor")]
)
def test_the_word_follows_the_score_as_shown(score, word):
    assert reading_of(score) == word


def test_a_picture_fits_the_display_in_its_own_shape():
    tv, phone = DISPLAYS["tv"], DISPLAYS["phone"]
    assert (choose_display("auto", 1440), choose_display("auto", 1600)) == (tv, DISPLAYS["4k"])
    assert tv.shown_size((640, 480), (640, 480)) == (1440, 1080)
    assert tv.shown_size((1280, 536), (1280, 720)) == (1920, 804)
    assert (tv.shown_size((720, 1280), (720, 1280)), phone.shown_size((720, 1280), (720, 1280))) == (
        (608, 1080),
        (1080, 1920),
    )
