"""One input's fingerprints, numbered in frames or in fields."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter, sub
from typing import Protocol

import numpy as np

from streamqa.align.fingerprint import SKETCH_SHAPE, Fingerprint, sketch_of, without_flicker

_TIME = attrgetter("time")
_SLACK_SECONDS = 1e-7  # for rounding in sums of periods
_MOST_FLICKER = 4.0  # levels; fields that alternate by more may be those of a telecine
_CACHED_GRIDS = 160
_READ_ON_SECONDS = 20.0  # a seek costs about as much, as it decodes from a keyframe
MAX_HELD_FRAMES = 40_000  # bounds memory where timestamps claim absurd rates


class Interrupted(Exception):
    """A live input went down or skipped ahead, so whatever was known about its delay is void."""


class Down(Interrupted):
    """A live input has gone down. What it sent before still stands."""


class Archive(Protocol):
    """The whole of a file, without holding it."""

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Times and sketches from its start on, in blocks that overlap a little."""

    def excerpt(self, start: float, end: float) -> "Track":
        """The fingerprints between two times."""


class Supply(Protocol):
    """Where fingerprints come from, in order."""

    live: bool
    can_seek: bool
    archive: Archive | None

    @property
    def seconds(self) -> float | None:
        """The length that the input declares."""

    def seek(self, time: float) -> None:
        """Go on from the frame that is on show at that time, with the numbers that reading from the start gives."""

    def take(self, wait: bool = True) -> Fingerprint | None:
        """The next one; None at the end or, without `wait`, if a live input has not sent it yet."""

    def luma(self, fingerprint: Fingerprint) -> tuple[np.ndarray, float] | None:
        """Its picture's brightness at full size, and the highest code value; None if that is not to be had."""


class _Nothing:
    """A supply that has ended."""

    live = can_seek = False
    archive: Archive | None = None
    seconds: float | None = None

    def seek(self, time: float) -> None:
        pass

    def take(self, wait: bool = True) -> None:
        return None

    def luma(self, fingerprint: Fingerprint) -> None:
        return None


class Track:
    """The fingerprints that one aligner holds of one input."""

    def __init__(self, supply: Supply, note_progress: Callable[[], None] = lambda: None) -> None:
        self.supply = supply
        self.note_progress = note_progress  # searches that share a core take long, and must not seem stuck
        self.frames: list[Fingerprint] = []
        self.first = 0
        self.ended = False
        self._sketches = np.empty((0, SKETCH_SHAPE[0] * SKETCH_SHAPE[1]), np.float32)
        self._sketches_first = 0
        self.grids: dict[tuple[int, int | None], np.ndarray] = {}  # by frame and field, the latest used last

    @classmethod
    def of(cls, frames: list[Fingerprint]) -> "Track":
        """Those frames and no more, without their pictures."""
        track = cls(_Nothing())
        track.frames, track.first, track.ended = frames, frames[0].index if frames else 0, True
        return track

    @property
    def end(self) -> int:
        return self.first + len(self.frames)

    def pull(self, wait: bool = True) -> bool:
        fingerprint = None if self.ended else self.supply.take(wait)
        if fingerprint is None:
            self.ended = wait or not self.supply.live
            return False
        if not self.frames:
            self.first = fingerprint.index
        self.frames.append(fingerprint)
        return True

    def has_frames(self) -> bool:
        return bool(self.frames) or self.pull()

    def seek(self, time: float) -> bool:
        """Forget all that is held, and read on from that time. False if the input cannot."""
        if self.supply.can_seek:
            self.supply.seek(max(time, 0.0))
            self.clear()
            self.ended = False
            self.has_frames()
        return self.supply.can_seek

    def is_far(self, time: float) -> bool:
        """Whether that time is neither held nor near enough to be read on to."""
        is_past = time < self.frames[0].time and self.first > 0
        return is_past or (time > self.frames[-1].time + _READ_ON_SECONDS and not self.ended)

    def move_to(self, time: float) -> None:
        if self.is_far(time):
            self.seek(time)

    def extend_to(self, time: float) -> None:
        """Read on to that time, but never wait for a live input."""
        while (not self.frames or self.frames[-1].time < time) and len(self.frames) < MAX_HELD_FRAMES:
            if not self.pull(wait=False):
                return

    def sketches(self) -> np.ndarray:
        """A row for each frame. Only searches need them, so they are made late and kept for the next search."""
        known = self._sketches[max(self.first - self._sketches_first, 0) :]
        fresh = [sketch_of(frame.grid()) for frame in self.frames[len(known) :]]
        self._sketches, self._sketches_first = np.vstack([known, *fresh]) if fresh else known, self.first
        return self._sketches

    def forget_before(self, time: float) -> None:
        count = max(bisect_right(self.frames, time, key=_TIME) - 1, len(self.frames) - MAX_HELD_FRAMES * 3 // 4)
        if count > 0:
            del self.frames[:count]
            self.first += count

    def clear(self) -> None:
        self.first = self.end
        self.frames.clear()
        self._sketches = self._sketches[:0]


@dataclass(frozen=True)
class Scan:
    """How an input's frames are read: whole, as their first field alone, or as two fields in turn."""

    first_field: int | None = None  # 0 top, 1 bottom, None for whole frames
    split: bool = False
    film: bool = False  # fields come in twos and threes from one picture, so field matching is presumed


WHOLE = Scan()


@dataclass(frozen=True, slots=True)
class Pick:
    """One item of an input: a frame, or one of its fields."""

    item: int
    time: float
    frame: Fingerprint
    scan: Scan
    field: int | None
    neighbours: tuple[Fingerprint, Fingerprint]  # the frames before and after it, or itself where there is none


class Timeline:
    """A track read with one scan. Its items are frames, or fields where it is split."""

    def __init__(self, track: Track, scan: Scan = WHOLE) -> None:
        self.track = track
        self.scan = scan
        self.shift = int(scan.split)  # item >> shift is its frame

    @property
    def first(self) -> int:
        return self.track.first << self.shift

    @property
    def end(self) -> int:
        return self.track.end << self.shift

    def holds(self, item: int) -> bool:
        return 0 <= (item >> self.shift) - self.track.first < len(self.track.frames)

    def frame(self, item: int) -> Fingerprint:
        return self.track.frames[(item >> self.shift) - self.track.first]

    def field(self, item: int) -> int | None:
        return None if self.scan.first_field is None else self.scan.first_field ^ (item & self.shift)

    def grid(self, item: int) -> np.ndarray | None:
        """An item that is asked for on every frame outlives the track's memory of it, as a long freeze needs."""
        grids, key = self.track.grids, (item >> self.shift, self.field(item))
        grid = grids.pop(key, None)
        if grid is None:
            if not self.holds(item):
                return None
            grid = self.frame(item).grid(key[1])
            if len(grids) >= _CACHED_GRIDS:
                del grids[next(iter(grids))]
        grids[key] = grid
        return grid

    def steady_grid(self, item: int) -> np.ndarray | None:
        """A field's grid without the difference that the two fields of a still picture have."""
        own = self.grid(item)
        if own is None or not self.shift:
            return own
        self.reach(item + 1)
        before, after = self.grid(item - 1), self.grid(item + 1)
        return own if before is None or after is None else without_flicker(before, own, after, _MOST_FLICKER)

    def grids(self, items: Iterable[int]) -> dict[int, np.ndarray]:
        return {item: grid for item in items if (grid := self.grid(item)) is not None}

    def luma(self, item: int) -> tuple[np.ndarray, float] | None:
        """Its brightness at full size. A field's missing rows are the mean of those beside them."""
        picture, field = self.track.supply.luma(self.frame(item)), self.field(item)
        if picture is None or field is None:
            return picture
        plane = picture[0].copy()
        own = picture[0][field::2].astype(np.float32)
        plane[field + 1 : field + 2 * len(own) - 1 : 2] = (own[:-1] + own[1:]) / 2
        return plane, picture[1]

    def pick(self, item: int) -> Pick:
        frame, stride = self.frame(item), 1 << self.shift
        before, after = (self.frame(near) if self.holds(near) else frame for near in (item - stride, item + stride))
        return Pick(item, self.time(item), frame, self.scan, self.field(item), (before, after))

    def period(self, item: int) -> float:
        return self.frame(item).period / (1 + self.shift)

    def time(self, item: int) -> float:
        frame = self.frame(item)
        return frame.time + frame.period / 2 if item & self.shift else frame.time

    def until(self, item: int) -> float:
        """When the item gives way to the next."""
        if self.holds(item + 1):
            return self.time(item + 1)
        declared = self.frame(item).duration if self.track.ended and self.is_uneven(item) else 0.0
        return self.time(item) + max(self.period(item), declared)

    def is_uneven(self, item: int) -> bool:
        """Whether the frame rate varies around the item, or the timestamps skip there."""
        steps = self._steps(range(item - 5, item + 6))
        return bool(steps) and max(steps) - min(steps) > min(steps) / 4 + 4 * self.frame(item).jitter

    def _steps(self, items: range) -> list[float]:
        items, first = range(max(items.start, self.first), min(items.stop, self.end)), self.track.first
        if self.shift or not items:
            times = list(map(self.time, items))
        else:  # the same, but quick enough for every frame
            times = list(map(_TIME, self.track.frames[items.start - first : items.stop - first]))
        return list(map(sub, times[1:], times))

    def at(self, time: float) -> int:
        """The item on show at that time: `first - 1` before those held, `end` after them."""
        time += _SLACK_SECONDS
        position = bisect_right(self.track.frames, time, key=_TIME) - 1
        if position < 0:
            return self.first - 1
        item = (self.track.first + position) << self.shift
        if self.shift and time >= self.time(item + 1):
            item += 1
        return item + 1 if item == self.end - 1 and time >= self.until(item) else item

    def reach(self, item: int) -> bool:
        """Read on to the item, waiting if need be. False if the input ends first."""
        while item >= self.end:
            if not self.track.pull():
                return False
        return True

    def reach_time(self, time: float) -> None:
        track = self.track
        while (not track.frames or track.frames[-1].time <= time) and len(track.frames) < MAX_HELD_FRAMES:
            if not track.pull():
                return
