"""Which reference items the timestamps allow for the next output frame."""

import math
from typing import NamedTuple

from streamqa.align.time.timeline import Timeline

SAME_RATE = 2e-4  # clocks differ by this much; 30 and 29.97 frames a second differ by more
_MOST_DUE = 24
_LOOSE_PERIODS = 1.5  # of the output, by which a converter may misplace a frame of a variable rate
# As shares of the path's penalty. Tuned on the tuning clips of benchmarks/pairing.py.
_RARE_CADENCE = 0.13  # for each factor e by which few phases allow it
_OFF_CENTRE = 0.05
_LOOSE_REPEAT, _LOOSE_SKIP = 0.1, 0.02


class Timing(NamedTuple):
    """When an output frame is shown, on the reference's clock."""

    time: float
    step: float  # since the frame before
    period: float  # the usual step
    jitter: float  # by which the timestamps of both sides together may be out


class Due(NamedTuple):
    item: int
    low: float  # bounds on reference time minus output time, which narrow as a cadence is learnt
    high: float
    toll: float = 0.0  # as a share of the path's penalty


def exactly(reference: Timeline, item: int, timing: Timing) -> Due:
    """That item, with all the offsets that show it now."""
    return Due(
        item, reference.time(item) - timing.time - timing.jitter, reference.until(item) - timing.time + timing.jitter
    )


def goes_one_for_one(reference: Timeline, item: int, timing: Timing) -> bool:
    """Whether the output has just stepped as far as the reference does from that item."""
    if not (reference.holds(item) and reference.holds(item + 1)):
        return False
    same_rate = abs(reference.period(item) - timing.period) <= SAME_RATE * timing.period
    tolerance = SAME_RATE * timing.step + same_rate * 2 * timing.jitter
    return abs(reference.time(item + 1) - reference.time(item) - timing.step) <= tolerance


def next_due(reference: Timeline, last: Due, timing: Timing, started: bool) -> list[Due]:
    """Empty before the reference's first picture and after its last."""
    if started and goes_one_for_one(reference, last.item, timing):
        return [exactly(reference, last.item + 1, timing)]
    if started and reference.holds(last.item) and reference.is_irregular(last.item):
        return _loosely_due(reference, last, timing)
    drift = SAME_RATE * timing.step
    low, high, due = last.low - drift, last.high + drift, []
    first = max(reference.at(timing.time + low - timing.jitter), reference.first)
    end = min(reference.at(timing.time + high + timing.jitter) + 1, reference.end, first + _MOST_DUE)
    for item in range(first, end):
        _, earliest, latest, _ = exactly(reference, item, timing)
        bounds = max(low, earliest), min(high, latest)
        if bounds[1] - bounds[0] > 3 * drift:
            off_centre = not earliest + timing.jitter <= (low + high) / 2 < latest - timing.jitter
            rarity = _RARE_CADENCE * math.log((high - low) / (bounds[1] - bounds[0]))
            due.append(Due(item, *bounds, min(rarity + _OFF_CENTRE * off_centre * bool(timing.jitter), 1)))
    if not due and started and _rounds_past_the_end(reference, last, timing):
        return [last._replace(toll=0.0)]
    return due if len(due) != 1 or not started else [due[0]._replace(toll=0.0)]


def _rounds_past_the_end(reference: Timeline, last: Due, timing: Timing) -> bool:
    """A rate converter may show the last picture once more."""
    return (
        last.item == reference.end - 1
        and not math.isclose(reference.period(last.item), timing.period, rel_tol=SAME_RATE)
        and timing.time + last.low < reference.until(last.item) + timing.period / 2
    )


def _loosely_due(reference: Timeline, last: Due, timing: Timing) -> list[Due]:
    """Converters round a variable rate's timestamps to their own frames, and keep what frames they can."""
    slack = _LOOSE_PERIODS * timing.period
    middle = timing.time + last.low + min(last.high - last.low, timing.period) / 2
    first, due = max(reference.at(middle - slack), last.item), []
    for item in range(first, min(reference.at(middle + slack) + 1, reference.end, first + _MOST_DUE)):
        off = max(reference.time(item) - middle, middle - reference.until(item), 0) / slack
        toll = (
            _OFF_CENTRE * off + _LOOSE_REPEAT * (item == last.item and off > 0) + _LOOSE_SKIP * (item > last.item + 1)
        )
        due.append(Due(item, last.low, last.high, toll))
    return due
