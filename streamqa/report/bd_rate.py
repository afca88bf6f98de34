"""The Bjøntegaard delta rate: how many more bits one encoder needs than another for the same quality."""

from collections.abc import Sequence

import numpy as np

LEAST_POINTS = 3
_GOOD_OVERLAP = 0.5  # of the range of quality that the two curves span together

Point = tuple[float, float]  # bitrate, and a quality for which higher is better


def bd_rate(curves: dict[str, Sequence[Point]]) -> tuple[float | None, str]:
    """The second curve against the first, in percent, and a remark. None, with the reason, where it cannot be told.

    The logarithm of the rate is interpolated by PCHIP, and averaged over the qualities that both curves reach.
    """
    for name, points in curves.items():
        if len(points) < LEAST_POINTS:
            return None, f"too few points: {name} has {len(points)}, and it takes {LEAST_POINTS}"
        if not (np.diff(sorted(points), axis=0) > 0).all():
            return None, f"{name} is not monotonic, as a rung costs more and scores no better"
    sides = [np.array(sorted(points)).T for points in curves.values()]
    lows, highs = ([qualities[end] for _, qualities in sides] for end in (0, -1))
    low, high = max(lows), min(highs)
    if low >= high:
        return None, "the curves do not overlap in quality"
    from scipy.interpolate import PchipInterpolator  # slow to load

    first, second = (PchipInterpolator(qualities, np.log(rates)).integrate(low, high) for rates, qualities in sides)
    overlap = (high - low) / (max(highs) - min(lows))
    remark = "" if overlap >= _GOOD_OVERLAP else f"the curves share only {overlap:.0%} of their range of quality"
    return float(100 * np.expm1((second - first) / (high - low))), remark
