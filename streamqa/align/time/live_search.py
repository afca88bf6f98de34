"""Where to look for a lock in live inputs: at the newest frames of each, against all that is held of the other."""

from dataclasses import replace

from streamqa.align.compare import ALIKE, change
from streamqa.align.delays import USUAL_DELAY_SECONDS, WIDEST_DELAY_SECONDS
from streamqa.align.space.view import View
from streamqa.align.time.lock import PROBE_FRAMES, REACH_FRAMES, Lock
from streamqa.align.time.search import (
    MARGIN_SECONDS,
    PROBE_SECONDS,
    Search,
    Start,
    newest,
    sees_alike,
)
from streamqa.align.time.smoother import Observation
from streamqa.align.time.timeline import Timeline, Track
from streamqa.align.time.tracker import Tracker

_LOSSY_CONTRAST = 0.6  # as a share of a convincing one
_STILL_SECONDS = 2.0  # of a still picture on both inputs, before they are paired as they arrive
_STILL_CHANGE = 2.0  # squared levels
_SAME_PICTURE = 2.0  # squared levels


class LiveSearch(Search):
    def __init__(self, reference: Track, output: Track, max_delay: float | None) -> None:
        super().__init__(reference, output, max_delay)
        self._widest = WIDEST_DELAY_SECONDS if max_delay is None else max_delay
        self._tries = 2  # so that the first is not thorough: it usually comes before the inputs overlap
        self.may_settle = True  # for an output that matches nothing; false while that has another explanation
        self.first_healthy_frame = 0  # of the output: before it, that was frozen or black by itself
        self.first_moving_frame = 0  # before it, that rested, for whatever reason
        self._probed = (-1.0, -1.0)  # the inputs' newest times at the last try

    def step(self) -> Start | None:
        reference, output = self._reference, self._output
        self._catch_up()
        self.idle = not self._has_news()
        self.exhausted = self.idle and output.ended
        if self.idle:
            return None
        if self.first_healthy_frame > newest(output).start:
            self._note_the_try()
            return None
        # On a link that keeps losing packets no picture is clean, and a first lock must make do with less.
        lossy = all(frame.damaged for frame in output.frames[-PROBE_FRAMES:])
        seconds = min(track.frames[-1].time - track.frames[0].time for track in (reference, output))
        # In a pan, a delayed output looks like a displaced one until its own frames have come on both sides.
        may_be_displaced = seconds > min(USUAL_DELAY_SECONDS, self._widest)
        if (lock := self._probe(_LOSSY_CONTRAST if lossy else 1)) and (may_be_displaced or not lock.ambiguous):
            return self._after_joining(Start(lock, max(lock.frames.start, self.first_moving_frame)))
        first = max(output.end - 2 * PROBE_FRAMES, output.first)
        recent = range(first, max(output.end - PROBE_FRAMES, first + 1))
        # Footage that is merely similar must not end the search, or a long delay would never be found.
        is_near = self._max_delay is None and self._best is not None and self._best.robust_error < _SAME_PICTURE
        if self.may_settle and seconds > (USUAL_DELAY_SECONDS if is_near else self._widest) + MARGIN_SECONDS / 2:
            start = self._settle(recent, self.arrival_offset())
            return self._after_joining(replace(start, lock=self._proven(start.lock, None)))
        if seconds > _STILL_SECONDS and _is_still(reference) and _is_still(output):
            lock = self.finder.assume(recent, self.arrival_offset())
            if lock.likeness >= ALIKE:
                return self._after_joining(Start(self.finder.proven(lock), first, confirmed=False))
        return None

    def again(self, tracker: Tracker, seen: Observation) -> Start | None:
        """For a lost tracker, which cannot find an output that has got ahead of the reference."""
        lock = self.anywhere(tracker.view)
        near = REACH_FRAMES * self._output.frames[-1].period
        if lock is None or (abs(lock.offset - tracker.offset) < near and sees_alike(lock, tracker)):
            return None
        return self._after_joining(Start(lock, lock.frames.start))

    def anywhere(self, view: View) -> Lock | None:
        """One try, in all of the reference that has come."""
        if self._reference.supply.live:
            self._reference.extend_to(self._reference.frames[-1].time + self._widest)
        return self._probe(1, view)

    def _catch_up(self) -> None:
        for track, other in ((self._output, self._reference), (self._reference, self._output)):
            if track.supply.live and track.frames:
                track.extend_to(track.frames[-1].time + MARGIN_SECONDS)
            else:  # a file beside a live input is read as far as the delay could reach
                reach = USUAL_DELAY_SECONDS if self._max_delay is None else self._max_delay
                track.extend_to(reach + (other.frames[-1].time if other.frames else 0.0))
            if track.frames:
                track.forget_before(
                    track.frames[-1].time - (self._widest + MARGIN_SECONDS) * (1 if track.supply.live else 2)
                )

    def _has_news(self) -> bool:
        tracks = self._reference, self._output
        return min(len(track.frames) for track in tracks) >= PROBE_FRAMES // 2 and any(
            track.frames[-1].time - probed >= PROBE_SECONDS for track, probed in zip(tracks, self._probed, strict=True)
        )

    def _note_the_try(self) -> None:
        self._probed = self._reference.frames[-1].time, self._output.frames[-1].time

    def _probe(self, least_contrast: float, view: View | None = None) -> Lock | None:
        self._note_the_try()
        for in_output, track in ((True, self._output), (False, self._reference)):
            lock = self._seek(newest(track), in_output, self.arrival_offset(), self._widest + MARGIN_SECONDS, view)
            if (
                lock
                and lock.contrast >= least_contrast
                and (lock := self._proven(lock, None)).contrast >= least_contrast
            ):
                return lock
        return None

    def arrival_offset(self) -> float:
        """The offset at which the output has no delay."""
        reference, output = self._reference.frames[-1], self._output.frames[-1]
        if reference.arrival is None or output.arrival is None:
            return 0.0
        return reference.time - output.time + output.arrival - reference.arrival

    def _after_joining(self, start: Start) -> Start:
        """What came before the reference was joined is nobody's fault."""
        joined = Timeline(self._output).at((self._reference.frames[0].time - start.lock.offset) / start.lock.speed)
        return replace(start, frame=min(max(start.frame, joined + 2), self._output.end - 1))


def _is_still(track: Track) -> bool:
    timeline = Timeline(track)
    earlier = max(timeline.at(track.frames[-1].time - _STILL_SECONDS), track.first)
    return change(timeline.frame(earlier).grid(), track.frames[-1].grid()) < _STILL_CHANGE
