"""Feeds an output's frames to the model, with the candidates that the timestamps and the searches propose."""

import math
from collections.abc import Iterator
from dataclasses import replace

from streamqa.align.compare import ALIKE, Grid
from streamqa.align.fingerprint import without_flicker
from streamqa.align.space.view import View
from streamqa.align.time.likelihood import Likelihood, Noise
from streamqa.align.time.lock import PROBE_FRAMES, Lock, LockJudge
from streamqa.align.time.model import SHOW, Model, State
from streamqa.align.time.schedule import GAP_PERIODS, SAME_RATE, Timing
from streamqa.align.time.smoother import Observation, Smoother, Verdict
from streamqa.align.time.timeline import Timeline, Track

_BAND_ITEMS = 4  # either side of the item that is due, with which every frame is compared
_MOST_PROPOSALS = 3
_LIVE_SEARCH_FRAMES = 4  # between two searches for single frames, when they have long been in vain
_LOOSE_SECONDS = 3.0  # for which a blend, a copy in the reference or a frame that it lacks is remembered
_SETTLING_SECONDS = 0.6  # converters begin with another cadence than they keep
_SMEAR_SHOWS_SECONDS, _LONGEST_SMEAR_SECONDS = 0.5, 10.0  # after a gap in the timestamps; a keyframe ends it
_MOST_FLICKER = 8.0  # levels, by which the two fields of a held picture may differ
_SPEED_UP = 0.1  # rates that differ by less than this share may be the same frames, played faster or slower
_NEW_NOISE = (10.0, 5.0)  # times the usual error, and squared levels on top: the most that another view may bring
# In the model's units of cost.
_FOUND_DELAY, _UNLIKELY_DELAY, _OTHER_SPEED = 2.0, 10.0, 4.0  # at the start
_CONFIRMING = 12.0  # against a delay that is `_BAND_ITEMS` off
_CHANCE = 0.1  # of that, a frame


class Tracker:
    def __init__(self, reference: Track, output: Track, lock: Lock, confirmed: bool, first_frame: int) -> None:
        self.reference, self.output = Timeline(reference, lock.scans[0]), Timeline(output, lock.scans[1])
        self.lock, self.view = lock, lock.view
        self.next_item = first_frame << self.output.shift
        self.lost_frames = 0  # in a row that no candidate explains
        self.unpaired_frames = 0  # since the last one that plainly showed the programme
        self.noise = Noise()
        self.likelihood = Likelihood(self.reference, self.noise)
        self._live = reference.supply.live or output.supply.live
        self._judge = LockJudge(reference, output)
        self._confirmation = _CONFIRMING * confirmed
        self._proposals = [(lock, lock.frames.stop << self.output.shift)]  # each with the item at which it lapses
        self._has_sought = False  # for a proposal, so the position in use may be far from all that is held
        self._replay_end = self._last_jump = self._last_displacement = -1  # items
        self._is_displaced = False
        self._view_start = 0  # the items before it were seen through another view
        self._loose_until = self._gap_time = self._smeared_until = -math.inf
        self._time: float | None = None  # of the last item that was followed
        self._first_time = self.output.time(self.next_item)
        self.learn_from(lock)
        self._model = Model(self.reference, self._timing(self.next_item), self._seeds())
        self._smoother = Smoother(self._model, self._live)

    @property
    def best(self) -> State:
        return self._model.states[0]

    @property
    def confirmed(self) -> bool:
        """Whether anything that moves has shown that the delay is about right."""
        return self._confirmation >= _CONFIRMING

    @property
    def offset(self) -> float:
        """Reference time minus output time at the lock's speed, for the start of a frame."""
        if self._time is None:
            return self.lock.offset
        return self.best.position.time - self._reference_period / 2 - self.lock.speed * self._time

    @property
    def oldest_undecided(self) -> int:
        return self.next_item - len(self._smoother.pending)

    @property
    def is_replaying(self) -> bool:
        return self.next_item < self._replay_end

    @property
    def _reference_period(self) -> float:
        return self.reference.period(self.reference.end - 1)

    def needed_times(self) -> tuple[float, float]:
        """The reference times of the oldest undecided frame, and of the picture that the output showed last."""
        pending, shown = self._smoother.pending, self.best.shown
        due = (pending[0].states_before[0] if pending else self.best).position.time
        return due, self.reference.time(shown) if shown is not None and self.reference.holds(shown) else due

    def look(self, reach_seconds: float = 0.0) -> Observation:
        """Compare the next item with the reference. The model stays as it is, so another view can be tried.

        A live frame that fits nothing is looked for in all that has come of the reference, up to that far ahead.
        """
        reference, item, timing = self.reference, self.next_item, self._timing(self.next_item)
        best, frame, band = self.best.position, self.output.frame(item), _BAND_ITEMS * self._reference_period
        proposals = [lock for lock, until in self._proposals if until > item]
        if not (self._has_sought and proposals):
            reference.reach_time(best.time + best.speed * timing.step + band)
        position, items = self._model.expect(timing)
        due = reference.at(position.time) if position.item is None else position.item
        centres = [min(max(due, reference.first), reference.end - 1)]
        for lock in proposals:
            reference.track.extend_to((time := lock.speed * timing.time + lock.offset) + band)
            centres.append(reference.at(time))
        items.update(*(range(centre - _BAND_ITEMS, centre + _BAND_ITEMS + 1) for centre in centres))
        damaged: bool | None = frame.damaged or (reference.holds(due) and reference.frame(due).damaged)
        if not damaged and (timing.step > GAP_PERIODS * timing.period or timing.time < self._smeared_until):
            damaged = None
        search = True if self.lost_frames else None
        if self._live and self.lost_frames:
            reference.track.extend_to(position.time + reach_seconds)
        if self._live and self.lost_frames > PROBE_FRAMES:
            search = self.lost_frames % _LIVE_SEARCH_FRAMES == 0
        evidence = self.likelihood.observe(grid := self._grid(item), items, due, damaged, search)
        return Observation(item, timing, self.view, grid, due, evidence, self._model.states)

    def follow(self, seen: Observation) -> None:
        """Take the item that was last looked at."""
        self._smoother.add(seen)
        evidence, best = seen.evidence, self.best
        shown = best.shown if best.mode is SHOW and (evidence.explained or evidence.foreign > 0) else None
        self.likelihood.accept(evidence, shown, seen.due)
        self._note_the_timing(seen, is_shown=shown is not None)
        if shown is not None and evidence.explained and not self.confirmed:
            costs = [evidence.showing.get(shown + step, 0.0) for step in (-_BAND_ITEMS, _BAND_ITEMS)]
            self._confirmation = max(self._confirmation + min(costs) - evidence.showing[shown] - _CHANCE, 0.0)
        seen.confirmed = self.confirmed
        self._time, self.next_item = seen.timing.time, seen.item + 1
        self.lost_frames = self.lost_frames + 1 if seen.is_lost(best) else 0
        self.unpaired_frames = 0 if best.mode is SHOW and evidence.explained else self.unpaired_frames + 1
        # The earlier frames never had such a delay as a candidate, and were not known to be displaced.
        has_jumped = shown is not None and abs(shown - seen.due) > _BAND_ITEMS and seen.item > self._last_jump
        was_displaced, self._is_displaced = self._is_displaced, self.likelihood.stabilisation.is_seen
        if has_jumped or (self._is_displaced and not was_displaced and seen.item > self._last_displacement):
            self._last_jump = max(self._last_jump, seen.item)
            self._last_displacement = max(self._last_displacement, seen.item if self._is_displaced else -1)
            self.propose(replace(self.lock, frames=range(0), offset=self.offset))

    def decide(self, lag_frames: int) -> list[Verdict]:
        return self._smoother.decide(lag_frames, only_overdue=self.is_replaying)

    def propose(self, lock: Lock) -> None:
        """Offer the model another delay, and run it again over the undecided frames."""
        kept = [one for one in self._proposals[1 - _MOST_PROPOSALS :] if one[1] > self.oldest_undecided]
        self._has_sought &= bool(kept)
        if self.must_seek_for(lock):
            self.reference.track.seek(lock.speed * self.output.time(self.oldest_undecided) + lock.offset - 1)
            kept, self._has_sought = [], True
        self._proposals = [*kept, (lock, max(self.next_item, lock.frames.stop << self.output.shift))]
        self._replay_end = max(self._replay_end, self.next_item)
        while self.next_item > max(self.oldest_undecided, self._view_start):
            timing, self.next_item = self._smoother.take_back().timing, self.next_item - 1
            self._time, self.lost_frames, self.unpaired_frames = timing.time - timing.step, 0, 0
            self._loose_until = min(self._loose_until, timing.time + timing.loose * _LOOSE_SECONDS)
        self.likelihood.start_again()

    def must_seek_for(self, lock: Lock) -> bool:
        first = min(max(self.next_item - self.unpaired_frames, self.oldest_undecided), self.output.end - 1)
        return self.reference.track.is_far(lock.speed * self.output.time(first) + lock.offset)

    def needs_to_learn_from(self, lock: Lock, seen: Observation) -> bool:
        """Whether a search has found the pictures with another view or other levels than the model expects."""
        if not self.noise.measured:
            return True
        if lock.contrast < 1 or lock.robust_error > _NEW_NOISE[0] * self.noise.robust + _NEW_NOISE[1]:
            return False
        was_compared = self.reference.at(lock.speed * seen.timing.time + lock.offset) in seen.evidence.rows
        misfits = was_compared and not Noise(lock.robust_error).fits(seen.evidence.robust_error)
        return misfits or not lock.view.is_near(self.view)

    def learn_from(self, lock: Lock) -> None:
        """Take the view, the chain's response and its noise from a lock's pairs."""
        if lock.likeness >= ALIKE and (samples := self._judge.samples(lock)):
            if not lock.view.is_near(self.view):
                self.view, self._view_start = lock.view, self.next_item - self.lost_frames
                self.noise.measured = False
            self.likelihood.learn_from([(self.view.grid(frame, field), source) for source, frame, field in samples])

    def look_through(self, view: View, seen: Observation, reach_seconds: float) -> Observation:
        """Take a new view from the next item on, unless a later part of the reference fits without one, as in a pan."""
        if seen.evidence.exceeds_noise:
            self.reference.track.extend_to(self.best.position.time + reach_seconds)
            if not (again := self.look()).evidence.exceeds_noise:
                return again
        self.view, self._view_start = view, self.next_item
        self.likelihood.start_again()
        if (evidence := self.look().evidence).best is not None:  # resampling adds to the noise
            self.noise.learn(evidence.robust_error, evidence.plain_error, rate=1.0)
        return self.look()

    def _grid(self, item: int) -> Grid:
        output = self.output
        if not (output.shift and output.holds(item - 1) and output.holds(item + 1)):
            return self.view.grid(output.frame(item), output.field(item))
        before, own, after = (self.view.grid(output.frame(at), output.field(at)) for at in (item - 1, item, item + 1))
        return Grid(without_flicker(before.cells, own.cells, after.cells, _MOST_FLICKER), own.mask)

    def _timing(self, item: int) -> Timing:
        time, period = self.output.time(item), self.output.period(item)
        step = period if self._time is None else time - self._time
        jitter = self.output.frame(item).jitter + self.reference.track.frames[-1].jitter
        return Timing(time, step, period, jitter, time < self._loose_until)

    def _note_the_timing(self, seen: Observation, is_shown: bool) -> None:
        """Note whether the next frames may be smeared by a loss, or may keep no strict cadence."""
        evidence, (time, step, period, _, _) = seen.evidence, seen.timing
        self._gap_time = time if step > GAP_PERIODS * period else self._gap_time
        if time == self._gap_time or evidence.damaged:
            self._smeared_until = min(time + _SMEAR_SHOWS_SECONDS, self._gap_time + _LONGEST_SMEAR_SECONDS)
        converts = abs(self.best.position.speed * period / self._reference_period - 1) > SAME_RATE
        is_between = evidence.blended or (is_shown and not self.noise.fits(evidence.robust_error))
        has_fields = self.reference.scan.first_field is not None
        if (converts and is_between) or (evidence.among_copies and (converts or has_fields)):
            self._loose_until = time + _LOOSE_SECONDS
        seen.is_settling = converts and time < self._first_time + _SETTLING_SECONDS
        if seen.is_settling:
            self._loose_until = max(self._loose_until, self._first_time + _SETTLING_SECONDS)

    def _seeds(self) -> Iterator[tuple[float, float, float]]:
        """Files usually start together, and nearly always do if they have one length."""
        lock, time = self.lock, self._first_time
        saw_the_start = lock.contrast >= 1 and lock.frames.start << self.output.shift < self.next_item + PROBE_FRAMES
        found = _UNLIKELY_DELAY if self._judge.starts_together(0.0) else 0.0 if saw_the_start else _FOUND_DELAY
        starts = {lock.speed * time + lock.offset: found}
        if not self._live and self.reference.holds(self.reference.at(lock.speed * time)):
            starts[lock.speed * time] = 0.0 if found or not lock.offset else 2 * _FOUND_DELAY
        ratio = self._reference_period / self.output.period(self.next_item)
        for start, cost in starts.items():
            yield start, lock.speed, cost
            if lock.speed == 1 and SAME_RATE < abs(ratio - 1) < _SPEED_UP:
                yield start, ratio, cost + _OTHER_SPEED
