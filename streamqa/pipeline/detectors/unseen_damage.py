"""A decoder misses some of what packet loss does. While a live reference has any, a brief dip is put down to it."""

import math

_LOSSY_SECONDS = 10.0  # after damage that was seen
_LONGEST_SECONDS = 3.0  # a keyframe would have ended it by then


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
        return time - self._damaged_at < _LOSSY_SECONDS and time - self._low_since < _LONGEST_SECONDS
