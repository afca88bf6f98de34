"""Events for faults that come with none, such as a score that was always low, so that each alert has an incident."""

from collections.abc import Iterator
from dataclasses import replace

from streamqa.daemon.health.kinds import FAULT_KINDS, Fault
from streamqa.pipeline.results import Event, Place

_BEFORE_ALERT_SECONDS = 10.0  # time to store the incident


class LastingFaults:
    def __init__(self) -> None:
        self._open: dict[tuple[str, str], Event] = {}  # by input and kind of fault

    def events(self, faults: tuple[Fault, ...], now: float, unix_time: float) -> Iterator[Event]:
        """Each names the faulty input as its output."""
        present = {(fault.input, fault.kind): fault for fault in faults}
        for key in self._open.keys() - present.keys():
            event = self._open.pop(key)
            yield replace(event, active=False, duration=now - (event.arrival or now))
        for key, fault in present.items():
            kind, seconds = FAULT_KINDS[fault.kind], unix_time - fault.since
            if kind.incident_kind and key not in self._open and seconds >= kind.wait_seconds - _BEFORE_ALERT_SECONDS:
                detail = f"{fault.text}; it began {seconds:.0f} s before this"
                event = Place(fault.input, 0, 0.0, 0.0, now).event(kind.incident_kind, detail=detail)
                self._open[key] = replace(event, active=True)
                yield self._open[key]
