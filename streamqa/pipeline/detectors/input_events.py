"""Events of the inputs themselves, placed on an output's timeline."""

import time
from dataclasses import replace

from streamqa.align.events import REFERENCE, Event, Place, Spell
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Track
from streamqa.pipeline.inputs.fingerprinter import Origin

_ERRORS_APART_SECONDS = 1.0  # closer ones are one event
_LONGEST_SKIP_FRAMES = 50  # a longer step comes from a search, not from a drop
_START_SECONDS = 5.0  # for a live input to come up before it counts as lost


class PictureEvents:
    """`decode_error` and `format_change` of one input, as the output passes its frames."""

    def __init__(self, input_name: str) -> None:
        self._input = input_name
        self._errors: Spell | None = None
        self._last_error_time = 0.0
        self._passed = -1
        self._origin: Origin | None = None

    def passing(self, track: Track, reached: Fingerprint | None, place: Place) -> list[Event]:
        events = self.close() if place.time - self._last_error_time > _ERRORS_APART_SECONDS else []
        for frame in self._newly_passed(track, reached) if reached else ():
            before, self._origin = self._origin, frame.origin
            place = replace(place, arrival=frame.arrival) if self._input == REFERENCE else place
            if before and (change := _changes(before, frame.origin)):
                events.append(place.event("format_change", 1, self._input, change))
            if frame.origin.error:
                events += self.error(place)
        return events

    def _newly_passed(self, track: Track, reached: Fingerprint) -> list[Fingerprint]:
        """Those that a drop skipped count too, but not what went by during a search."""
        passed, self._passed = self._passed, max(self._passed, reached.index)
        if reached.index <= passed:
            return []
        first = passed + 1 if passed >= 0 and reached.index - passed < _LONGEST_SKIP_FRAMES else reached.index
        return [*track.frames[max(first - track.first, 0) : max(reached.index - track.first, 0)], reached]

    def error(self, place: Place) -> list[Event]:
        self._errors = self._errors or Spell(place, "decode_error", self._input)
        self._errors.extend_to(place)
        self._last_error_time = place.time
        return self._errors.announce()

    def close(self) -> list[Event]:
        errors, self._errors = self._errors, None
        return [errors.event] if errors else []


def _changes(before: Origin, after: Origin) -> str:
    def facts(origin: Origin) -> tuple[str, ...]:
        shown = origin.picture_format
        size, levels = f"{shown.width}x{shown.height}", "full range" if shown.full_range else "limited range"
        return size, origin.codec, shown.pixel_format, levels, shown.matrix or "no matrix tag", shown.transfer

    if before.picture_format is after.picture_format and before.codec == after.codec:
        return ""
    return ", ".join(f"{old} to {new}" for old, new in zip(facts(before), facts(after), strict=True) if old != new)


class LossEvents:
    """`input_lost` of one live input, by the wall clock."""

    def __init__(self, input_name: str) -> None:
        self._input = input_name
        self._spell: Spell | None = None
        self._starting_until = time.monotonic() + _START_SECONDS

    @property
    def lost_seconds(self) -> float:
        return time.monotonic() - (self._spell.event.arrival or 0) if self._spell else 0.0

    def check(self, problem: str, latest: Place) -> list[Event]:
        if not problem:
            self._starting_until = 0.0
            return self.close()
        if self._spell or time.monotonic() < self._starting_until:
            return []
        self._spell = Spell(replace(latest, arrival=time.monotonic()), "input_lost", self._input, problem)
        return self._spell.announce()

    def close(self) -> list[Event]:
        seconds, spell, self._spell = self.lost_seconds, self._spell, None
        return [replace(spell.event, duration=seconds, frames=round(seconds / spell.event.duration))] if spell else []
