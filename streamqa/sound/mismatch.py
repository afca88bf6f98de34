"""Raises `sound_mismatch` once a fault of the channels has lasted."""

from collections.abc import Iterable
from dataclasses import dataclass

from streamqa.sound.block import Block, Finding, Instant
from streamqa.sound.channels import OTHER_SOUND, Fault

# Seconds of blocks that show a fault, with none between that shows its absence.
_LASTING_SECONDS, _LASTING_OTHER_SECONDS = 1.4, 2.4
_OVER_SECONDS = 1.4  # of blocks that show its absence. Another language has the same music between its lines
_OVER_OTHER_SECONDS = 10.0


@dataclass
class _Sighting:
    start: Instant
    end: float = 0.0
    seen_seconds: float = 0.0
    absent_seconds: float = 0.0
    is_certain: bool = False


class MismatchDetector:
    """Faults that overlap are one event, whose detail names them all."""

    def __init__(self) -> None:
        self._sightings: dict[Fault, _Sighting] = {}
        self._named: dict[Fault, None] = {}
        self._event: _Sighting | None = None

    def add(self, block: Block, evidence: Iterable[tuple[Fault, bool]]) -> list[Finding]:
        for fault, seen in evidence:
            self._weigh(block, fault, seen)
        certain = {fault: sighting for fault, sighting in self._sightings.items() if sighting.is_certain}
        if not certain:
            return self._end()
        self._named |= dict.fromkeys(certain)
        is_new = self._event is None
        self._event = self._event or _Sighting(min((each.start for each in certain.values()), key=lambda at: at.time))
        self._event.end = max(self._event.end, *(sighting.end for sighting in certain.values()))
        return [self._finding(self._event, active=True)] if is_new else []

    def close(self) -> list[Finding]:
        self._sightings.clear()
        return self._end()

    def _weigh(self, block: Block, fault: Fault, seen: bool) -> None:
        other = fault == OTHER_SOUND
        if seen:
            sighting = self._sightings.setdefault(fault, _Sighting(block.instant()))
            sighting.end, sighting.absent_seconds = block.time + block.seconds, 0.0
            sighting.seen_seconds += block.seconds
            sighting.is_certain |= sighting.seen_seconds >= (_LASTING_OTHER_SECONDS if other else _LASTING_SECONDS)
        elif fault in self._sightings:
            sighting = self._sightings[fault]
            sighting.absent_seconds += block.seconds
            if sighting.is_certain:
                over = sighting.absent_seconds >= (_OVER_OTHER_SECONDS if other else _OVER_SECONDS)
            else:
                sighting.seen_seconds -= block.seconds
                over = not other or sighting.seen_seconds <= 0
            if over:
                del self._sightings[fault]

    def _end(self) -> list[Finding]:
        findings = [self._finding(self._event, active=False)] if self._event else []
        self._event, self._named = None, {}
        return findings

    def _finding(self, event: _Sighting, active: bool) -> Finding:
        return Finding("sound_mismatch", event.start, event.end, _described(list(self._named)), active)


def _described(faults: list[Fault]) -> str:
    phrases = ["it is other sound than the reference's"] * (OTHER_SOUND in faults)
    phrases += [f"{' and '.join(fault.channels)} are swapped" for fault in faults if fault.name == "swapped"]
    for name in ("missing", "inverted"):
        if words := [fault.channels[0] for fault in faults if fault.name == name]:
            listed = f"{', '.join(words[:-1])} and {words[-1]} are" if len(words) > 1 else f"{words[0]} is"
            phrases.append(f"{listed} {name}")
    return "; ".join(phrases)
