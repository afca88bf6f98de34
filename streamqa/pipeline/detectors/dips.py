"""Finds where a metric falls far below its usual level for such pictures, or below a threshold.

Every metric moves with the content, so a frame is compared with recent frames whose reference was most like its own.
A low score is a dip only if the output's error is visible, and is much larger than the reference's difficulty explains.
"""

import math

import numpy as np

from streamqa.align.events import Event, Place, Spell
from streamqa.metrics.registry import Metric
from streamqa.pipeline.detectors.difficulty import UNKNOWN, Difficulty

_MEMORY_SECONDS = 30.0  # also how long a lower level lasts before it is the new normal
_LEAST_HISTORY, _MOST_HISTORY = 8, 2000  # scores
_RECOVERY_SECONDS = 0.5  # without a low score, to end a dip
_ONSET_SECONDS = 3.0  # for which frames with too large an error are not learnt, as a dip may be starting
# The margin by which the score must fall.
_MARGIN_BANDS = 2.0  # widths of the metric's band for "good"
_MARGIN_LOSSES = 1.5  # or so many times the usual distance from perfect, if that is more; half that for a steady score
_STEADY_SPREADS = 6  # a score is steady where so many of its interquartile ranges fit in the margin
_STEADY_SECONDS = 4.0  # of history, before a score can count as steady
_RECOVERY_SHARE = 0.7  # of each limit: a dip ends only within this, so that a score at the edge gives one event
_RECOVERED_ERROR_SHARE = 0.4  # of the dip's largest error: under this, the full limits apply again
_MARGIN_SHARE_AFTER_LOSS = 0.5
# The error. Tuned on generated programmes at x264 CRF 18 to 30.
_VISIBLE_ERROR_LEVELS = 2.5  # of 255, or 40 dB. FSIM falls far on dark pictures whose error is smaller.
_ERROR_RATIO = 2.0  # to the error that is expected
_LOSS_ERROR_RATIO, _LOSS_ERROR_LEVELS = 1.25, 0.1  # a rise of the error by both, across a gap, shows a loss
# An encoder's error grows as at most these powers of a rise, and of a fall, in the reference's detail, in how
# evenly that detail is spread, and in its motion.
_POWERS = np.array([(0.7, 0.3), (0.5, 0.5), (0.2, 0.1)])
_OTHER_SHOT_LOG_RATIO = 0.5  # more growth, as an encoder chooses its quantiser anew for each shot
_CUT_MOTION_RATIO, _CUT_MOTION_LEVELS = 2.0, 5.0  # a rise of the motion by both starts a shot
_LEAST_DETAIL_LEVELS, _LEAST_MOTION_LEVELS = 0.5, 1.0  # added to each, so that flat and still pictures have a ratio
_ALIKE_LOG_RATIO = 0.1  # in that growth: frames within this of the most similar ones are used too
# However unlike the earlier pictures a reference is, no more error is expected than the largest of these.
_MOST_ERROR_LEVELS = 6.5
_MOST_DETAIL_SHARE = 0.7  # for noise, which an encoder may remove
_MOST_GROWTH = 1.5  # times the usual error, for an output that is always poor
_STILL_LEVELS = 0.3  # of motion


class _History:
    """The recent frames that were not low."""

    def __init__(self) -> None:
        self._table = np.empty((4 + len(_POWERS), 2 * _MOST_HISTORY))
        self._start = self._end = self._shot = 0
        self._last_motion = 0.0

    def __len__(self) -> int:
        return self._end - self._start

    @property
    def seconds(self) -> float:
        return float(self._table[0, self._end - 1] - self._table[0, self._start])

    def follow_shots(self, motion: float, is_left_out: bool) -> None:
        """For every scored frame. Black, which is left out, ends a shot too."""
        self._shot += is_left_out or motion > _CUT_MOTION_RATIO * self._last_motion + _CUT_MOTION_LEVELS
        self._last_motion = motion

    def add(self, time: float, value: float, difficulty: Difficulty) -> None:
        if self._end == self._table.shape[1]:
            self._table[:, : len(self)] = self._table[:, self._start :]
            self._start, self._end = 0, len(self)
        self._table[:, self._end] = time, value, difficulty.error or 0.0, self._shot, *_logarithms(difficulty)
        self._end += 1
        while len(self) > _MOST_HISTORY or (len(self) > _LEAST_HISTORY and self.seconds > _MEMORY_SECONDS):
            self._start += 1

    def clear(self) -> None:
        self._start = self._end

    def values(self) -> np.ndarray:
        return self._table[1, self._start : self._end]

    def most_like(self, difficulty: Difficulty, allows_for_cuts: bool) -> tuple[np.ndarray, float]:
        """The values of the frames whose reference was most like this one, and the error to expect in this one."""
        table = self._table[:, self._start : self._end]
        (_, values, errors, shots), rises = table[:4], _logarithms(difficulty)[:, None] - table[4:]
        growth = np.maximum(_POWERS[:, :1] * rises, -_POWERS[:, 1:] * rises).sum(axis=0)
        growth += _OTHER_SHOT_LOG_RATIO * allows_for_cuts * (shots != self._shot)
        rank = min(_LEAST_HISTORY, len(self)) - 1
        alike = growth <= np.partition(growth, rank)[rank] + _ALIKE_LOG_RATIO
        expected = _quartiles(errors[alike] * np.exp(growth[alike]))[1]
        usual = _quartiles(errors[alike])[1]
        expected = min(expected, max(_MOST_ERROR_LEVELS, _MOST_DETAIL_SHARE * difficulty.detail, _MOST_GROWTH * usual))
        if difficulty.motion < _STILL_LEVELS:  # a picture that comes to rest keeps the error that it had in motion
            expected = max(expected, float(errors[-1]))
        return values[alike], expected


class DipDetector:
    def __init__(self, metric: Metric, threshold: float | None) -> None:
        self._metric = metric
        self._sign = 1 if metric.higher_is_better else -1  # so that higher is better below
        self._threshold = None if threshold is None else self._sign * threshold
        self._history = _History()
        self._spell: Spell | None = None
        self._onset: Place | None = None  # since when the error has been too large, with the score not yet low
        self._usual: float | None = None  # the level from which the present dip fell
        self._last_low_time = self._worst = self._largest_error = 0.0
        # After a loss, errors add up until the next keyframe, often too slowly to stand out. So no level is learnt.
        self._loss_time: float | None = None
        self._follows_gap = False
        self._last_error = math.inf

    def note_coding(self, time: float, is_keyframe: bool, is_damaged: bool, follows_gap: bool) -> None:
        """For every frame of the output, before `add`."""
        has_expired = not self._spell and self._loss_time is not None and time - self._loss_time > _MEMORY_SECONDS
        if is_damaged:
            self._loss_time = time
        elif is_keyframe or has_expired:
            self._loss_time = None
        self._follows_gap = (self._follows_gap or follows_gap) and not is_keyframe

    def add(self, place: Place, score: float | None, difficulty: Difficulty = UNKNOWN) -> list[Event]:
        """Every frame in order; `score` is None for those that have none."""
        if difficulty.error is not None:
            self._history.follow_shots(difficulty.motion, score is None)
        if score is not None and math.isfinite(score):
            self._look_for_loss(place.time, difficulty)
            value = self._sign * score
            has_excess, fallen_from = self._judge(value, difficulty)
            if fallen_from is not None or self._is_under_threshold(value):
                return self._extend(place, value, fallen_from)
            self._onset = (self._onset or place) if has_excess else None
            is_suspect = self._onset is not None and place.time - self._onset.time < _ONSET_SECONDS
            if not self._history or (self._loss_time is None and not is_suspect):
                self._history.add(place.time, value, difficulty)
        else:
            self._onset = None
        return self.close() if self._spell and place.time - self._last_low_time > _RECOVERY_SECONDS else []

    def is_low(self, score: float) -> bool:
        """Whether the score is far below the recent ones, whatever the cause."""
        value, share = self._sign * score, _RECOVERY_SHARE if self._spell else 1.0
        return self._is_under_threshold(value) or (
            self._has_level and value < self._limit(*_quartiles(self._history.values()), share)
        )

    def close(self) -> list[Event]:
        spell, self._spell, self._onset = self._spell, None, None
        return [spell.event] if spell else []

    def forget_level(self) -> None:
        self._history.clear()
        self._onset = None

    @property
    def _has_level(self) -> bool:
        return len(self._history) >= (_LEAST_HISTORY if self._loss_time is None else 1)

    def _is_under_threshold(self, value: float) -> bool:
        return self._threshold is not None and value < self._threshold

    def _look_for_loss(self, time: float, difficulty: Difficulty) -> None:
        """A decoder does not notice a whole frame that is lost, and a variable rate has gaps with no loss."""
        error = difficulty.error or 0.0
        if self._follows_gap and error > _LOSS_ERROR_RATIO * self._last_error + _LOSS_ERROR_LEVELS:
            self._loss_time = time
        self._follows_gap, self._last_error = False, error

    def _judge(self, value: float, difficulty: Difficulty) -> tuple[bool, float | None]:
        """Whether the error is too large for such a picture; and, if the frame is part of a dip, the usual level."""
        error = difficulty.error if self._metric.follows_luma_error else None
        goes_on = self._spell is not None and (error is None or error > _RECOVERED_ERROR_SHARE * self._largest_error)
        share = _RECOVERY_SHARE if goes_on else 1.0
        if not self._has_level or (error is not None and error < share * _VISIBLE_ERROR_LEVELS):
            return False, None
        values, expected_error = self._history.most_like(difficulty, allows_for_cuts=not goes_on)
        if error is not None and error < share * _ERROR_RATIO * expected_error:
            return False, None
        has_excess = error is not None and error >= _ERROR_RATIO * expected_error
        level, upper = _quartiles(values)
        return has_excess, level if value < self._limit(level, upper, share) or (goes_on and has_excess) else None

    def _limit(self, level: float, upper: float, share: float) -> float:
        """`level` is the lower quartile of the usual values, or easy pictures would make the ordinary ones a dip."""
        metric = self._metric
        margin = _MARGIN_BANDS * abs(metric.bands[0] - metric.bands[1])
        if metric.unit == "dB":  # identical pictures score 100 dB, and an ordinary picture after them is no dip
            level = min(level, metric.bands[0] + 2 * margin)
        else:
            wide = _MARGIN_LOSSES * abs(self._sign * metric.range[metric.higher_is_better] - level)
            spread = upper - level if self._history.seconds > _STEADY_SECONDS else math.inf
            margin = max(margin, wide / 2, min(wide, _STEADY_SPREADS * spread))
        margin *= 1 if self._loss_time is None else _MARGIN_SHARE_AFTER_LOSS
        return level - margin * share

    def _extend(self, place: Place, value: float, fallen_from: float | None) -> list[Event]:
        if self._spell is None:
            self._spell, self._worst, self._usual = Spell(self._onset or place, "dip"), value, fallen_from
            self._largest_error = 0.0
        self._largest_error = max(self._largest_error, self._last_error)
        self._onset, self._last_low_time, self._worst = None, place.time, min(self._worst, value)
        digits = self._metric.decimals
        usual = "" if self._usual is None else f" from {self._sign * self._usual:.{digits}f}"
        cause = "" if self._loss_time is None else ", after part of the stream was lost"
        self._spell.extend_to(place, f"{self._metric.name} fell{usual} to {self._sign * self._worst:.{digits}f}{cause}")
        if self._spell.event.duration > _MEMORY_SECONDS and self._loss_time is None:
            self.forget_level()
        return self._spell.announce()


def _logarithms(difficulty: Difficulty) -> np.ndarray:
    detail, edges = difficulty.detail + _LEAST_DETAIL_LEVELS, difficulty.edges + _LEAST_DETAIL_LEVELS
    return np.log([detail, detail / edges, difficulty.motion + _LEAST_MOTION_LEVELS])


def _quartiles(values: np.ndarray) -> tuple[float, float]:
    ranks = [len(values) // 4, len(values) - 1 - len(values) // 4]
    lower, upper = np.partition(values, ranks)[ranks]
    return float(lower), float(upper)
