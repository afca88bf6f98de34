"""Measures a change of playing speed, such as the PAL speed-up, from the times of paired frames."""

import math

_STEP_PERIODS = 0.5  # a larger change of delay from one picture to the next is a drop, a repeat or a rate conversion
_DRIFT_PERIODS = 1.5  # a rate conversion keeps the delay within one period
_SCATTER_PERIODS = 0.3  # around the fitted line; a variable rate wanders further
_LEAST_SECONDS = 1.0
_PAL_SPEEDS = (25 / 24, 25 / (24000 / 1001))
_PAL_TOLERANCE = 0.002


class _Line:
    """A running least-squares fit of the reference's time to the output's."""

    def __init__(self, start: float) -> None:
        self.start, self._count = start, 0
        self._mean_x = self._mean_y = self._xx = self._xy = self._yy = 0.0

    def add(self, x: float, y: float) -> None:
        self._count += 1
        dx, dy = x - self._mean_x, y - self._mean_y
        self._mean_x += dx / self._count
        self._mean_y += dy / self._count
        self._xx += dx * (x - self._mean_x)
        self._xy += dx * (y - self._mean_y)
        self._yy += dy * (y - self._mean_y)

    @property
    def slope(self) -> float:
        return self._xy / self._xx

    @property
    def scatter(self) -> float:
        return math.sqrt(max(self._yy - self.slope * self._xy, 0.0) / self._count)


class SpeedMeter:
    def __init__(self) -> None:
        self.speed = 1.0  # seconds of the reference in a second of the output. It holds until frames contradict it.
        self._line = _Line(0.0)
        self._sets_speed = False  # whether the present line has contradicted the earlier speed
        self._last = (-math.inf, 0.0)

    def add(self, time: float, ref_time: float, period: float) -> None:
        """For each frame that shows a new reference picture."""
        step, ref_step = time - self._last[0], ref_time - self._last[1]
        self._last = time, ref_time
        if step <= 0 or abs(step - ref_step) > _STEP_PERIODS * period:
            self._line, self._sets_speed = _Line(time), False
        line, seconds = self._line, time - self._line.start
        line.add(time, ref_time)
        if seconds < _LEAST_SECONDS or line.scatter > _SCATTER_PERIODS * period:
            return
        least_change = _DRIFT_PERIODS * period / seconds
        self._sets_speed |= abs(line.slope - self.speed) > least_change
        if self._sets_speed:
            self.speed = line.slope if abs(line.slope - 1) > least_change / 2 else 1.0


def speed_words(speed: float) -> str:
    text = f"the output plays {abs(speed - 1):.1%} {'faster' if speed > 1 else 'slower'} than the reference"
    is_pal = any(abs(speed - pal) < _PAL_TOLERANCE for pal in _PAL_SPEEDS)
    return f"{text} (PAL speed-up)" if is_pal else text
