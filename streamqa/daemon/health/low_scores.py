"""When a low score is a fault. Some outputs are meant to score low, and count only when they fall."""

from dataclasses import dataclass

from streamqa.viewer.score import READINGS

_USUAL_SECONDS = 1800.0
_LONGEST_STEP_SECONDS = 2.0
_LEAST_TV_LINES = 480


@dataclass(frozen=True)
class Limit:
    lowest: float
    fall: float  # from the usual, for an output that is meant to score low
    recovery: float = 0.0  # above the limit, so that a score near it does not come and go


VIEWER_LIMIT = Limit(READINGS["fair"], fall=15.0, recovery=3.0)  # one whole word, and about the live score's margin
FSIM_LIMIT = Limit(0.92, fall=0.05)  # where the channel sets no dip_threshold


def is_meant_for_tv(output_name: str, reference_lines: int) -> bool:
    """A ladder has small rungs on purpose, and enlarging a small reference enlarges its coding errors too."""
    return "/" not in output_name and reference_lines >= _LEAST_TV_LINES


class LowScores:
    """For one output."""

    def __init__(self, limit: Limit) -> None:
        self._limit = limit
        self._usual = 0.0  # the mean score of about the last half hour
        self._seconds = 0.0
        self._time: float | None = None
        self._holds = False

    def holds(self, now: float, score: float, even_if_usual: bool) -> bool:
        step = _LONGEST_STEP_SECONDS if self._time is None else min(now - self._time, _LONGEST_STEP_SECONDS)
        self._time, self._seconds = now, min(self._seconds + step, _USUAL_SECONDS)
        self._usual += (score - self._usual) * step / self._seconds
        limit = self._limit
        lowest = limit.lowest if even_if_usual else min(limit.lowest, self._usual - limit.fall)
        self._holds = score < lowest + limit.recovery * self._holds
        return self._holds
