"""Finds an output black or frozen while it is not paired, where nothing that the reference did can explain that."""

from dataclasses import dataclass

from streamqa.align.events import Event, Place, Spell
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.live.record import Kind, ReferenceRecord
from streamqa.align.live.rest import Rest

_SURE_SECONDS = 2.0
_DELAY_ERROR_SECONDS = 10.0  # of a delay that is only remembered: a long segment
_SPLIT_REST = 1.5  # the reference's stills are measured from another first frame, so one may count as two
_LONG_REST_SECONDS = 3.0  # one that long at the start may have begun at any time before
# Where the reference's frames came before the start, so much more is waited. Few programmes stand still for as long.
_UNSEEN_SECONDS, _UNSEEN_AT_ANY_DELAY_SECONDS = 4.0, 12.0


@dataclass(frozen=True)
class Whereabouts:
    """What is known of the output's place in the reference."""

    offset: float | None  # reference time minus output time
    reach_seconds: float  # the longest delay that it may have
    may_have_rested: bool = False  # the reference was still, black or lost shortly before the start


class OwnFaults:
    def __init__(self, record: ReferenceRecord) -> None:
        self._record = record
        self._rest = Rest()
        self._began: Fingerprint | None = None
        self._spell: Spell | None = None

    @property
    def active(self) -> bool:
        return self._spell is not None and self._spell.announced

    @property
    def rest_seconds(self) -> float:
        return self._spell.event.duration if self._spell else 0.0

    def add(self, frame: Fingerprint, place: Place, where: Whereabouts) -> list[Event]:
        if frame.in_break or frame.discontinuous:
            return self.close()
        self._rest.add(frame)
        kind, began = ("black", self._rest.black_from) if self._rest.black_from else ("freeze", self._rest.still_from)
        events = []
        if self._spell is None or began is not self._began or kind != self._spell.event.kind:
            events = [self._spell.event] if self._spell and self.active else []
            self._spell, self._began = Spell(place, kind), began
        self._spell.extend_to(place)
        seconds = self.rest_seconds
        if not self.active and seconds > _SURE_SECONDS:
            explained = self._explained_seconds(frame.time - seconds, frame.time, kind, where)
            events += self._spell.announce() if seconds > _SURE_SECONDS + explained else []
        return events

    def close(self) -> list[Event]:
        events = [self._spell.event] if self._spell and self.active else []
        self._rest, self._spell = Rest(), None
        return events

    def _explained_seconds(self, start: float, end: float, kind: str, where: Whereabouts) -> float:
        """For how long a healthy output could have rested between those times."""
        record, offset = self._record, where.offset
        if offset is None:
            first, last = record.end - where.reach_seconds - (end - start), record.end
            unseen = _UNSEEN_AT_ANY_DELAY_SECONDS if first < record.start else 0.0
            unseen, before = min(unseen, where.reach_seconds), where.reach_seconds
        else:
            first, last = start + offset - _DELAY_ERROR_SECONDS, end + offset + _DELAY_ERROR_SECONDS
            before = max(record.start - start - offset, 0.0)
            unseen = before if where.may_have_rested else min(before, _UNSEEN_SECONDS)
            unseen += max(end + offset - record.end, 0.0)
        resting: Kind = "black" if kind == "black" else "still"
        rests = [
            _SPLIT_REST * span.seconds + before * (span.start <= record.start and span.seconds > _LONG_REST_SECONDS)
            for span in record.between(first, last, resting)
        ]
        return unseen + max(rests, default=0.0) + sum(span.seconds for span in record.between(first, last, "lost"))
