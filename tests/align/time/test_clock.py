import pytest

from streamqa.align.time.clock import Clock


def times(stamps, rate=25.0, tick=1 / 90000, may_jump=True):
    clock = Clock()
    clock.connect(rate, tick, may_jump)
    return [clock.tick(stamp) for stamp in stamps]


@pytest.mark.parametrize(
    "stamps",
    [
        [None] * 6,
        [95443.64, 95443.68, 0.0023, 0.0423, 0.0823, 0.1223],
        [5.0, 5.04, 5.08, 900.0, 900.04, 900.08],
        [0.0, 0.04, 0.04, 0.12, None, 0.2],
    ],
    ids=["missing", "wrapped", "jumping", "doubled"],
)
def test_time_runs_on(stamps):
    assert times(stamps) == pytest.approx([0, 0.04, 0.08, 0.12, 0.16, 0.2])


def test_rounding_to_milliseconds_is_undone():
    exact = [frame * 1001 / 24000 for frame in range(500)]
    assert times([round(time, 3) for time in exact], 24000 / 1001, 0.001) == pytest.approx(exact, abs=1e-9)


def test_a_slightly_wrong_declared_rate_does_not_drift():
    assert times([round(frame * 1001 / 30000, 3) for frame in range(3000)], 30, 0.001)[-1] == pytest.approx(
        100.07, abs=0.01
    )


def test_a_screen_recording_keeps_its_long_pauses():
    assert times([0, 0.1, 0.5, 40, 40.1], may_jump=False) == pytest.approx([0, 0.1, 0.5, 40, 40.1])


@pytest.mark.parametrize("nudge", [0, 1e-4])
def test_a_timestamp_rounded_onto_the_one_before(nudge):
    stamps = [frame / 25 for frame in range(40)]
    stamps[20] = stamps[19] + nudge
    assert times(stamps) == pytest.approx([frame / 25 for frame in range(40)])
