"""Places what the comparison of sound finds among the output's frames."""

from bisect import bisect_right
from dataclasses import replace

from streamqa.align.events import Event, Place
from streamqa.sound.block import Finding


class SoundEvents:
    def __init__(self) -> None:
        self._active: dict[str, tuple[Event, float]] = {}  # by kind, each with its frames' period

    def of(self, finding: Finding) -> Event:
        """The end of a finding has the serial of its beginning."""
        event, period = self._active.pop(finding.kind) if finding.kind in self._active else _begun(finding)
        duration = finding.end - event.time
        frames = max(round(duration / period), 1)
        event = replace(event, frames=frames, duration=duration, detail=finding.detail, active=finding.active)
        if finding.active:
            self._active[finding.kind] = event, period
        return event

    def abandon(self) -> list[Event]:
        """End what is active, as it stands."""
        active, self._active = self._active, {}
        return [replace(event, active=False) for event, _ in active.values()]


def _begun(finding: Finding) -> tuple[Event, float]:
    time, places = finding.start
    place: Place = places[max(bisect_right(places, time + 1e-6, key=lambda each: each.time) - 1, 0)]
    arrival = None if place.arrival is None else place.arrival + time - place.time
    return replace(place, time=time, arrival=arrival).event(finding.kind), place.period
