"""An output's worst moments, found in one pass and in constant memory."""

import math
import statistics
from dataclasses import dataclass

from streamqa.media.previews import display_size, heat_map, to_jpeg, to_rgb
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.results import FrameResult
from streamqa.report.model import Moment

_MOST_MOMENTS = 5
_MOMENTS_PER_PAGE = 15
_PICTURE_BYTES_PER_PAGE = 3_600_000
_LARGEST_SIDE = 1920
_LARGEST_MAP_SIDE = 640
_LEAST_GAP_SECONDS = 1.0
_SAMPLE_SIZE = 256  # scores behind the running median
_SHRINK_MARGIN = 0.85  # a JPEG's bytes fall more slowly than its area


@dataclass
class _Candidate:
    badness: float
    time: float
    best_before: float  # the lowest badness since the candidate before it
    subject: FrameResult | Moment  # a result holds decoded pictures, so after a second it becomes a Moment


class WorstMoments:
    """Two bad frames are one moment, unless they lie a second apart and quality recovered between them.

    To recover is to come at least half-way back to the median, so a long fault gives one moment and not five.
    """

    def __init__(self, metric: str, outputs: int = 1) -> None:
        self._metric = metric
        self._sign = -1 if METRICS[metric].higher_is_better else 1
        self._count = max(1, min(_MOST_MOMENTS, _MOMENTS_PER_PAGE // outputs))
        self._bytes_each = _PICTURE_BYTES_PER_PAGE // (self._count * outputs)
        self._kept: list[_Candidate] = []  # in order of time
        self._best_since_last = math.inf
        self._typical = _RunningMedian()
        self._has_counted_frame = False

    def add(self, result: FrameResult) -> None:
        badness = self._sign * result.scores.get(self._metric, math.nan)
        if result.pair is None or not math.isfinite(badness):
            return
        if result.left_out and self._has_counted_frame:
            return
        if not (result.left_out or self._has_counted_frame):  # those so far were kept in case no other frame came
            self._kept, self._typical, self._has_counted_frame = [], _RunningMedian(), True
        self._typical.add(badness)
        self._kept.append(_Candidate(badness, result.time, self._best_since_last, result))
        self._best_since_last = math.inf
        self._merge_neighbours()
        if len(self._kept) > self._count:
            self._remove(max(range(len(self._kept)), key=lambda index: (-self._kept[index].badness, index)))
        for candidate in self._kept:
            if result.time - candidate.time >= _LEAST_GAP_SECONDS:
                candidate.subject = self._moment(candidate.subject)

    def worst_first(self) -> list[Moment]:
        return [self._moment(candidate.subject) for candidate in sorted(self._kept, key=lambda kept: -kept.badness)]

    def _merge_neighbours(self) -> None:
        index = 1
        while index < len(self._kept):
            earlier, later = self._kept[index - 1 : index + 1]
            half_way = (min(earlier.badness, later.badness) + self._typical.value) / 2
            if later.time - earlier.time >= _LEAST_GAP_SECONDS and later.best_before < half_way:
                index += 1
            else:
                self._remove(index if later.badness <= earlier.badness else index - 1)

    def _remove(self, index: int) -> None:
        removed = self._kept.pop(index)
        best = min(removed.badness, removed.best_before)
        if index < len(self._kept):
            self._kept[index].best_before = min(self._kept[index].best_before, best)
        else:
            self._best_since_last = min(self._best_since_last, best)

    def _moment(self, subject: FrameResult | Moment) -> Moment:
        return subject if isinstance(subject, Moment) else _capture(subject, self._metric, self._bytes_each)


class _RunningMedian:
    """Of an evenly thinned sample of everything so far."""

    def __init__(self) -> None:
        self.value = math.nan
        self._sample: list[float] = []
        self._seen, self._stride = 0, 1

    def add(self, value: float) -> None:
        if self._seen % self._stride == 0:
            if len(self._sample) == _SAMPLE_SIZE:
                self._sample, self._stride = self._sample[::2], self._stride * 2
            self._sample.append(value)
            self.value = statistics.median(self._sample)
        self._seen += 1


def _capture(result: FrameResult, metric: str, most_bytes: int) -> Moment:
    """At full size where that fits in `most_bytes`, and otherwise as large as does."""
    pair = result.pair
    assert pair
    size = display_size(pair.reference.planes, _LARGEST_SIDE, pair.display_aspect)
    while True:
        map_size = display_size(pair.reference.planes, min(max(size), _LARGEST_MAP_SIDE), pair.display_aspect)
        heat = heat_map(pair.reference, pair.output, metric, map_size)
        reference, output = (to_jpeg(to_rgb(side.planes, size)) for side in (pair.reference, pair.output))
        heat_jpeg = to_jpeg(heat.rgb)
        excess = (len(reference) + len(output) + len(heat_jpeg)) / most_bytes
        if excess <= 1:
            place = result.frame, result.time, result.ref_frame
            return Moment(*place, dict(result.scores), size, reference, output, heat_jpeg, heat.title, heat.ends)
        size = display_size(
            pair.reference.planes, int(_SHRINK_MARGIN * max(size) / math.sqrt(excess)), pair.display_aspect
        )
