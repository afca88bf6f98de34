"""Cuts an output's decided frames into short spans, over each of which the pictures have one delay."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from streamqa.align.decision import Decision
from streamqa.align.events import Place
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Pick
from streamqa.media.sound.ring import PictureTime
from streamqa.pipeline.detectors.speed import SpeedMeter
from streamqa.sound.block import BLOCK_SECONDS

_JUMP_SECONDS = 0.25  # between what the timestamps and the timeline say has passed
_GAP_SECONDS, _LONGEST_GAP_SECONDS = 0.3, 60.0  # without a picture
_DELAY_WINDOW_SECONDS = 2.0  # a converted rate makes the delay a sawtooth, and this holds whole teeth of most
_STEP_PERIODS = 0.75  # a sawtooth stays within half a period of its mean
_STEADY_SECONDS, _STEADY_PERIODS = 4.0, 1.5
_MOTION_LEVELS = 4.0  # of 255, in one cell of the thumbnail, from one picture to the next
_MOVING_FRAMES = 2


@dataclass(eq=False)
class Run:
    """Pictures whose timestamps run on. Near its ends and gaps, sound may be lacking only because the pictures are."""

    start: float  # on the output's timeline, as are the others
    end: float = math.inf
    gaps: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=32))


@dataclass(frozen=True)
class Span:
    time: float
    seconds: float
    places: list[Place]  # of the frames that are on screen in it
    run: Run
    output: PictureTime
    reference: PictureTime | None  # None where the output shows something that the reference lacks
    paired: bool
    moving: bool
    steady: bool
    speed: float = 1.0  # seconds of the reference in a second of the output


def picture_time(pick: Pick) -> PictureTime:
    frame = pick.frame
    stamp = frame.time if frame.origin.stamp is None else frame.origin.stamp
    return PictureTime(stamp + pick.time - frame.time, frame.origin.serial, frame.arrival)


class SpanCutter:
    def __init__(self) -> None:
        self._run: Run | None = None
        self._latest: tuple[Place, PictureTime] | None = None
        self._start: tuple[float, PictureTime] | None = None  # of the span that is open
        self._places: list[Place] = []
        self._paired_seconds, self._moving_frames = 0.0, 0
        self._shown: tuple[Pick, PictureTime] | None = None  # the latest reference picture
        self._delays: deque[tuple[float, float]] = deque()  # times and delays, since the delay last stepped
        self._recent_delays: deque[tuple[float, float]] = deque()
        self._speed = SpeedMeter()

    @property
    def time(self) -> float:
        return self._latest[0].time if self._latest else -math.inf

    def add(self, decision: Decision) -> list[Span]:
        place, output = decision.place, picture_time(decision.output)
        spans = self._follow_timestamps(place, output, decision.output.frame)
        due = decision.due if decision.status == "matched" else None
        # A picture that is shown again, as at a higher rate, says nothing of the delay.
        is_new = due is not None and (self._shown is None or due.time != self._shown[0].time)
        delay = output.stamp - picture_time(due).stamp if due and is_new else None
        ends_delay = decision.status == "foreign" and self._shown is not None
        if due and delay is not None:
            period = _period(place, due)
            self._speed.add(place.time, due.time, period)
            ends_delay = not self._delays or abs(delay - self._delay(place.time)) > _STEP_PERIODS * period
        if ends_delay or (self._start and place.time - self._start[0] > BLOCK_SECONDS - place.period / 2):
            spans += self._close(place.time)
        if ends_delay:
            self._delays.clear()
            self._shown = None
        if due and delay is not None:
            self._note_delay(place, due, delay)
        self._start = self._start or (place.time, output)
        self._places.append(place)
        self._paired_seconds += _period(place, due) if due and is_new and decision.certain else 0.0
        self._latest = place, output
        return spans

    def end_run(self) -> list[Span]:
        if self._run is None or self._latest is None:
            return []
        self._run.end = self._latest[0].time + self._latest[0].period
        spans = self._close(self._run.end)
        self._run = self._shown = None
        self._delays.clear()
        self._recent_delays.clear()
        return spans

    def _follow_timestamps(self, place: Place, output: PictureTime, frame: Fingerprint) -> list[Span]:
        spans = []
        if self._run and self._latest:
            before, elapsed = self._latest[0].time, place.time - self._latest[0].time
            if abs(output.stamp - self._latest[1].stamp - elapsed) > _JUMP_SECONDS or elapsed > _LONGEST_GAP_SECONDS:
                spans = self.end_run()
            elif elapsed > _GAP_SECONDS and (frame.after_gap or frame.damaged):
                self._run.gaps.append((before, place.time))
        self._run = self._run or Run(place.time)
        return spans

    def _note_delay(self, place: Place, due: Pick, delay: float) -> None:
        if self._shown and self._moving_frames < _MOVING_FRAMES:
            change = np.abs(due.frame.grid() - self._shown[0].frame.grid()).max()
            self._moving_frames += bool(change >= _MOTION_LEVELS)
        self._shown = due, picture_time(due)
        for delays, seconds in ((self._delays, _DELAY_WINDOW_SECONDS), (self._recent_delays, _STEADY_SECONDS)):
            delays.append((place.time, delay))
            while place.time - delays[0][0] > seconds - 1e-3:
                delays.popleft()

    def _delay(self, time: float) -> float:
        """At another speed, the delay changes steadily."""
        drift = 1 - self._speed.speed
        return fmean([delay + drift * (time - then) for then, delay in self._delays])

    def _close(self, end: float) -> list[Span]:
        """A picture that stays on screen for long gives several spans."""
        start, places, paired_seconds, moving_frames = (
            self._start,
            self._places,
            self._paired_seconds,
            self._moving_frames,
        )
        self._start, self._places, self._paired_seconds, self._moving_frames = None, [], 0.0, 0
        if start is None or self._run is None or end <= start[0]:
            return []
        recent = [delay for _, delay in self._recent_delays]
        steady = self._shown is not None and max(recent) - min(recent) < _STEADY_PERIODS * _period(
            places[0], self._shown[0]
        )
        facts = (
            paired_seconds > min(end - start[0], BLOCK_SECONDS) / 2,
            moving_frames >= min(_MOVING_FRAMES, len(places)),
            steady,
            self._speed.speed,
        )
        count = max(round((end - start[0]) / BLOCK_SECONDS), 1)
        seconds = (end - start[0]) / count
        # Only the timestamp goes on: the packets that follow a long-held picture are as near to it as any.
        starts = [(start[0] + n * seconds, replace(start[1], stamp=start[1].stamp + n * seconds)) for n in range(count)]
        return [
            Span(time, seconds, places, self._run, output, self._reference_at(time, output), *facts)
            for time, output in starts
        ]

    def _reference_at(self, time: float, output: PictureTime) -> PictureTime | None:
        if self._shown is None:
            return None
        pick, shown = self._shown
        return shown.later(output.stamp - self._delay(time) - shown.stamp, pick.frame.period)


def _period(place: Place, due: Pick) -> float:
    return max(place.period, due.frame.period / (1 + due.scan.split))
