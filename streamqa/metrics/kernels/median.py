"""The exact median of many non-negative floats, by counting instead of sorting.

Such floats are ordered like their bits, so bisecting the bits finds any rank. A sample brackets the median first, so
that only the few values inside the bracket are counted again and again.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import load, minimum, smallest, splat, store, where_less
    from streamqa.metrics.kernels.shuffles import append_between, count_below

INFINITY_BITS = 0x7F800000
SAMPLE_STEP = 31 * LANES  # prime in vectors, so that the sample does not follow a pattern in the picture
BRACKET = 0.04  # of the sample, either side of its middle
ROUGH_BITS = 16  # a bracket's ends need only be right to 1%


@kernel
def median(values: np.ndarray, count: int, spare: np.ndarray) -> float:
    """Of the `count` finite values; infinities fill the rest, to whole vectors. `spare` is one vector longer."""
    sampled = 0
    for at in range(0, len(values), SAMPLE_STEP):
        store(spare, sampled, load(values, at))
        sampled += LANES
    sample = spare[:sampled]
    finite = _count_below(sample, np.inf)
    low = _from_bits(_bits_of_rank(sample, int(finite * (0.5 - BRACKET)), ROUGH_BITS))
    high = _from_bits(_bits_of_rank(sample, int(finite * (0.5 + BRACKET)), ROUGH_BITS) + (1 << ROUGH_BITS))

    below = kept = 0
    for at in range(0, len(values), LANES):
        vector = load(values, at)
        below += count_below(vector, low)
        kept = append_between(spare, kept, vector, low, high)
    store(spare, kept, np.inf)
    lower, upper = (count - 1) // 2, count // 2
    if below <= lower and upper < below + kept:
        return _mean_of_ranks(spare[:kept], lower - below, upper - below)
    return _mean_of_ranks(values, lower, upper)


@kernel
def _mean_of_ranks(values: np.ndarray, lower: int, upper: int) -> float:
    first = np.float64(_from_bits(_bits_of_rank(values, lower, 0)))
    if _count_below(values, _from_bits(np.float32(first).view(np.int32) + 1)) > upper:
        return first
    return (first + _next_above(values, first)) / 2


@kernel
def _bits_of_rank(values: np.ndarray, rank: int, ignored_bits: int) -> int:
    """The bits of the value that sorting would put at `rank`, with the lowest few left at 0."""
    bits = 0
    for bit in range(30, ignored_bits - 1, -1):
        trial = bits | 1 << bit
        if trial < INFINITY_BITS and _count_below(values, _from_bits(trial)) <= rank:
            bits = trial
    return bits


@kernel
def _count_below(values: np.ndarray, limit: float) -> int:
    count = 0
    for at in range(0, len(values), LANES):
        count += count_below(load(values, at), limit)
    return count


@kernel
def _next_above(values: np.ndarray, floor: float) -> float:
    least = splat(np.inf)
    for at in range(0, len(values), LANES):
        vector = load(values, at)
        least = minimum(least, where_less(floor, vector, vector, np.inf))
    return smallest(least)


@kernel
def _from_bits(bits: int) -> np.float32:
    return np.int32(bits).view(np.float32)
