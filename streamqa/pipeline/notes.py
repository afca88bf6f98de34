"""An output's adjustments and warnings."""

import threading

PAIRING_TOPIC = "pairing: "  # the aligner's own topic follows it
_MOST_NOTES = 24  # of each sort; a stream that keeps changing must not grow them for ever


class Notes:
    """A note with the topic of an earlier one replaces it. Any thread may write or read."""

    def __init__(self, keeps_only_current: bool = False) -> None:
        self.keeps_only_current = keeps_only_current  # a report covers its whole run; the daemon shows the present
        self._adjustments: dict[str, str] = {}
        self._warnings: dict[str, str] = {}
        self._explained: dict[str, str] = {}  # by the topic of the cause
        self._lock = threading.Lock()

    def adjust(self, text: str, topic: str = "") -> None:
        self._put(self._adjustments, topic or text, text)

    def warn(self, text: str, topic: str = "", explains: str = "") -> None:
        """While this warning stands, the one with the topic `explains` is left out as a symptom of it."""
        if explains:
            with self._lock:
                self._explained[topic or text] = explains
        self._put(self._warnings, topic or text, text)

    def withdraw(self, topic_prefix: str) -> None:
        with self._lock:
            for notes in (self._adjustments, self._warnings):
                for topic in [topic for topic in notes if topic.startswith(topic_prefix)]:
                    del notes[topic]

    def texts(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        with self._lock:
            symptoms = {symptom for cause, symptom in self._explained.items() if cause in self._warnings}
            warnings = tuple(text for topic, text in self._warnings.items() if topic not in symptoms)
            return tuple(self._adjustments.values()), warnings

    def _put(self, notes: dict[str, str], topic: str, text: str) -> None:
        with self._lock:
            notes[topic] = text
            if len(notes) > _MOST_NOTES:
                del notes[list(notes)[_MOST_NOTES // 2]]  # keep the first and the latest
