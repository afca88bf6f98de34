"""Turns other footage into a `break` where the output or the reference signals one."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from streamqa.align.decision import Decision
from streamqa.align.events import Event, Place, Spell
from streamqa.media.picture import PictureFormat

OVERRUN_SECONDS = 10.0  # past its signalled length, after which a break is a wrong programme
BLACK_SECONDS = 3.0  # adverts fade to black and are padded with it; for longer, they have failed to play
_ROUNDING_SECONDS = 0.002
_EARLY_FRAMES = 2
_REMEMBERED_BREAKS = 8


@dataclass
class _Absence:
    """A run of frames without the programme, which began as a break."""

    first_frame: int
    last_frame: int
    changed_format: bool = False  # the programme came back with another size or coding


class BreakDetector:
    """Stands between the aligner and all else, and rewrites what the aligner says of one output."""

    def __init__(self) -> None:
        self._spell: Spell | None = None  # the break, or the wrong programme that it has become
        self._as_signalled: Event | None = None  # the break up to its last signalled frame
        self._overrun_from: Place | None = None
        self._absences: deque[_Absence] = deque(maxlen=_REMEMBERED_BREAKS)
        self._programme_format: tuple[PictureFormat, str] | None = None
        self._black_since: float | None = None
        self._withheld_black: Event | None = None
        self._announced: set[int] = set()  # the aligner's events that were let through, and so must also end

    @property
    def active(self) -> bool:
        spell = self._spell
        return spell is not None and spell.event.kind == "break"

    def relabel(self, told: list[Decision | Event]) -> list[Decision | Event]:
        """An event may come before the frame that it starts at, so the frames are judged first."""
        judged = [list(self._judge(item)) if isinstance(item, Decision) else item for item in told]
        return [each for item in judged for each in (self._filter(item) if isinstance(item, Event) else item)]

    def explains(self, event: Event) -> bool:
        """Whether it is only what going to adverts and back looks like."""
        for absence in self._absences:
            inside = absence.first_frame <= event.frame <= absence.last_frame
            on_return = event.frame == absence.last_frame + 1
            match event.kind:
                case "foreign" if absence.first_frame - _EARLY_FRAMES <= event.frame <= absence.last_frame:
                    return True
                case "black" if inside and event.duration < BLACK_SECONDS:
                    return True
                case "drop" | "repeat" if on_return:
                    return True
                case "format_change" if event.input == event.output and (inside or on_return):
                    return inside or not absence.changed_format
        return False

    def close(self) -> list[Event]:
        """No frame will follow for now."""
        spell, self._spell, self._overrun_from = self._spell, None, None
        return [spell.event] if spell else []

    def _filter(self, event: Event) -> list[Event]:
        if event.serial not in self._announced and self.explains(event):
            if event.kind == "black":
                self._withheld_black = event if event.active else None
            return []
        (self._announced.add if event.active else self._announced.discard)(event.serial)
        return [event]

    def _judge(self, decision: Decision) -> Iterator[Decision | Event]:
        place, origin = decision.place, decision.output.frame.origin
        is_black = decision.status == "black"
        self._black_since = None if not is_black else place.time if self._black_since is None else self._black_since
        if decision.status not in ("foreign", "black"):
            before, self._programme_format = self._programme_format, (origin.picture_format, origin.codec)
            if self._spell:
                self._absences[-1].changed_format = before not in (None, self._programme_format)
            yield from self.close()
        elif origin.marks.in_break or (decision.due and decision.due.frame.origin.marks.in_break):
            yield from self._extend_signalled(place)
        elif self._spell:
            yield from self._extend_unsignalled(self._spell, place)
        if self._spell:
            self._absences[-1].last_frame = place.frame
        is_long_black = self._black_since is not None and _end(place) - self._black_since >= BLACK_SECONDS
        if is_long_black and self._withheld_black:
            black, self._withheld_black = self._withheld_black, None
            self._announced.add(black.serial)
            yield black
        yield replace(decision, status="foreign") if is_black and self._spell and not is_long_black else decision

    def _extend_signalled(self, place: Place) -> Iterator[Event]:
        if self._spell is None or not self.active:
            yield from self.close()
            self._spell = Spell(place, "break")
            self._absences.append(_Absence(place.frame, place.frame))
        self._spell.extend_to(place)
        self._as_signalled, self._overrun_from = self._spell.event, None
        yield from self._spell.announce()

    def _extend_unsignalled(self, spell: Spell, place: Place) -> Iterator[Event]:
        spell.extend_to(place)
        self._overrun_from = self._overrun_from or place
        if self.active and self._as_signalled and _end(place) - self._overrun_from.time >= OVERRUN_SECONDS:
            yield self._as_signalled
            detail = "the programme did not return after a signalled break"
            self._spell = Spell(self._overrun_from, "foreign", detail=detail)
            self._spell.extend_to(place)
            yield from self._spell.announce()


def _end(place: Place) -> float:
    return place.time + place.period + _ROUNDING_SECONDS
