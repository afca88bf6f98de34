"""The last few minutes of an output's scores, coarse enough for the status page to fetch every second."""

import math
from collections.abc import Sequence

from streamqa.daemon.channel.messages import Statistics

STEP_SECONDS = 2
STEPS = 150  # five minutes


class History:
    def __init__(self) -> None:
        # By metric: the sum, the count, and the minimum after whether all of its frames were left out.
        self._steps: dict[int, dict[str, tuple[float, int, tuple[bool, float]]]] = {}

    def add(self, unix_time: float, scores: dict[str, Statistics]) -> None:
        current = int(unix_time // STEP_SECONDS)
        if current not in self._steps:
            self._steps = {step: kept for step, kept in self._steps.items() if current - STEPS < step < current}
        step = self._steps.setdefault(current, {})
        for metric, fresh in scores.items():
            total, count, least = step.get(metric, (0.0, 0, (True, math.inf)))
            least = min(least, (fresh.left_out == fresh.frames, fresh.min))
            step[metric] = (total + fresh.mean * fresh.frames, count + fresh.frames, least)

    def as_json(self, unix_time: float, metrics: Sequence[str]) -> dict[str, object]:
        current = int(unix_time // STEP_SECONDS)
        steps = range(current - STEPS + 1, current + 1)
        sums = {metric: [self._steps.get(step, {}).get(metric) for step in steps] for metric in metrics}
        return {
            "time": [step * STEP_SECONDS for step in steps],
            "mean": {metric: [part and round(part[0] / part[1], 5) for part in sums[metric]] for metric in metrics},
            "min": {metric: [part and round(part[2][1], 5) for part in sums[metric]] for metric in metrics},
        }
