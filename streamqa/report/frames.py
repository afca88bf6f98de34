"""The few numbers that a report keeps of each frame."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from streamqa.pipeline.results import STATUSES

_NO_FRAME = -1
_CERTAIN, _BLANK, _HAS_ALTERNATIVE = 1, 2, 4  # bits
_CONFIDENCE_STEPS = 10_000


@dataclass(frozen=True, slots=True)
class Frame:
    frame: int
    time: float
    ref_frame: int | None
    ref_time: float | None
    status: str
    scores: dict[str, float]
    bytes: int = 0
    certain: bool = True  # false where another reference frame, with a clearly different score, fits about as well
    confidence: float = 1.0  # the probability that the pairing is right, or that the true frame looks the same
    blank: bool = False  # scored frames only: both pictures are flat and look the same
    has_alternative: bool = False  # it is uncertain, and another plausible pairing would fit it well

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}


class FrameTable(Sequence[Frame]):
    """One output's frames, held by column: 40 bytes a frame and 8 more for each metric."""

    def __init__(self, metrics: Sequence[str]) -> None:
        self._frames = array("q")
        self._times = array("d")
        self._ref_frames = array("q")
        self._ref_times = array("d")
        self._statuses = array("B")
        self._bytes = array("I")
        self._flags = array("B")
        self._confidences = array("H")
        self._scores = {name: array("d") for name in metrics}

    def append(self, frame: Frame) -> None:
        self._frames.append(frame.frame)
        self._times.append(round(frame.time, 6))
        self._ref_frames.append(_NO_FRAME if frame.ref_frame is None else frame.ref_frame)
        self._ref_times.append(math.nan if frame.ref_time is None else round(frame.ref_time, 6))
        self._statuses.append(STATUSES.index(frame.status))
        self._bytes.append(frame.bytes)
        self._flags.append(
            _CERTAIN * bool(frame.certain) | _BLANK * bool(frame.blank) | _HAS_ALTERNATIVE * bool(frame.has_alternative)
        )
        confidence = min(frame.confidence, 1.0) if frame.confidence > 0 else 0.0  # NaN becomes 0 too
        self._confidences.append(round(confidence * _CONFIDENCE_STEPS))
        for name, column in self._scores.items():
            score = frame.scores.get(name, math.nan)
            column.append(score if math.isfinite(score) else math.nan)

    def __len__(self) -> int:
        return len(self._frames)

    def __iter__(self) -> Iterator[Frame]:
        return map(self._row, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | list[Frame]:
        return [self._row(row) for row in range(len(self))[index]] if isinstance(index, slice) else self._row(index)

    def _row(self, row: int) -> Frame:
        ref_frame, ref_time = self._ref_frames[row], self._ref_times[row]
        return Frame(
            self._frames[row],
            self._times[row],
            None if ref_frame == _NO_FRAME else ref_frame,
            None if math.isnan(ref_time) else ref_time,
            STATUSES[self._statuses[row]],
            {name: column[row] for name, column in self._scores.items() if not math.isnan(column[row])},
            self._bytes[row],
            bool(self._flags[row] & _CERTAIN),
            self._confidences[row] / _CONFIDENCE_STEPS,
            bool(self._flags[row] & _BLANK),
            bool(self._flags[row] & _HAS_ALTERNATIVE),
        )

    # The columns below are views: while one is alive, the table cannot grow.

    @property
    def times(self) -> np.ndarray:
        return np.asarray(self._times)

    @property
    def ref_times(self) -> np.ndarray:
        """NaN where a frame shows no reference frame."""
        return np.asarray(self._ref_times)

    @property
    def coded_bytes(self) -> np.ndarray:
        return np.asarray(self._bytes)

    @property
    def uncertain(self) -> np.ndarray:
        return np.asarray(self._flags) & _CERTAIN == 0

    @property
    def left_out(self) -> np.ndarray:
        """The scored frames that the worst-end statistics pass over. There are none if no other frame was scored."""
        scored = np.zeros(len(self), bool)
        for metric in self._scores:
            scored |= ~np.isnan(self.scores(metric))
        left_out = scored & (np.asarray(self._flags) & (_BLANK | _HAS_ALTERNATIVE) != 0)
        return left_out if (scored & ~left_out).any() else np.zeros(len(self), bool)

    def counted_scores(self, metric: str) -> np.ndarray:
        """The scores among which the worst are sought: NaN also where a frame is left out."""
        counted = np.where(self.left_out, np.nan, self.scores(metric))
        return self.scores(metric) if np.isnan(counted).all() else counted

    def scores(self, metric: str) -> np.ndarray:
        """NaN where a frame was not scored."""
        return np.asarray(self._scores[metric])

    def has_status(self, status: str) -> np.ndarray:
        return np.asarray(self._statuses) == STATUSES.index(status)
