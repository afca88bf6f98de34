"""Aligned float32 arrays that are used again, since fresh pages cost more than most kernels do."""

import math
import weakref
from collections import deque
from functools import lru_cache

import numpy as np

from streamqa.metrics.kernels.target import LANES

CACHE_LINE_BYTES = 64
MOST_KEPT_BYTES = 128 << 20  # of one shape


def whole_vectors(length: int) -> int:
    """The length, rounded up to a multiple of LANES."""
    return -(-length // LANES) * LANES


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    raw = np.zeros(size + CACHE_LINE_BYTES // 4, np.float32)
    start = -raw.ctypes.data % CACHE_LINE_BYTES // 4
    return raw[start : start + size].reshape(shape)


def recycled(*shape: int) -> np.ndarray:
    """An aligned array with any contents. Its memory is lent again once it and all its views are gone."""
    shelf = _shelf(shape)
    try:
        memory = shelf.pop()  # the last one back is the likeliest to be in the processor's cache
    except IndexError:
        memory = aligned(*shape).data
    array = np.frombuffer(memory, np.float32)  # NumPy makes this the base of every view
    weakref.finalize(array, shelf.append, memory).atexit = False
    return array.reshape(shape)


@lru_cache(maxsize=24)
def _shelf(shape: tuple[int, ...]) -> deque[memoryview]:
    return deque(maxlen=min(8, MOST_KEPT_BYTES // (4 * math.prod(shape))))
