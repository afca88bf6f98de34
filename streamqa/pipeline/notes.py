"""An output's adjustments and warnings."""

import threading

_MOST_NOTES = 24  # of each sort; a stream that keeps changing must not grow them for ever


class Notes:
    """A note with the topic of an earlier one replaces it. Any thread may write or read."""

    def __init__(self, keeps_only_current: bool = False) -> None:
        self.keeps_only_current = keeps_only_current  # a report covers its whole run; the daemon shows the present
        self._adjustments: dict[str, str] = {}
        self._warnings: dict[str, str] = {}
        self._lock = threading.Lock()

    def adjust(self, text: str, topic: str = "") -> None:
        self._put(self._adjustments, topic or text, text)

    def warn(self, text: str, topic: str = "") -> None:
        self._put(self._warnings, topic or text, text)

    def withdraw(self, topic_prefix: str) -> None:
        with self._lock:
            for notes in (self._adjustments, self._warnings):
                for topic in [topic for topic in notes if topic.startswith(topic_prefix)]:
                    del notes[topic]

    def texts(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        with self._lock:
            return tuple(self._adjustments.values()), tuple(self._warnings.values())

    def _put(self, notes: dict[str, str], topic: str, text: str) -> None:
        with self._lock:
            notes[topic] = text
            if len(notes) > _MOST_NOTES:
                del notes[list(notes)[_MOST_NOTES // 2]]  # keep the first and the latest
