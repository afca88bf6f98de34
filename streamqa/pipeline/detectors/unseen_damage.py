"""Puts a brief dip down to a live reference that is losing packets, as `BriefFaults` does a brief mismatch."""

import math

from streamqa.align.live.brief_faults import LONGEST_DAMAGE_SECONDS, LOSSY_SECONDS


class UnseenDamage:
    def __init__(self) -> None:
        self._damaged_at = -math.inf
        self._low_since: float | None = None

    def note_damage(self, time: float) -> None:
        self._damaged_at = time

    def explains(self, time: float, is_low: bool) -> bool:
        """For each scored frame. `is_low` says whether its score would be a dip."""
        if not is_low:
            self._low_since = None
            return False
        self._low_since = time if self._low_since is None else self._low_since
        return time - self._damaged_at < LOSSY_SECONDS and time - self._low_since < LONGEST_DAMAGE_SECONDS
