"""A change of delay that is found after a nearly still scene may have happened anywhere in it."""

import math
from collections import deque
from dataclasses import dataclass, replace

from streamqa.align.compare import change, cost, fit
from streamqa.align.events import Event
from streamqa.align.time.path import PENALTY, Kind, Step
from streamqa.align.time.timeline import Timeline
from streamqa.align.time.tracker import Observation

_MOST_FRAMES = 250
_WORTH_SAYING_SECONDS = 0.2
# Tuned on the clips of benchmarks/pairing.py.
_RULES_OUT = 0.6 * PENALTY  # by which the new delay fits worse, summed back from the change
_CHANCE = 0.02  # of that, a frame
_SAME_PICTURE = 0.01  # squared levels: two such reference frames give one score


@dataclass(frozen=True, slots=True)
class Doubt:
    frames_back: tuple[int, ...] = ()  # earlier frames that may as well show another picture; 1 is the last
    seconds: float = 0.0  # by which the change may have come earlier
    covers_the_freeze: bool = False  # the frames that seemed held fit the new, shorter delay as well
    from_the_start: bool = False  # the opening delay was a guess, and no frame has spoken for it

    def added_to(self, event: Event) -> Event:
        if event.kind != "drop" or self.seconds < _WORTH_SAYING_SECONDS:
            return event
        return replace(event, detail=f"or up to {self.seconds:.1f} s earlier, where the picture is nearly still")


class Hindsight:
    """For one lock, on files."""

    def __init__(self, reference: Timeline, opens_on_a_guess: bool) -> None:
        self._reference, self._holds_the_opening = reference, opens_on_a_guess
        self._past: deque[tuple[Observation, Step]] = deque(maxlen=_MOST_FRAMES)

    def add(self, seen: Observation, step: Step) -> Doubt:
        """Take the next decided frame."""
        past, doubt = self._past, Doubt()
        if step.kind is Kind.SHOW and past and past[-1][1].branch != step.branch:
            doubt = self._look_back(seen, step)
        if step.kind in (Kind.SHOW, Kind.HOLD) or (step.outside and step.shown is None):
            self._holds_the_opening &= len(past) < _MOST_FRAMES
            past.append((seen, replace(step, before=None)))
        else:
            self._holds_the_opening = False
            past.clear()
        return doubt

    def _look_back(self, now: Observation, new: Step) -> Doubt:
        offset, last = (new.due.low + new.due.high) / 2, self._past[-1][1]
        doubted, against, since, reaches_a_show = list[int](), 0.0, now.timing.time, False
        for seen, step in reversed(self._past):
            reaches_a_show |= step.kind is Kind.SHOW
            worse_by, differs = self._compare(seen, step, self._reference.at(seen.timing.time + offset))
            if (against := max(against + worse_by - _CHANCE, 0.0)) > _RULES_OUT:
                break
            doubted += [now.item - seen.item] * differs
            since = seen.timing.time
        skips_ahead = last.kind is Kind.HOLD and new.due.item > last.due.item + 1
        from_the_start = self._holds_the_opening and against <= _RULES_OUT
        return Doubt(tuple(doubted), now.timing.time - since, skips_ahead and reaches_a_show, from_the_start)

    def _compare(self, seen: Observation, step: Step, item: int) -> tuple[float, bool]:
        """By how much the item fits worse than what was decided, and whether it is another picture."""
        if item == step.shown or (item < 0 and step.shown is None):
            return 0.0, False
        if item < 0:  # it would come before the reference begins, and only a still scene fits there too
            near = [cost(error) for other, error in seen.errors.items() if abs(other - (step.shown or 0)) <= 1]
            return max(near, default=0.0) - min(near, default=0.0), False
        if (other := self._reference.grid(item)) is None:
            return math.inf, True
        if step.shown is None:
            return cost(fit(seen.grid, [other], seen.noise).robust[0]) - seen.evidence.outside, True
        if (own := self._reference.grid(step.shown)) is None:
            return math.inf, True
        errors = fit(seen.grid, [own, other], seen.noise).robust
        return cost(errors[1]) - cost(errors[0]), change(own, other) > _SAME_PICTURE
