import numpy as np
import pytest

from streamqa.viewer.schedule import Schedule, expected_seconds


def sampled(schedule, frames, rate=25):
    taken = []
    for frame in frames:
        if schedule.is_due(frame / rate, 1 / rate):
            schedule.advance(frame / rate, 1 / rate)
            taken.append(frame)
    return np.array(taken)


@pytest.mark.parametrize("gop", [2, 3, 12, 25, 48, 50])
def test_samples_fall_on_every_part_of_a_gop_alike(gop):
    places = sampled(Schedule(None, step_seconds=2.0), range(50_000)) % gop
    assert np.mean(places < gop // 2) == pytest.approx(gop // 2 / gop, abs=0.05)


def test_outputs_take_the_same_pictures_wherever_they_start_and_whatever_their_rate():
    whole = sampled(Schedule(20), range(1000), rate=50)
    assert sampled(Schedule(20), range(300, 1000), rate=50).tolist() == whole[whole >= 300].tolist()
    assert sampled(Schedule(20), range(0, 1000, 2), rate=50).tolist() == (whole + whole % 2).tolist()


@pytest.mark.parametrize(
    ("claimed", "seconds", "least", "most"),
    [
        (20, 20, 22, 25),
        (2, 2, 5, 7),
        (None, 2, 5, 8),
        (None, 20, 18, 28),
        (72_000, 10, 11, 13),
        (7200, 7200, 1200, 1300),
    ],
)
def test_the_number_of_samples_suits_the_length_even_if_that_is_not_known(claimed, seconds, least, most):
    assert least <= sampled(Schedule(claimed), range(25 * seconds)).size <= most


def test_an_output_that_goes_back_is_sampled_again():
    once = sampled(Schedule(10), range(250))
    assert sampled(Schedule(10), [*range(250), *range(250)]).tolist() == 2 * once.tolist()


def test_the_shorter_side_sets_the_length():
    assert expected_seconds(10.0, 9.96) == expected_seconds(10.0, None) == expected_seconds(10.0, 60) == 10
    assert expected_seconds(3600, 8.0) == expected_seconds(None, 8.1) == 8
