"""How well the pictures have borne out the delay that is being followed."""

from streamqa.align.compare import cost
from streamqa.align.time.lock import Lock
from streamqa.align.time.matching import BEHIND_FRAMES, Match
from streamqa.align.time.path import PENALTY, Evidence

# In units of `compare.cost`. Tuned on the tuning clips of benchmarks/pairing.py.
_CONFIRMED = 3 * PENALTY
_CHANCE_GAIN = 0.1  # a frame
_PRECISE = 0.6  # against each neighbouring delay
_MOST_SUPPORT = 1.0
_SUPPORT_RETURNS = 0.015  # a frame, so that a slight lag of the encoder is no doubt


class Confidence:
    def __init__(self, lock: Lock, confirmed: bool) -> None:
        self._motion = _CONFIRMED if confirmed else 0.0
        self._precise = lock.precise
        self._support = dict.fromkeys((-1, 1), _PRECISE if lock.precise else 0.0)  # by the neighbour's side

    @property
    def confirmed(self) -> bool:
        """Whether anything that moves has shown that the delay is about right."""
        return self._motion >= _CONFIRMED

    @property
    def precise(self) -> bool:
        """Whether the delay has lately fitted better than one a frame either side of it."""
        return self._precise and min(self._support.values()) > 0

    def add(self, match: Match, evidence: Evidence, shown: int, unrivalled: bool) -> None:
        if not self.confirmed and unrivalled:
            sides = [match.robust.get(shown + step, 0.0) for step in (-BEHIND_FRAMES, BEHIND_FRAMES)]
            self._motion = max(self._motion + cost(min(sides)) - cost(match.robust[shown]) - _CHANCE_GAIN, 0)
        for side, support in self._support.items():
            gain = evidence.showing.get(shown + side, evidence.showing[shown]) - evidence.showing[shown]
            self._support[side] = min(
                max(support + gain + _SUPPORT_RETURNS * self._precise, -_MOST_SUPPORT), _MOST_SUPPORT
            )
        self._precise = self._precise or min(self._support.values()) >= _PRECISE

    def start_again(self) -> None:
        """The path has left the old delay, for one that it has shown to be better."""
        self._support = dict.fromkeys(self._support, _PRECISE if self._precise else 0.0)
