"""A decoder misses some of what packet loss does. While the reference has any, a brief mismatch is put down to it."""

from dataclasses import replace

from streamqa.align.decision import Decision
from streamqa.align.events import UNREFERENCED, Event

LOSSY_SECONDS = 10.0  # after damage that was seen
LONGEST_DAMAGE_SECONDS = 3.0  # a keyframe would have ended it by then
_KINDS = ("foreign", "drop", "repeat")


class BriefFaults:
    def __init__(self) -> None:
        self._announced: set[int] = set()  # the serials of events that were let through, and so must also end
        self._withheld: Event | None = None

    def without(self, told: list[Decision | Event], is_lossy: bool) -> list[Decision | Event]:
        kept: list[Decision | Event] = []
        for item in told:
            kept += self._frame(item, is_lossy) if isinstance(item, Decision) else self._event(item, is_lossy)
        return kept

    def _frame(self, decision: Decision, is_lossy: bool) -> list[Decision | Event]:
        if decision.status != "foreign":
            return [decision]
        if (withheld := self._withheld) and decision.place.time > withheld.time + LONGEST_DAMAGE_SECONDS:
            return [*self._event(withheld, is_lossy=False), decision]
        is_doubtful = (is_lossy or withheld) and not self._announced
        return [replace(decision, status=UNREFERENCED) if is_doubtful else decision]

    def _event(self, event: Event, is_lossy: bool) -> list[Decision | Event]:
        if self._withheld and self._withheld.serial == event.serial:
            self._withheld, is_lossy = None, not event.active
        is_brief = event.kind in _KINDS and event.serial not in self._announced
        if is_lossy and is_brief and (event.active or event.duration <= LONGEST_DAMAGE_SECONDS):
            self._withheld = event if event.active else self._withheld
            return []
        (self._announced.add if event.active else self._announced.discard)(event.serial)
        return [event]

    def start_again(self) -> None:
        """The lock has gone, and its events have been ended elsewhere."""
        self._announced.clear()
        self._withheld = None
