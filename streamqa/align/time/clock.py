"""Turns timestamps that may be missing, rounded, wrapped or reset into time that runs on."""

_LONGEST_GAP_SECONDS = 10.0  # in a stream that may jump; FFmpeg draws the line at the same place
_ROUNDING_SECONDS = 0.0011  # Matroska and FLV count milliseconds, and a remux keeps their error
_GAP_PERIODS = 1.75  # a longer step leaves a frame out
_EVEN = 0.1  # the share by which two steps may differ and count as equal
_WAITED_SECONDS = 0.5  # a longer wait for a live picture is believed over its timestamp
_STEADY_FRAMES = 8
_DEFAULT_PERIOD = 1 / 25
_JITTER_STEPS = 24
_WORST_JITTER = 0.45  # of a period, in a step; more is a gap or a variable rate
_PLAUSIBLE_PERIODS = (1 / 1001, 10.0)


class Clock:
    """One input's timeline, in seconds from its first picture."""

    def __init__(self) -> None:
        self.period = _DEFAULT_PERIOD  # the usual seconds per frame
        self.after_gap = False  # whether a steady stream skipped just before the latest picture
        self.jitter = 0.0  # seconds by which the timestamps of an even rate have lately been out
        self._recent: tuple[float, ...] = ()  # steps; a tuple, so that a copy of the clock shares nothing
        self._time: float | None = None
        self._stamp: float | None = None
        self._arrival: float | None = None
        self._rounding = 0.0
        self._may_jump = False
        self._error = 0.0  # how far snapping has taken us from the timestamps
        self._step = 0.0
        self._steady = 0  # equal steps in a row
        self._distrust = 0
        self._varies = False
        self._regularity = 0.0  # the recent share of steps that were one period
        self._lent = 0.0  # seconds by which `_evened` has put time ahead of the timestamps

    def connect(self, declared_rate: float | None, tick: float, may_jump: bool) -> None:
        """A stream begins, whose timestamps have nothing to do with any before."""
        if declared_rate and _PLAUSIBLE_PERIODS[0] <= 1 / declared_rate <= _PLAUSIBLE_PERIODS[1]:
            self.period = self._step = 1 / declared_rate
        self._stamp, self._rounding, self._may_jump = None, max(1.5 * tick, _ROUNDING_SECONDS), may_jump

    def tick(self, stamp: float | None, arrival: float | None = None) -> float:
        """The time of the next picture in display order."""
        step = None if stamp is None or self._stamp is None else stamp - self._stamp
        waited = arrival - self._arrival if arrival is not None and self._arrival is not None else 0.0
        self._stamp, self._arrival = stamp, arrival
        if self._time is None:
            self._time = 0.0
            return 0.0
        steady = self._steady >= _STEADY_FRAMES
        step = self._repaired(None if step is None else self._evened(step), waited, steady)
        self.after_gap = steady and step > _GAP_PERIODS * self.period
        self._learn(step)
        self._time += step
        return self._time

    def _evened(self, step: float) -> float:
        """In a regular stream, a timestamp rounded down onto the one before is made up for by a longer step soon."""
        if not self._lent and self._regularity > 0.5 and abs(step) < self.period / 4:
            step, self._lent = self.period, self.period - step
        elif self._lent and step > 1.5 * self.period:
            step, self._lent = step - self._lent, 0.0
        elif self._lent and self._steady > 2 * _STEADY_FRAMES:  # the longer step never came
            self._lent = 0.0
        else:
            return step
        self._steady = min(self._steady, _STEADY_FRAMES)
        return step

    def _repaired(self, step: float | None, waited: float, steady: bool) -> float:
        """The step to take: the timestamps' where it can be believed, else a period or the time that was waited."""
        if step == 0 and not steady and self._varies:  # a variable rate, rounded to a coarse clock
            return _ROUNDING_SECONDS
        if step is None or step <= 0 or (step > _LONGEST_GAP_SECONDS and (self._may_jump or steady)):
            # Timestamps in decoding order go back and forth, so distrust the next few too.
            self._distrust = _STEADY_FRAMES if step is not None and step <= 0 else 0
            return max(round(waited / self.period), 1) * self.period if waited > _WAITED_SECONDS else self.period
        if self._distrust:
            self._distrust -= 1
            return self.period
        return self._snapped(step)

    def _snapped(self, step: float) -> float:
        """Whole frame periods, as long as that stays within the timestamps' rounding."""
        snapped = max(round(step / self.period), 1) * self.period
        error = self._error + snapped - step
        if abs(error) > min(self._rounding, self.period / 8):
            step, self._error = max(step - self._error, step / 2), 0.0
            return step
        self._error = error
        return snapped

    def _learn(self, step: float) -> None:
        self._measure_jitter(step)
        self._steady = self._steady + 1 if abs(step - self._step) < _EVEN * step + 4 * self.jitter else 0
        self._regularity += 0.1 * ((abs(step - self.period) < _EVEN * step) - self._regularity)
        self._step, self._varies = step, self._varies or step > _GAP_PERIODS * self.period
        if self._steady >= _STEADY_FRAMES and abs(step - self.period) > _EVEN * step + 2 * self.jitter:
            self.period = step  # the declared rate was nonsense

    def _measure_jitter(self, step: float) -> None:
        """A capture card stamps frames as they come, so they scatter about an even rate."""
        if step == self.period and not self.jitter:
            return
        self._recent = (*self._recent[1 - _JITTER_STEPS :], step)
        mean = sum(self._recent) / len(self._recent)
        scatter = max(abs(one - mean) for one in self._recent)
        if (
            len(self._recent) == _JITTER_STEPS
            and _ROUNDING_SECONDS < scatter < _WORST_JITTER * mean
            and abs(mean - self.period) > _EVEN * mean
        ):
            self.period = mean
        near = [abs(one - self.period) for one in self._recent if abs(one - self.period) < _WORST_JITTER * self.period]
        jitter = 0.6 * max(near) if 2 * len(near) > len(self._recent) else 0.0
        self.jitter = jitter if jitter > 1e-6 else 0.0
