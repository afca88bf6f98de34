"""Follows a locked output frame by frame: matches each, weighs the evidence, and feeds it to the path."""

import math
from collections import deque
from dataclasses import dataclass

from streamqa.align.compare import ALIKE, cost
from streamqa.align.fingerprint import is_black
from streamqa.align.space.view import SAME, View
from streamqa.align.time.evidence import Weigher
from streamqa.align.time.lock import Lock
from streamqa.align.time.matcher import BEHIND_FRAMES, Matcher
from streamqa.align.time.noise import Errors, Noise
from streamqa.align.time.padding import padded_items
from streamqa.align.time.path import PENALTY, Kind, Path, Step
from streamqa.align.time.timeline import Timeline, Track


@dataclass(frozen=True, slots=True)
class Sighting:
    """What was seen of one output item, kept until the path has decided on it."""

    item: int
    time: float  # on the reference's clock rate
    period: float
    view: View
    error: float  # the plain error of the best candidate
    noise: float
    certain: bool  # false while nothing that moves has confirmed the lock


class Tracker:
    def __init__(self, reference: Track, output: Track, lock: Lock, max_delay: float, certain: bool) -> None:
        self.reference, self.output = Timeline(reference, lock.scans[0]), Timeline(output, lock.scans[1])
        self.lock = lock
        self.padded_items = padded_items(self.reference, self.output, lock)
        self.lost_frames = 0  # in a row that nothing in the reference explains
        self._max_delay = max_delay
        self._confidence = math.inf if certain else 0.0
        self._noise = Noise(lock.robust_error, lock.error, measured=True) if lock.likeness >= ALIKE else Noise()
        self._matcher = Matcher(self.reference, self.output, lock.view, self._noise)
        self._weigher = Weigher(self.reference, self._noise)
        self._path = Path(self.reference, lock.offset, lock.speed * self.output.period(self.output.first))
        self._pending: deque[Sighting] = deque()
        self._time: float | None = None

    @property
    def certain(self) -> bool:
        return self._confidence > 3 * PENALTY

    @property
    def leader(self) -> Step:
        return self._path.steps[0]

    @property
    def offset(self) -> float:
        return self.leader.low

    @property
    def view(self) -> View:
        return self._matcher.view

    @property
    def has_rivals(self) -> bool:
        return self._path.has_rivals

    def oldest_undecided(self, default: int) -> int:
        return self._pending[0].item if self._pending else default

    def earliest_reference_time(self, output_time: float) -> float:
        """The earliest place in the reference at which any path puts that moment of the output."""
        return self.lock.speed * output_time + min(step.low for step in self._path.steps)

    def follow(self, item: int) -> None:
        reference, leader = self.reference, self.leader
        time = self.lock.speed * self.output.time(item)
        period = self.lock.speed * self.output.period(item) if self._time is None else time - self._time
        reference.reach_time(time + leader.high)
        due = self._due(time)
        steady = self.certain and leader.kind is Kind.SHOW
        errors = self._matcher.look(item, due, self._path.wanted(time, period), steady)
        damaged = self.output.frame(item).damaged or self._reference_is_damaged(due)
        black = is_black(errors.grid.cells if self.view is SAME else errors.grid.cells[errors.grid.mask > 0])
        if self._noise.is_exceeded(errors) and not black:
            horizon = None if damaged else time + leader.high + self._max_delay
            errors = self._matcher.look_further(item, errors, due, horizon)
        self.lost_frames = 0 if (black and not damaged) or self._noise.explains(errors) else self.lost_frames + 1
        at_an_end = leader.shown is None or (reference.track.ended and leader.shown >= reference.end - 2)
        repeats_frames = reference.holds(due) and period < 0.9 * reference.period(due)
        self._path.advance(time, period, self._weigher.weigh(errors, due, black, damaged, at_an_end, repeats_frames))
        if not black:
            self._learn(errors)
        self._time, self._weigher.previous = time, (errors.grid, self._due(time))
        self._pending.append(Sighting(item, time, period, self.view, errors.least, self._noise.robust, self.certain))

    def decide(self, lag_frames: int) -> list[tuple[Sighting, Step]]:
        return [(self._pending.popleft(), step) for step in self._path.decide(lag_frames)]

    def _due(self, time: float) -> int:
        return self.reference.at(time + (self.leader.low + self.leader.high) / 2)

    def _reference_is_damaged(self, due: int) -> bool:
        reference = self.reference
        return reference.holds(due) and (
            reference.frame(due).damaged or (reference.holds(due + 1) and reference.frame(due + 1).after_gap)
        )

    def _learn(self, errors: Errors) -> None:
        leader, paths = self.leader, self._path.steps
        if leader.kind is not Kind.SHOW or leader.shown is None or leader.shown not in errors.robust:
            return
        if self.lost_frames and (not self._noise.measured or any(step.kind is Kind.FOREIGN for step in paths)):
            return
        self._noise.learn(errors, leader.shown, rate=0.03 if self.lost_frames else 0.15)
        if not self.certain and not self.lost_frames and len(paths) == 1:
            sides = [errors.robust.get(leader.shown + step, 0.0) for step in (-BEHIND_FRAMES, BEHIND_FRAMES)]
            self._confidence = max(self._confidence + cost(min(sides)) - cost(errors.robust[leader.shown]) - 0.1, 0)
