"""Measures a change of brightness or contrast, which the structural scores barely see."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from streamqa.align.thumbnail import field_means
from streamqa.metrics.colour import to_yiq
from streamqa.metrics.planes import Planes
from streamqa.pipeline.notes import Notes

INTERVAL_SECONDS = 0.5
_TOPIC = "levels"
_SHAPE = (12, 20)  # cells so large that blur and coding noise leave their means alone
_VISIBLE_LEVELS = 3.0  # of 255
_CLEAR_OF_SCATTER = 3.0  # times the scatter; blur at a low bitrate lowers contrast too, but unevenly
_SAMPLES_IN_A_ROW = 3
_LEAST_SPREAD = 12.0  # levels between darker and lighter cells, to tell a gain from an offset
_MIRROR_VARIANCE_RATIO = 10  # how many times better a mirrored picture must fit
_RANGE_GAIN_TOLERANCE, _RANGE_OFFSET_TOLERANCE = 0.04, 6  # the offset is in levels of 255
_RANGE_FAULTS = (
    (255 / 219, -16 * 255 / 219, "it is probably full range tagged as limited; if so, add #range=full"),
    (219 / 255, 16.0, "it is probably limited range tagged as full; if so, add #range=limited"),
)


@dataclass(frozen=True, slots=True)
class Levels:
    gain: float  # from the reference's luma to the output's
    offset: float
    shift: float  # the most that those move a level of this picture
    scatter: float  # the typical difference that they leave
    mirrored: str  # how the output is mirrored, if it is


def measure_levels(reference: Planes, output: Planes) -> Levels:
    before, after = _luma(reference), _luma(output)
    mirrored = _mirroring(before.reshape(_SHAPE), after.reshape(_SHAPE))
    order = np.argsort(before)
    before, after, half = before[order], after[order], len(order) // 2
    spread = before[half:] - before[:half]
    usable = spread > _LEAST_SPREAD
    # Medians, so that a logo or clipped highlights do not count.
    gain = (
        median(((after[half:] - after[:half])[usable] / spread[usable]).tolist()) if usable.sum() > half // 4 else 1.0
    )
    offset = median((after - gain * before).tolist())
    shift = float(np.abs((gain - 1) * before[[half // 5, -half // 5]] + offset).max())
    return Levels(gain, offset, shift, median(np.abs(after - gain * before - offset).tolist()), mirrored)


def _mirroring(before: np.ndarray, after: np.ndarray) -> str:
    as_shown = float((after - before).var())
    turns = {"mirrored left to right": after[:, ::-1], "upside down": after[::-1], "turned by 180°": after[::-1, ::-1]}
    return next(
        (
            name
            for name, turned in turns.items()
            if _MIRROR_VARIANCE_RATIO * (float((turned - before).var()) + 1) < as_shown
        ),
        "",
    )


def _luma(picture: Planes) -> np.ndarray:
    *weights, constant = to_yiq(picture)[0]
    planes = [(weight, plane) for weight, plane in zip(weights, picture.planes, strict=False) if weight]
    return (
        np.sum([weight * field_means(plane, _SHAPE).mean(axis=0).ravel() for weight, plane in planes], axis=0)
        + constant
    )


class LevelDetector:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._shifted: deque[tuple[float, float]] = deque(maxlen=200)
        self._run: deque[float] = deque(maxlen=_SAMPLES_IN_A_ROW)  # the times of shifted samples in a row
        self._samples = 0
        self._all_shifted = True
        self._first_time: float | None = None

    def add(self, time: float, levels: Levels) -> None:
        if levels.mirrored:
            self._notes.warn(f"the output is {levels.mirrored}, and no tag says so; scored as shown", _TOPIC)
            return
        self._samples += 1
        if levels.shift < max(_VISIBLE_LEVELS, _CLEAR_OF_SCATTER * levels.scatter):
            self._add_unshifted()
            return
        self._run.append(time)
        if len(self._run) == _SAMPLES_IN_A_ROW or self._all_shifted:  # a short clip may have no more samples
            self._first_time = self._run[0] if self._first_time is None else self._first_time
            self._shifted.append((levels.gain, levels.offset))
            self._warn("" if self._all_shifted else f" between {self._first_time:.1f} s and {time:.1f} s")

    def _add_unshifted(self) -> None:
        warned_too_soon = self._all_shifted and self._samples <= _SAMPLES_IN_A_ROW
        if warned_too_soon or self._first_time is None or self._notes.keeps_only_current:
            self._notes.withdraw(_TOPIC)
            self._shifted.clear()
            self._first_time = None
        self._run.clear()
        self._all_shifted = False

    def _warn(self, when: str) -> None:
        gain, offset = map(median, zip(*self._shifted, strict=True))
        cause = "the picture is inverted" if gain < 0 else "something in the chain probably changes gain or lift"
        for fault_gain, fault_offset, fault in _RANGE_FAULTS:
            if abs(gain - fault_gain) < _RANGE_GAIN_TOLERANCE and abs(offset - fault_offset) < _RANGE_OFFSET_TOLERANCE:
                cause = fault
        self._notes.warn(
            f"the output's levels differ{when}: gain {gain:.3f}, offset {offset:+.1f} of 255; {cause}. "
            "Scored as shown; fsim and ssim_simpl barely see levels",
            _TOPIC,
        )
