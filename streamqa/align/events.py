"""What can happen to an output, and the record of it."""

from dataclasses import dataclass, replace
from itertools import count

REFERENCE = "reference"  # the reference's name among the inputs
STATUSES = ("matched", "repeated", "black", "foreign")
UNREFERENCED = "unreferenced"  # live only, in place of a status: its reference frame was lost or damaged

_serials = count(1)


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened to an output, placed on that output's timeline.

    An event that lasts may come twice with one `serial`: `active` as soon as it is certain, and again when it is over.
    Every event comes exactly once with `active` false, by the end of the run at the latest.
    """

    output: str
    serial: int  # unique within a run
    kind: str  # a name in pipeline/event_kinds.py
    frame: int
    frames: int
    time: float
    duration: float
    active: bool = False
    input: str | None = None  # for decode_error, format_change and input_lost: REFERENCE or the output's name
    detail: str = ""
    arrival: float | None = None  # live only: `time.monotonic()` at the event's start


@dataclass(frozen=True, slots=True)
class Place:
    """A frame's place on its output's timeline."""

    output: str
    frame: int
    time: float
    period: float
    arrival: float | None = None

    def event(self, kind: str, frames: int = 1, input: str | None = None, detail: str = "") -> Event:
        """An event that starts here."""
        duration = frames * self.period
        return Event(
            self.output,
            next(_serials),
            kind,
            self.frame,
            frames,
            self.time,
            duration,
            False,
            input,
            detail,
            self.arrival,
        )


class Spell:
    """An event that lasts, from its first frame until it is closed."""

    def __init__(self, start: Place, kind: str, input: str | None = None, detail: str = "") -> None:
        self.event = start.event(kind, 1, input, detail)
        self.announced = False

    def extend_to(self, last: Place, detail: str | None = None) -> None:
        event = self.event
        frames, duration = last.frame - event.frame + 1, last.time + last.period - event.time
        self.event = replace(
            event,
            frames=max(frames, event.frames),
            duration=max(duration, event.duration),
            detail=detail or event.detail,
        )

    def announce(self) -> list[Event]:
        """The event as active, the first time only."""
        was_announced, self.announced = self.announced, True
        return [] if was_announced else [replace(self.event, active=True)]
