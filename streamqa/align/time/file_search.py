"""Where to look for a lock in two files: at their starts, then near by, then anywhere."""

import math
from dataclasses import replace

import numpy as np

from streamqa.align.compare import ALIKE, cost
from streamqa.align.delays import USUAL_DELAY_SECONDS
from streamqa.align.space.turns import find_turn
from streamqa.align.space.view import SAME, View
from streamqa.align.time.archive_search import search_archive
from streamqa.align.time.lock import PROBE_FRAMES, REACH_FRAMES, Lock
from streamqa.align.time.model import SHOW
from streamqa.align.time.search import (
    CREDIBLE_CONTRAST,
    MARGIN_SECONDS,
    PROBE_SECONDS,
    Search,
    Start,
    motion,
    newest,
    sees_alike,
)
from streamqa.align.time.smoother import Observation
from streamqa.align.time.timeline import Timeline, Track
from streamqa.align.time.tracker import Tracker

_AT_ONCE_CONTRAST = 1.5  # times a convincing one, as it rests on half a probe
_CONTRAST_FOR_A_WORSE_FIT = 2.0
_LOOK_BACK_AFTER_SECONDS = 2.0  # of a run that starts part-way, before the reference is read from further back
_LIMIT_SLACK_SECONDS = 0.1
_SAME_LENGTH_SECONDS = 2.0
_FAR_PROBE_SECONDS = 2.5  # between probes of an output that matches nothing near its start
_LEAST_MOTION = 1.0  # squared levels over a probe, for it to tell a place
_SHIFT_ONLY = 0.003  # of the picture: the most that a shift's two edges differ by
_POOR_ERROR = 6.0  # squared levels
_FITS_FAR_BETTER = 1.5  # in units of `compare.cost`
_SECOND_OPINION_SECONDS = 2.0
_FIRST_READ_SECONDS = 2.0  # ahead of a frame that fits nothing; each further read is twice as long
_WORTH_READING_AHEAD = (4.0, 4.0)  # times the usual error, and squared levels on top; that stretch is decoded twice
_SURELY_FOREIGN = -0.5  # in the model's units of cost


class FileSearch(Search):
    def __init__(self, reference: Track, output: Track, max_delay: float | None) -> None:
        super().__init__(reference, output, max_delay)
        self._reach = USUAL_DELAY_SECONDS if max_delay is None else max_delay
        self._limit = math.inf if max_delay is None else max_delay + _LIMIT_SLACK_SECONDS
        self._opening = range(0)  # the output's first frames
        self._start_time = 0.0
        self._searched_seconds = 0.0
        self._looked_back = False
        self._found: Lock | None = None  # a poor fit waits, in case the true place is still to be read
        self._found_until = 0.0

    def step(self) -> Start | None:
        self.exhausted = not (self._reference.has_frames() and self._output.has_frames())
        if self.exhausted:
            return None
        if not self._opening:
            self._opening = range(self._output.first, self._output.first + PROBE_FRAMES)
            self._start_time = self._output.frames[0].time
            if lock := self._lock_at_once():
                return self._begin(Start(self.finder.proven(lock), self._opening.start))
        start = self._read_further()
        return start and self._begin(start)

    def again(self, tracker: Tracker, seen: Observation) -> Start | None:
        """For frames that fit none of the model's candidates: look in what is held, then ahead, then anywhere."""
        reference, frame, error = self._reference, seen.item >> tracker.output.shift, seen.evidence.plain_error
        frames, due = self._probe_at(seen.timing.time, frame), tracker.best.position.time
        if due < 0 and tracker.lock.frames.start > frame and tracker.lock.likeness >= ALIKE:
            return None  # a lead-in
        is_astray = tracker.best.mode is not SHOW or seen.evidence.foreign < _SURELY_FOREIGN
        reads_ahead = is_astray or error > _WORTH_READING_AHEAD[0] * tracker.noise.plain + _WORTH_READING_AHEAD[1]
        ahead, end, best = _FIRST_READ_SECONDS, -1, None
        while reference.end > end and not (best and _fits_as_usual(best, tracker)):
            end = reference.end
            lock = self._seek(frames, True, tracker.offset, self._limit, tracker.view)
            best = lock if lock and lock.likeness >= ALIKE and (best is None or lock.cost < best.cost) else best
            if reads_ahead and not (best and _fits_as_usual(best, tracker)):
                reference.extend_to(min(reference.frames[-1].time + ahead, due + self._reach + PROBE_SECONDS))
                ahead *= 2
        if best and not sees_alike(replace(best, scans=tracker.lock.scans), tracker) and best.contrast >= 1:
            lock = self._proven(best, tracker.offset, tracker.view)
            if tracker.lock.likeness >= ALIKE:  # a report keeps one numbering of its frames
                lock = replace(lock, scans=tracker.lock.scans)
            if _may_replace(lock, tracker):
                return Start(lock, frame)
        if is_astray and self._max_delay is None and not (best and _fits_as_usual(best, tracker)):
            far = self._far(frames, tracker.view)
            best = far if far and _may_replace(far, tracker) and not (best and best.rivals(far)) else best
        if best is None or best.speed != tracker.lock.speed:
            return None
        is_new = abs(best.offset - tracker.offset) > seen.timing.period
        if not (is_new or tracker.needs_to_learn_from(replace(best, view=tracker.view), seen)):
            return None
        return Start(replace(best, view=tracker.view, scans=tracker.lock.scans), frame)

    def _probe_at(self, time: float, earliest_frame: int) -> range:
        output = Timeline(self._output)
        output.reach_time(time)
        first = min(output.at(time), output.end - 1)
        output.reach(first + PROBE_FRAMES - 1)
        return range(max(min(first, output.end - PROBE_FRAMES), earliest_frame), min(first + PROBE_FRAMES, output.end))

    def _lock_at_once(self) -> Lock | None:
        """Most files start together and plainly show it, which takes fewer pictures to see than a search does."""
        output, frames = Timeline(self._output), self._opening[: PROBE_FRAMES // 2]
        output.reach(frames[-1])
        Timeline(self._reference).reach_time(
            output.time(min(frames[-1], output.end - 1)) + 2 * output.period(frames[0])
        )
        lock = self.finder.assume(frames, 0.0)
        plain = lock.view is SAME and self.finder.judge.judge(lock, move=True).offset == 0
        is_sure = lock.contrast >= _AT_ONCE_CONTRAST and not (self._may_lie_elsewhere(lock) or self._fits_poorly(lock))
        return lock if plain and is_sure else None

    def _read_further(self) -> Start | None:
        """Try the newest stretch of each input against all of the other."""
        reference, output = self._reference, self._output
        if self._searched_seconds > _LOOK_BACK_AFTER_SECONDS and reference.first and not self._looked_back:
            self._looked_back = reference.seek(self._start_time - self._reach - 1)
        ends = (reference.end, output.end) if self._searched_seconds else (0, 0)
        Timeline(output).reach(self._opening[-1])
        output.extend_to(self._start_time + self._searched_seconds)
        self._searched_seconds = max(self._searched_seconds, output.frames[-1].time - self._start_time)
        reference.has_frames()
        period = reference.frames[0].period
        reference.extend_to(self._start_time + self._searched_seconds + (REACH_FRAMES + 1) * period)
        self._searched_seconds += max(PROBE_SECONDS, PROBE_FRAMES * period if output.ended else 0)
        probes = [(True, newest(output))] * (output.end > ends[1]) + [(False, newest(reference))] * (
            reference.end > ends[0]
        )
        for in_output, frames in probes:
            if self._found and self._searched_seconds >= self._found_until:
                break
            lock = self._seek(frames, in_output, 0.0, self._limit)
            if lock and lock.contrast >= 1 and not self._may_lie_elsewhere(lock) and not self._may_be_a_pan(lock):
                if (lock := self._proven(lock, 0.0)).contrast < 1:
                    self._best = lock
                elif not self._found or cost(lock.robust_error) < cost(self._found.robust_error) - _FITS_FAR_BETTER:
                    self._found = lock
                    self._found_until = self._searched_seconds + _SECOND_OPINION_SECONDS * self._fits_poorly(lock)
        have_ended = reference.ended and output.ended
        if self._found and (have_ended or self._searched_seconds >= self._found_until):
            return Start(self._found, self._opening.start)
        if have_ended or self._searched_seconds > self._reach + MARGIN_SECONDS:
            return self._search_everywhere()
        return None

    def _search_everywhere(self) -> Start:
        start = self._settle(self._opening, 0.0)
        near = self._proven(start.lock, 0.0)
        start = replace(start, lock=near)
        if near.likeness < ALIKE:
            self.turn = find_turn(self._same_moments())
        if (
            self.turn
            or self._max_delay is not None
            or (near.likeness >= ALIKE and not self._room() and near.contrast > CREDIBLE_CONTRAST)
        ):
            return start
        frames = near.frames if near.contrast >= 1 else self._busiest_frames()
        far = self._far(frames, near.view)
        if far and not self.finder.judge.judge(replace(near, frames=frames)).rivals(far):
            return Start(far, self._opening.start, confirmed=far.contrast > CREDIBLE_CONTRAST)
        if near.likeness < ALIKE or near.contrast <= CREDIBLE_CONTRAST:
            far = self._after_a_lead_in() if not self._matches_throughout(near) else None
            return Start(far, self._opening.start) if far else start
        return start

    def _after_a_lead_in(self) -> Lock | None:
        """Read on through the output, and forget it again, until something in it is found."""
        output = self._output
        while output.supply.can_seek and not output.ended:
            output.forget_before(output.frames[-1].time)
            output.extend_to(output.frames[-1].time + _FAR_PROBE_SECONDS)
            frames = newest(output)
            lock = (
                self.finder.seek(frames, True, 0.0, math.inf) if motion(self._output, frames) > _LEAST_MOTION else None
            )
            lock = lock if lock and lock.contrast >= 1 else self._far(frames, SAME)
            if lock and lock.contrast >= 1:
                return lock
        return None

    def _far(self, frames: range, view: View) -> Lock | None:
        """The best lock in the parts of the reference that are not held."""
        reference = self._reference
        holds_all = reference.ended and not reference.first
        if holds_all or not (archive := reference.supply.archive) or motion(self._output, frames) <= _LEAST_MOTION:
            return None
        return search_archive(archive, reference, self._output, frames, view, (-math.inf, math.inf))

    def _begin(self, start: Start) -> Start:
        """Make a lock from far away exact, and bring both inputs to where the output starts."""
        lock, reference, output = start.lock, self._reference, self._output
        if lock.likeness >= ALIKE and output.first <= lock.frames.start and not self.finder.judge.pairs(lock):
            time = lock.speed * Timeline(output).time(lock.frames.start) + lock.offset
            reference.move_to(time - 2 * REACH_FRAMES * reference.frames[0].period)
            reference.extend_to(time + MARGIN_SECONDS)
            lock = self._proven(self.finder.judge.judge(lock, move=True), None)
        elif output.first > self._opening.start and self.finder.judge.pairs(lock):
            lock = self._proven(lock, None)
        if output.first > self._opening.start:
            output.move_to(self._start_time)
            Timeline(output).reach(self._opening[-1])
        reference.move_to(lock.speed * self._start_time + lock.offset - 1)
        return replace(start, lock=lock, frame=output.first)

    def _room(self) -> bool:
        """Whether the reference may be so much longer than the output that it holds the same scene twice."""
        reference, output = self._reference.supply.seconds, self._output.supply.seconds
        return reference is None or output is None or reference - output > _SAME_LENGTH_SECONDS

    def _may_lie_elsewhere(self, lock: Lock) -> bool:
        """What looks like an overlay may be all that differs between two moments of one scene."""
        return lock.has_overlay and (self._room() or abs(lock.offset) > _SAME_LENGTH_SECONDS)

    def _fits_poorly(self, lock: Lock) -> bool:
        """As a starved encode does, but also another turn of something that goes round."""
        return lock.robust_error > _POOR_ERROR and not self.finder.judge.starts_together(lock.offset)

    def _may_be_a_pan(self, lock: Lock) -> bool:
        """In a pan, the picture shifted fits as well as the true frame, which may not have been read yet.

        And the bars of a picture that truly is shifted pass for an overlay on another frame.
        """
        return _is_shift(lock.view) or (lock.has_overlay and self._best is not None and _is_shift(self._best.view))

    def _matches_throughout(self, lock: Lock) -> bool:
        """Whether a lock on a still picture also fits the newest frames. A lead-in of black or bars does not."""
        judged = self.finder.judge.judge(replace(lock, frames=self._busiest_frames()))
        return lock.likeness >= ALIKE and judged.likeness >= ALIKE

    def _busiest_frames(self) -> range:
        output = self._output
        starts = range(output.first, max(output.end - PROBE_FRAMES, output.first) + 1, PROBE_FRAMES)
        return max(
            (range(start, min(start + PROBE_FRAMES, output.end)) for start in starts),
            key=lambda frames: motion(output, frames),
        )

    def _same_moments(self) -> list:
        reference, frames = Timeline(self._reference), self._output.frames
        chosen = [frames[int(place)] for place in np.linspace(0, len(frames) - 1, 5)]
        return [(reference.frame(due), frame) for frame in chosen if reference.holds(due := reference.at(frame.time))]


def _may_replace(lock: Lock, tracker: Tracker) -> bool:
    """Frames that the reference lacks can resemble those next to them, but do not fit as true pairs have."""
    return lock.contrast >= (1 if _fits_as_usual(lock, tracker) else _CONTRAST_FOR_A_WORSE_FIT)


def _fits_as_usual(lock: Lock, tracker: Tracker) -> bool:
    return not (tracker.noise.measured and tracker.noise.is_exceeded(lock.robust_error, lock.error))


def _is_shift(view: View) -> bool:
    return view is not SAME and all(abs(end - start - 1) < _SHIFT_ONLY for start, end in (view.across, view.down))
