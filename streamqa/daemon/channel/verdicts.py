"""The live A/B sentence: quality and bitrate over the latest stretch of the reference that two outputs both showed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamqa.daemon.channel.comparison import longest_wait_seconds
from streamqa.daemon.channel.windows import Window
from streamqa.daemon.config.model import ChannelConfig
from streamqa.pipeline.results import FrameResult, OutputStatus, RunStatus
from streamqa.report.interval import mean_interval
from streamqa.report.model import Verdict
from streamqa.report.verdict import sample_differences, viewer_interval, weigh
from streamqa.viewer.score import VIEWER, Sample

STRETCH_SECONDS = 60.0
_REFRESH_SECONDS = 2.0
_LONGEST_FRAME_SECONDS = 1.0  # a longer step is an outage, which spent no bits


@dataclass(frozen=True)
class _Shown:
    """What one output showed of a stretch."""

    seconds: float
    bitrate: int | None
    ref_times: np.ndarray  # of the scored frames
    scores: np.ndarray
    samples: list[Sample]


class _Recent:
    """One output's latest frames and samples. They are kept until an output with a longer delay has caught up."""

    def __init__(self, keep_seconds: float) -> None:
        self.ref_time = -math.inf
        self._keep_seconds = keep_seconds
        self._time = math.inf
        self._frames = Window(keep_seconds, 4)
        self._samples: dict[float, Sample] = {}

    def add_frame(self, now: float, frame: FrameResult, metric: str) -> None:
        step, self._time = frame.time - self._time, frame.time
        if frame.ref_time is None or frame.status not in ("matched", "repeated"):
            return
        self.ref_time = frame.ref_time
        if 0 < step <= _LONGEST_FRAME_SECONDS:
            self._frames.add(now, (frame.ref_time, step, frame.coded_bytes, frame.scores.get(metric, math.nan)))

    def add_samples(self, samples: tuple[Sample, ...]) -> None:
        known = self._samples | {sample.ref_time: sample for sample in samples}
        self._samples = {time: each for time, each in known.items() if abs(self.ref_time - time) < self._keep_seconds}

    def earliest(self, now: float) -> float:
        return float(self._frames.rows(now)[0].min(initial=math.inf))

    def shown(self, now: float, first: float, last: float) -> _Shown:
        table = self._frames.rows(now)
        ref_times, steps, coded_bytes, scores = table[:, (table[0] >= first) & (table[0] <= last)]
        seconds, scored = float(steps.sum()), np.isfinite(scores)
        bitrate = round(8 * coded_bytes.sum() / seconds) if coded_bytes.any() else None
        samples = [sample for time, sample in self._samples.items() if first <= time <= last]
        return _Shown(seconds, bitrate, ref_times[scored], scores[scored], samples)


class LiveVerdicts:
    def __init__(self, channel: ChannelConfig) -> None:
        self._metric = channel.options.metrics[0]
        keep_seconds = STRETCH_SECONDS + longest_wait_seconds(channel)
        self._recent = {name: _Recent(keep_seconds) for name in channel.outputs if len(channel.outputs) > 1}
        self._verdicts: tuple[Verdict, ...] = ()
        self._refreshed = -math.inf

    def add(self, now: float, frame: FrameResult) -> None:
        if recent := self._recent.get(frame.output):
            recent.add_frame(now, frame, self._metric)

    def current(self, now: float, status: RunStatus) -> tuple[Verdict, ...]:
        if self._recent and now - self._refreshed >= _REFRESH_SECONDS:
            self._verdicts, self._refreshed = tuple(self._judge_all(now, status)), now
        return self._verdicts

    def _judge_all(self, now: float, status: RunStatus) -> Iterator[Verdict]:
        for output in status.outputs:
            self._recent[output.name].add_samples(output.viewer_samples)
        baseline, *others = status.outputs
        return filter(None, (self._judge(now, output, baseline) for output in others))

    def _judge(self, now: float, output: OutputStatus, baseline: OutputStatus) -> Verdict | None:
        sides = self._recent[output.name], self._recent[baseline.name]
        last = min(side.ref_time for side in sides)
        first = max(last - STRETCH_SECONDS, *(side.earliest(now) for side in sides))
        ours, theirs = (side.shown(now, first, last) for side in sides)
        differences = sample_differences(ours.samples, theirs.samples)
        if differences.size and output.viewer and baseline.viewer and output.viewer.reading and baseline.viewer.reading:
            metric = VIEWER
            interval = viewer_interval(float(differences.mean()), differences, output.viewer, baseline.viewer)
        else:
            _, rows, baseline_rows = np.intersect1d(ours.ref_times, theirs.ref_times, return_indices=True)
            metric, differences = self._metric, ours.scores[rows] - theirs.scores[baseline_rows]
            interval = list(mean_interval(differences) or ())
        if not differences.size:
            return None
        bitrates, seconds = (ours.bitrate, theirs.bitrate), min(ours.seconds, theirs.seconds)
        return weigh(output.name, baseline.name, metric, float(differences.mean()), interval or None, bitrates, seconds)
