"""What each input sends at each moment, given its channel's faults."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from operator import attrgetter

from benchmarks.soak.script import UPSTREAM

_SOURCE_GAP_SECONDS, _SOURCE_GAP_EVERY_SECONDS = 0.6, 5.0  # what loss before both inputs does to the pictures


@dataclass(frozen=True)
class Shot:
    """One picture."""

    frame: int
    footage: str = "programme"  # or "other" or "black"
    starved: bool = False
    break_seconds: float = 0.0  # the signalled length of the break that it lies in


@dataclass(frozen=True)
class Moment:
    shot: Shot | None  # None where the encoder has nothing to encode
    fault: str = ""  # of the way from the encoder to the monitor: loss, outage, segments or restart


class Faults:
    """Those at one place."""

    def __init__(self, faults, place):
        self._faults = [fault for fault in faults if fault.place == place]

    def latest(self, time):
        position = bisect_right(self._faults, time, key=attrgetter("start"))
        return self._faults[position - 1] if position else None


class Path:
    """From the source to one input."""

    def __init__(self, input, faults, rate):
        self._input, self._rate = input, rate
        self._own, self._upstream = Faults(faults, input.name), Faults(faults, UPSTREAM)
        self._last = None

    def at(self, tick):
        """Call it for each tick in turn."""
        fault = self._own.latest(tick / self._rate)
        delay = self._input.delay + (fault.delay_change if fault else 0)
        shot = self._source(tick - round(delay * self._rate)) or (self._last if self._input.holds else None)
        is_active = fault and tick / self._rate < fault.end
        if is_active and fault.kind == "freeze":
            shot = self._last
        elif is_active and shot:
            shot = _spoilt(shot, fault)
        self._last = shot or self._last
        return Moment(shot, fault.kind if is_active and fault.kind in ("loss", "outage", "segments", "restart") else "")

    def _source(self, tick):
        time = tick / self._rate
        fault = self._upstream.latest(time)
        if fault is None:
            return Shot(tick)
        shot = Shot(tick - round(fault.delay_change * self._rate))
        if time >= fault.end:
            return shot
        if fault.kind == "loss":
            return None if (time - fault.start) % _SOURCE_GAP_EVERY_SECONDS < _SOURCE_GAP_SECONDS else shot
        if fault.kind == "freeze":
            return Shot(shot.frame - tick + int(fault.start * self._rate))
        return None if fault.kind in ("outage", "restart") else _spoilt(shot, fault)


def _spoilt(shot, fault):
    changes = {
        "black": {"footage": "black"},
        "starved": {"starved": True},
        "foreign": {"footage": "other"},
        "break": {"footage": "other", "break_seconds": fault.seconds},
    }
    return replace(shot, **changes.get(fault.kind, {}))
