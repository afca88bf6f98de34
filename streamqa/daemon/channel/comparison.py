"""Live A/B: each output against the first, on the same reference frames however far apart they arrive."""

from collections import OrderedDict
from collections.abc import Iterator

import numpy as np

from streamqa.daemon.channel.messages import BaselineDifference
from streamqa.daemon.channel.windows import Window
from streamqa.daemon.config.model import ChannelConfig
from streamqa.metrics.registry import METRICS

ANALYSIS_SLACK_SECONDS = 20.0  # beyond the delays: one output may be locking, or come in bursts
LEAD_WIN_RATIO = 0.6  # to be called the leader, with the better mean as well
LEAD_FRAMES = 25  # the fewest that can show a leader


def longest_wait_seconds(channel: ChannelConfig) -> float:
    """Between two outputs' results for one reference frame: one may be ahead, and the other behind."""
    return 2 * channel.options.live_delay_limit + ANALYSIS_SLACK_SECONDS


class LiveComparison:
    def __init__(self, channel: ChannelConfig) -> None:
        self._metrics = channel.options.metrics
        self._baseline, *others = channel.outputs
        self._wait_seconds = longest_wait_seconds(channel)
        self._differences = {other: Window(channel.window, len(self._metrics)) for other in others}
        # By output and reference frame: when it was scored, and the scores.
        self._waiting: dict[str, OrderedDict[int, tuple[float, np.ndarray]]] = {
            output: OrderedDict() for output in channel.outputs
        }

    def add(self, now: float, output: str, ref_time: float, scores: np.ndarray) -> None:
        if not self._differences:
            return
        frame = round(ref_time * 1e6)
        if output == self._baseline:
            for other, window in self._differences.items():
                if early := self._waiting[other].pop(frame, None):
                    window.add(now, (early[1] - scores).tolist())
        elif early := self._waiting[self._baseline].get(frame):
            self._differences[output].add(now, (scores - early[1]).tolist())
            return
        waiting = self._waiting[output]
        waiting.setdefault(frame, (now, scores))
        while waiting and next(iter(waiting.values()))[0] < now - self._wait_seconds:
            waiting.popitem(last=False)

    def current(self, now: float, scored_outputs: set[str]) -> Iterator[BaselineDifference]:
        """Only between `scored_outputs`: a delayed output must not go on beating a baseline that has stopped."""
        for other, window in self._differences.items():
            if {other, self._baseline} <= scored_outputs:
                for metric, differences in zip(self._metrics, window.columns(now), strict=True):
                    if len(differences):
                        yield self._compare(other, metric, differences)

    def _compare(self, other: str, metric: str, differences: np.ndarray) -> BaselineDifference:
        gains = differences if METRICS[metric].higher_is_better else -differences
        win_ratio = float(np.sign(gains).mean() + 1) / 2  # a tie is half a win
        leader = None
        if len(gains) >= LEAD_FRAMES:
            if win_ratio >= LEAD_WIN_RATIO and gains.mean() > 0:
                leader = other
            elif win_ratio <= 1 - LEAD_WIN_RATIO and gains.mean() < 0:
                leader = self._baseline
        return BaselineDifference(
            other, self._baseline, metric, len(gains), float(differences.mean()), win_ratio, leader
        )
