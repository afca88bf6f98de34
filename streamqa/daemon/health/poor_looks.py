"""When a low viewer's score is a fault. Some outputs are meant to look poor on a TV, and count only when they fall."""

from streamqa.viewer.score import READINGS

_FALL_POINTS = 15.0  # one whole word
_RECOVERY_POINTS = 3.0  # about the live score's margin, so that a score near the limit does not come and go
_USUAL_SECONDS = 1800.0
_LONGEST_STEP_SECONDS = 2.0
_LEAST_TV_LINES = 480


def is_meant_for_tv(output_name: str, reference_lines: int) -> bool:
    """A ladder has small rungs on purpose, and enlarging a small reference enlarges its coding errors too."""
    return "/" not in output_name and reference_lines >= _LEAST_TV_LINES


class PoorLooks:
    """For one output."""

    def __init__(self) -> None:
        self._usual = 0.0  # the mean score of about the last half hour
        self._seconds = 0.0
        self._time: float | None = None
        self._holds = False

    def holds(self, now: float, score: float, even_if_usual: bool) -> bool:
        step = _LONGEST_STEP_SECONDS if self._time is None else min(now - self._time, _LONGEST_STEP_SECONDS)
        self._time, self._seconds = now, min(self._seconds + step, _USUAL_SECONDS)
        self._usual += (score - self._usual) * step / self._seconds
        limit = READINGS["fair"] if even_if_usual else min(READINGS["fair"], self._usual - _FALL_POINTS)
        self._holds = score < limit + _RECOVERY_POINTS * self._holds
        return self._holds
