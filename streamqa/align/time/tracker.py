"""Follows a locked output frame by frame: matches each, assesses the evidence, and feeds it to the path."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from streamqa.align.compare import ALIKE, Grid, cost, fit
from streamqa.align.fingerprint import is_black
from streamqa.align.space.overlay import Overlay
from streamqa.align.space.response import Response
from streamqa.align.space.view import SAME, View
from streamqa.align.time.confidence import Confidence
from streamqa.align.time.evidence import Assessor
from streamqa.align.time.lock import Lock, LockJudge
from streamqa.align.time.matching import AHEAD_FRAMES, Match, Matcher
from streamqa.align.time.noise import Noise
from streamqa.align.time.padding import padded_items
from streamqa.align.time.path import Evidence, Kind, Path, Step
from streamqa.align.time.schedule import Timing, goes_one_for_one
from streamqa.align.time.timeline import Timeline, Track

_LEARNING_RATE, _LEARNING_RATE_WHEN_LOST = 0.15, 0.03  # of the noise, a frame
_FLAT_VARIANCE = 50.0  # squared levels; a fade's small errors say nothing of the next scene's
_LEARNING_RATE_AT_THE_LOCK = 0.4
_RESPONSE_EVERY_FRAMES = 12
_RESPONSE_HARMS = 0.7  # of the error, that is left without it
_OUTLIER_SHARE = (1.5, 0.5)  # a plain error over this times the robust one, plus squared levels, may be an overlay
_OVERLAY_EVERY_FRAMES = 4  # once it is masked
_LOOSE_SECONDS = 3.0  # for which a blend, a copy in the reference or a frame that it lacks is remembered
_LIVE_SEARCH_EVERY_FRAMES = 4  # when long lost; a search on each frame would starve the other outputs
_OUTVOTED = 0.6  # in units of `compare.cost`: another item fits so much better, though too briefly for an event
_HELD_OR_UNCODED = 0.75  # the same, before allowing for what an encoder leaves uncoded
_OTHER_PHASE_FITS = 0.05


@dataclass(frozen=True, slots=True)
class Observation:
    """What was seen of one output item, kept until the path has decided on it."""

    item: int
    timing: Timing
    view: View
    grid: Grid
    evidence: Evidence
    errors: dict[int, float]  # by reference item
    noise: float
    confirmed: bool  # false while nothing that moves has confirmed the lock
    loose: bool  # the stream does not keep a strict cadence
    blended: bool
    explained: bool
    doubtful_branch: int | None  # a path on which the delay may be a frame or two out

    def is_certain(self, step: Step) -> bool:
        if step.tied:
            return False
        if step.kind is Kind.HOLD and step.shown in self.errors and not self.blended:
            return self._is_near_the_best(step.shown)
        if step.kind is not Kind.SHOW or step.shown not in self.evidence.showing:
            return True
        outvoted = self.evidence.showing[step.shown] - min(self.evidence.showing.values()) > _OUTVOTED
        if outvoted or step.branch == self.doubtful_branch:
            return False
        if self.blended or step.shown not in self.errors:
            return True
        own = cost(self.errors[step.shown])
        by_cadence = min((cost(self.errors[item]) for item in step.other_phases if item in self.errors), default=own)
        return own - by_cadence < _OTHER_PHASE_FITS and self._is_near_the_best(step.shown)

    def _is_near_the_best(self, item: int) -> bool:
        return cost(self.errors[item]) - cost(min(self.errors.values())) < _HELD_OR_UNCODED


class Tracker:
    def __init__(self, reference: Track, output: Track, lock: Lock, confirmed: bool, overlay: Overlay) -> None:
        self.reference, self.output = Timeline(reference, lock.scans[0]), Timeline(output, lock.scans[1])
        self.lock, self.view = lock, lock.view
        self.padded_items = padded_items(self.reference, self.output, lock)
        self.confidence = Confidence(lock, confirmed)
        self.noise = Noise(lock.robust_error, lock.error, measured=True) if lock.likeness >= ALIKE else Noise()
        self.lost_frames = 0  # in a row that nothing in the reference explains
        self._overlay, self._response = overlay, Response()
        judge = LockJudge(reference, output)
        self._starts_together = judge.starts_together(lock.offset)
        if self.noise.measured:
            self._learn_from_the_lock(judge)
        self._matcher = Matcher(self.reference, self.noise)
        self._assessor = Assessor(self.reference, self.noise, self._starts_together)
        period = lock.speed * self.output.period(self.output.first)
        self._path = Path(self.reference, lock.offset, period, self._starts_together)
        self._pending: deque[Observation] = deque()
        self._time: float | None = None
        self._loose_until = -1.0
        self._due = 0
        self._timing = Timing(0.0, 0.0, 0.0, 0.0)

    @property
    def leader(self) -> Step:
        return self._path.steps[0]

    @property
    def offset(self) -> float:
        """Reference time minus output time, for the start of a frame."""
        return self.lock.offset if self.leader.shown is None else self.leader.due.low + self._timing.jitter

    @property
    def has_rivals(self) -> bool:
        return self._path.has_rivals

    @property
    def has_run_out(self) -> bool:
        """Whether the item that was last looked at is the first after the reference's end."""
        return self.reference.track.ended and self.leader.kind is Kind.SHOW and self._due >= self.reference.end

    def oldest_undecided(self, default: int) -> int:
        return self._pending[0].item if self._pending else default

    def earliest_reference_time(self, output_time: float) -> float:
        """The earliest place in the reference at which any path puts that moment of the output."""
        return self.lock.speed * output_time + min(step.due.low for step in self._path.steps)

    def look(self, item: int, reach_seconds: float) -> Match:
        """Compare the next item with the reference. The path stays as it is, so another view can be tried."""
        reference, leader, frame = self.reference, self.leader, self.output.frame(item)
        time, period = self.lock.speed * self.output.time(item), self.lock.speed * self.output.period(item)
        reference.reach_time(time + leader.due.high + period)
        jitter = self.lock.speed * frame.jitter + reference.track.frames[-1].jitter
        self._timing = Timing(time, period if self._time is None else time - self._time, period, jitter)
        self._due, wanted = self._path.expect(self._timing)
        seen, steady = self._overlay.without(self._grid(item)), self.confidence.confirmed and leader.kind is Kind.SHOW
        match = self._matcher.near(self._response.undone(seen), self._due, wanted, steady)
        if match.exceeds_noise and not self._response.is_flat:  # what was learnt on one scene may not suit the next
            plain = self._matcher.near(seen, self._due, wanted, steady)
            if plain.is_explained and plain.least_robust < _RESPONSE_HARMS * match.least_robust:
                match, self._response = plain, Response()
        if self._matcher.settles(match, self._due) or self.is_black(match) or self.is_damaged(item):
            return match
        if (
            self.output.track.supply.live
            and self.lost_frames > AHEAD_FRAMES
            and self.lost_frames % _LIVE_SEARCH_EVERY_FRAMES
        ):
            return match
        return self._matcher.far(match, self._due, time + leader.due.high + reach_seconds)

    def follow(self, item: int, match: Match) -> None:
        """Take the item that was last looked at."""
        reference, before, timing = self.reference, self.leader, self._timing
        black, damaged = self.is_black(match), self.is_damaged(item)
        self.lost_frames = 0 if (black and not damaged) or match.is_explained else self.lost_frames + 1
        at_an_end = before.shown is None or (reference.track.ended and before.shown >= reference.end - 2)
        evidence = self._assessor.assess(match, self._due, black, damaged, at_an_end)
        if self._shows_a_loose_cadence(match):
            self._loose_until = timing.time + _LOOSE_SECONDS
        loose = timing.time < self._loose_until
        self._path.advance(timing, evidence, loose)
        if self.leader.branch != before.branch:
            self.confidence.start_again()
        if not (black or damaged):
            self._learn(item, match, evidence)
        precise = self.confidence.precise or (self._starts_together and not self.leader.branch)
        doubtful = (self.lock.ambiguous and self.view is self.lock.view) or not precise
        self._time = timing.time
        self._pending.append(
            Observation(
                item,
                timing,
                self.view,
                match.grid,
                evidence,
                match.robust,
                self.noise.robust,
                self.confidence.confirmed,
                loose,
                match.blended,
                match.is_explained or black or damaged,
                self.leader.branch if doubtful else None,
            )
        )

    def decide(self, lag_frames: int) -> list[tuple[Observation, Step]]:
        return [(self._pending.popleft(), step) for step in self._path.decide(lag_frames)]

    def is_black(self, match: Match) -> bool:
        whole = self.view is SAME and self._overlay.mask is None
        return is_black(match.grid.cells if whole else match.grid.cells[match.grid.mask > 0])

    def is_damaged(self, item: int) -> bool:
        """On either side."""
        return self.output.frame(item).damaged or (
            self.reference.holds(self._due) and self.reference.frame(self._due).damaged
        )

    def _grid(self, item: int) -> Grid:
        return self.view.grid(self.output.frame(item), self.output.field(item))

    def _learn_from_the_lock(self, judge: LockJudge) -> None:
        pairs = [
            (self._overlay.without(self.view.grid(frame, field)), expected)
            for expected, frame, field in judge.samples(self.lock)
        ]
        for seen, expected in pairs:
            self._response.learn(seen, expected, self.noise.robust)
        if not self._response.is_flat:
            for seen, expected in pairs:
                found = fit(self._response.undone(seen), [expected], self.noise.robust)
                self.noise.learn(found.robust[0], found.plain[0], _LEARNING_RATE_AT_THE_LOCK)

    def _shows_a_loose_cadence(self, match: Match) -> bool:
        due = self.leader.due.item
        if (
            match.residuals is None
            or not self.reference.holds(due)
            or goes_one_for_one(self.reference, due, self._timing)
        ):
            return False
        return match.blended or (match.exceeds_noise and match.alike) or match.residuals.holds_copies()

    def _learn(self, item: int, match: Match, evidence: Evidence) -> None:
        leader, paths = self.leader, self._path.steps
        if leader.kind not in (Kind.SHOW, Kind.HOLD) or (shown := leader.shown) is None or shown not in match.robust:
            return
        if self.lost_frames and (not self.noise.measured or any(step.kind is Kind.FOREIGN for step in paths)):
            return
        has_outliers = match.least_plain > _OUTLIER_SHARE[0] * match.least_robust + _OUTLIER_SHARE[1]
        if has_outliers or (self._overlay.mask is not None and item % _OVERLAY_EVERY_FRAMES == 0):
            whole = self._response.undone(self._grid(item))
            near = np.array(list(self.reference.grids([shown, shown - 1, shown + 1]).values()))
            frames = 1 if has_outliers else _OVERLAY_EVERY_FRAMES
            self._overlay.learn(whole, near, match.levels, self.noise.robust, frames)
        if leader.kind is Kind.HOLD:
            return
        if item % _RESPONSE_EVERY_FRAMES == 0 and shown == match.best and not (match.blended or self.lost_frames):
            for expected in self.reference.grids([shown]).values():
                self._response.learn(self._overlay.without(self._grid(item)), expected, self.noise.robust)
        robust = match.least_robust if match.blended else min(match.robust[shown], 2 * match.least_robust)
        if robust > self.noise.robust or match.grid.cells[match.grid.mask > 0].var() > _FLAT_VARIANCE:
            rate = _LEARNING_RATE_WHEN_LOST if self.lost_frames else _LEARNING_RATE
            self.noise.learn(robust, match.least_plain, rate)
        if not self.lost_frames:
            self.confidence.add(match, evidence, shown, unrivalled=len(paths) == 1)
