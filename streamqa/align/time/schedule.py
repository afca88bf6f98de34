"""Which reference items the timestamps allow for the next output frame, and how likely each one is."""

from fractions import Fraction
from typing import NamedTuple

from streamqa.align.time.timeline import Timeline

SAME_RATE = 2e-4  # clocks differ by this share; 30 and 29.97 frames a second differ by more
GAP_PERIODS = 1.5  # a longer step between two timestamps leaves a frame out
_MOST_PHASES = 8  # into which a reference frame is divided, to follow the cadence of a rate conversion
_MOST_OPTIONS = 24
# The frame periods by which a converter may misplace a frame, what that costs, and what each period costs on top.
_STRICT = (0.5, 3.0, 6.0)
_LOOSE = (0.8, 0.5, 5.0)
_VARIABLE = (1.5, 0.3, 1.0)  # where the reference's own rate varies
_OFF_CENTRE_COST = 0.3  # within the uncertainty of the phase, so that the nearest phase wins


class Timing(NamedTuple):
    """When an output frame is shown, in seconds."""

    time: float
    step: float  # since the frame before
    period: float  # the usual step
    jitter: float  # by which the timestamps of both sides together may be out
    loose: bool  # the cadence is not strict, as after two rate conversions


class Position(NamedTuple):
    """The moment of the reference that is due at an output frame. It holds the delay and the cadence's phase."""

    time: float
    item: int | None  # None where the reference is not held, has not begun or has ended
    speed: float  # not 1 where frames go one for one although the declared rates differ


class Cadence:
    """The relation of two frame rates."""

    def __init__(self, reference_period: float, output_period: float) -> None:
        ratio = output_period / reference_period
        fraction = Fraction(ratio).limit_denominator(_MOST_PHASES)
        is_exact = abs(fraction - ratio) <= SAME_RATE * ratio
        count = fraction.denominator if is_exact else _MOST_PHASES
        self.one_for_one = is_exact and fraction == 1
        self.phase_seconds = reference_period / count
        self.phases = [(number + 0.5) * self.phase_seconds for number in range(count)]
        self.uncertainty = 0.0 if is_exact else self.phase_seconds / 2


def position_at(reference: Timeline, time: float, speed: float) -> Position:
    item = reference.at(time)
    return Position(time, item if reference.holds(item) else None, speed)


def advanced(reference: Timeline, position: Position, timing: Timing) -> tuple[Position, bool]:
    """The position one output frame later, and whether both sides made the same step.

    Equal steps lead to the next item whatever the timestamps add up to, so two clocks can drift apart.
    """
    time, item, speed = position
    step = speed * timing.step
    if item is not None and reference.holds(item) and reference.holds(item + 1):
        own = reference.time(item + 1) - reference.time(item)
        same_rate = abs(reference.period(item) - speed * timing.period) <= SAME_RATE * timing.period
        if abs(own - step) <= SAME_RATE * step + same_rate * 2 * timing.jitter:
            return Position(time + own, item + 1, speed), True
    return position_at(reference, time + step, speed), False


def options(reference: Timeline, position: Position, timing: Timing, uncertainty: float) -> dict[int, float]:
    """The cost of each item that may be shown at that position."""
    time = position.time
    nearest = min(max(reference.at(time), reference.first), reference.end - 1)
    period, free = reference.period(nearest), uncertainty + timing.jitter
    periods, fixed, growing = _VARIABLE if is_loose(reference, nearest) else _LOOSE if timing.loose else _STRICT
    if periods > _STRICT[0]:
        period = max(period, position.speed * timing.period)
    reach = free + period * periods
    first, costs = max(reference.at(time - reach), reference.first), {}
    for item in range(first, min(reference.at(time + reach) + 1, reference.end, first + _MOST_OPTIONS)):
        distance = max(reference.time(item) - time, time - reference.until(item), 0.0)
        is_rounded_up = item == reference.end - 1 and position.item is None  # as converters do at the end
        if item == position.item or is_rounded_up:
            costs[item] = 0.0
        elif distance <= free:
            costs[item] = _OFF_CENTRE_COST
        else:
            costs[item] = fixed + growing * (distance - free) / period
    return costs


def is_loose(reference: Timeline, item: int) -> bool:
    """Converters round a variable rate to their own frames, and fill a gap with either of the pictures beside it."""
    return reference.holds(item) and reference.is_uneven(item)


def loose_seconds(reference: Timeline, item: int, timing: Timing, is_settling: bool) -> float:
    """By how much the delay may change at that item without a fault."""
    return _VARIABLE[0] * max(reference.period(item), timing.period) * (is_settling or is_loose(reference, item))
