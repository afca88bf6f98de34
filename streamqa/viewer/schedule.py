"""Which frames to sample: one at an irregular place in each step of the reference's time.

The places depend on the time alone. So every run, and every output of a run, takes the same pictures, and no GOP
length can fall in with them.
"""

import math
import random

LIVE_STEP_SECONDS = 2.0
_SAMPLES_PER_ROOT_SECOND = 4.0  # a short clip of T seconds gets this many times √T samples
_PLANNED_STEP_SECONDS = 0.85  # at most. Tuned on benchmarks/viewer_score.py, to put 30 s within a point.
_UNKNOWN_SECONDS = 1.0  # a clip of unknown length may be this short
_MOST_PLANNED_SECONDS = 60.0  # a container can claim any length
_LONGEST_STEP_SECONDS = 8.0


class Schedule:
    """The step suits the expected length, and doubles each time the run grows four times as long as that."""

    def __init__(self, expected_seconds: float | None, step_seconds: float | None = None) -> None:
        """With `step_seconds`, the step is fixed."""
        self._planned_seconds = min(expected_seconds or _UNKNOWN_SECONDS, _MOST_PLANNED_SECONDS)
        self._fixed_step = step_seconds
        self._start: float | None = None
        self._latest = math.inf
        self._next = math.inf

    def is_due(self, time: float, period: float) -> bool:
        """Whether to sample the frame shown from `time`. It stays so for the following frames, until `advance`."""
        if time < self._latest:  # the first frame, or the output has gone back
            self._start = time if self._start is None else self._start
            self._next = self._place_from(time)
        self._latest = time
        return self._next < time + period

    def advance(self, time: float, period: float) -> None:
        self._next = self._place_from(time + period)

    def _place_from(self, time: float) -> float:
        step = self._fixed_step or self._step(time - (self._start or 0.0))
        first = math.floor(time / step)
        places = ((number + random.Random(number).random()) * step for number in (first, first + 1))
        return next(place for place in places if place >= time)

    def _step(self, elapsed_seconds: float) -> float:
        doublings = math.ceil(math.log(max(elapsed_seconds / self._planned_seconds, 1), 4))
        step = min(math.sqrt(self._planned_seconds) / _SAMPLES_PER_ROOT_SECOND, _PLANNED_STEP_SECONDS)
        return min(step * 2**doublings, _LONGEST_STEP_SECONDS)


def expected_seconds(reference: float | None, output: float | None) -> float | None:
    """From the lengths that the two sides claim. Outputs of nearly one length get the same, and so the same samples."""
    if not output or (reference and output > 0.7 * reference):
        return reference
    return 2 ** (round(2 * math.log2(output)) / 2)
