"""The soak's channels, and the faults that are drawn for them. Times are seconds from the start."""

import random
from dataclasses import dataclass
from itertools import count

REFERENCE, UPSTREAM = "reference", "upstream"
SEGMENT_SECONDS = 2
QUIET_SECONDS = 600  # with no fault at all, in the middle of each hour
_FIRST_FAULT_SECONDS = 15  # after the longest delay
_REST_SECONDS = 40  # between two faults of a channel, after its longest delay, so that their incidents stay apart


@dataclass(frozen=True)
class Input:
    name: str
    delay: float = 0.0
    hls: bool = False
    holds: bool = False  # while its own input is away it repeats the last picture, and does not fall silent


@dataclass(frozen=True)
class Channel:
    name: str
    inputs: tuple[Input, ...]  # the reference first

    @property
    def longest_delay(self):
        return max(input.delay + 3 * SEGMENT_SECONDS * input.hls for input in self.inputs) + 4


CHANNELS = (
    Channel("near", (Input(REFERENCE), Input("a", 2), Input("b", 15, holds=True))),
    Channel("far", (Input(REFERENCE), Input("a", 45), Input("b", 1, hls=True))),
    Channel("web", (Input(REFERENCE, hls=True), Input("a", 4, hls=True))),
)
# The lengths to draw from. Some end within their rule's wait, and most outlast it.
SECONDS = {
    "loss": (20, 70),
    "outage": (1, 10, 42, 42),
    "freeze": (3, 25, 95),
    "black": (3, 25, 90),
    "restart": (0.2, 1, 3),
    "delay": (0.1,),
    "starved": (15, 95),
    "segments": (50,),
    "break": (20, 50),
    "foreign": (10, 55),
}


@dataclass(frozen=True)
class Fault:
    channel: Channel
    place: str  # an input's name, or UPSTREAM
    kind: str
    start: float
    seconds: float
    delay_change: float = 0.0  # from the usual, from now on

    @property
    def end(self):
        return self.start + self.seconds

    @property
    def blamed(self):
        return REFERENCE if self.place == UPSTREAM else self.place

    def __str__(self):
        return f"{self.kind} of {self.channel.name}/{self.place} at {self.start:.0f} s for {self.seconds:g} s"


@dataclass(frozen=True)
class Restart:
    """Of one channel by a reload, or of the daemon."""

    time: float
    channel: str | None


def _possible(channel):
    for kind in SECONDS:
        for input in channel.inputs:
            needs_hls = {"segments": True, "break": True, "loss": False}.get(kind, input.hls)
            # Which side shows the wrong programme cannot be told from the pictures, so the reference is right.
            if input.hls == needs_hls and (kind, input.name) != ("foreign", REFERENCE):
                yield kind, input.name
        if kind not in ("segments", "foreign"):
            yield kind, UPSTREAM


def _quiet_until(time, seconds):
    """The end of the quiet stretch that those seconds would touch, if any."""
    start = time // 3600 * 3600 + 1800
    return start + QUIET_SECONDS if time < start + QUIET_SECONDS and time + seconds > start else None


def draw_faults(channel, seconds, seed, kinds=tuple(SECONDS)):
    """Every possible fault once, in random order, and then again."""
    chance, faults = random.Random(f"{seed} {channel.name}"), []
    time, changes = channel.longest_delay + _FIRST_FAULT_SECONDS, {}
    possible = [(kind, place) for kind, place in _possible(channel) if kind in kinds]
    while possible:
        for kind, place in chance.sample(possible, len(possible)):
            length = chance.choice(SECONDS[kind])
            room = length + channel.longest_delay + _REST_SECONDS
            time = (_quiet_until(time, room) or time) + chance.uniform(0, 4)
            if time + room > seconds:
                return faults
            if kind == "delay":
                changes[place] = chance.choice([each for each in (0, 0.4, 1.6, 4) if each != changes.get(place, 0)])
            faults.append(Fault(channel, place, kind, time, length, changes.get(place, 0)))
            time += room
    return faults


def draw_restarts(seconds, seed, channels=CHANNELS):
    """At any moment, so also in the middle of faults. The first channel and the daemon are left alone after the
    first third of the run, to show whether they grow."""
    chance, restarts, time = random.Random(f"{seed} restarts"), [], 0.0
    for number in count():
        time += chance.uniform(150, 400)
        time = _quiet_until(time, 60) or time
        if time > seconds - 60:
            return restarts
        whole = time < seconds / 3 and number % 2 == 0
        choices = channels if time < seconds / 3 else channels[1:]
        if whole or choices:
            restarts.append(Restart(time, None if whole else chance.choice(choices).name))
