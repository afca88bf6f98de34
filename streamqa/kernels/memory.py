"""Aligned float32 arrays that are used again, since fresh pages cost more than most kernels do."""

import math
import mmap
import weakref
from collections import deque
from contextlib import suppress
from functools import lru_cache

import numpy as np

CACHE_LINE_BYTES = 64
HUGE_PAGE_BYTES = 2 << 20
# Of one shape: enough for the pictures that a few workers hold at once.
MOST_KEPT_ARRAYS = 8
MOST_KEPT_BYTES = 128 << 20
MOST_KEPT_SHAPES = 24  # one picture size needs 17 with every metric


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, and lie in huge pages if they are large and the system has them."""
    size = 4 * math.prod(shape)
    if size >= HUGE_PAGE_BYTES * 3 // 4 and hasattr(mmap, "MADV_HUGEPAGE"):
        boundary = HUGE_PAGE_BYTES
        pages = mmap.mmap(-1, size + boundary * 5 // 4, mmap.MAP_PRIVATE)
        raw = np.frombuffer(pages, np.uint8)
        with suppress(OSError):  # a last huge page is only worth its memory when nearly full
            pages.madvise(
                mmap.MADV_HUGEPAGE, -raw.ctypes.data % boundary, (size + boundary // 4) // boundary * boundary
            )
    else:
        boundary = CACHE_LINE_BYTES
        raw = np.zeros(size + boundary, np.uint8)
    start = -raw.ctypes.data % boundary
    return raw[start : start + size].view(np.float32).reshape(shape)


def recycled(*shape: int) -> np.ndarray:
    """An aligned array with any contents. Its memory is used again once it and all its views are gone."""
    unused = _unused(shape)
    try:
        memory = unused.pop()  # the last one back is the likeliest to be in the processor's cache
    except IndexError:
        memory = aligned(*shape).data
    array = np.frombuffer(memory, np.float32)  # NumPy makes this the base of every view
    weakref.finalize(array, unused.append, memory).atexit = False
    return array.reshape(shape)


@lru_cache(maxsize=MOST_KEPT_SHAPES)
def _unused(shape: tuple[int, ...]) -> deque[memoryview]:
    return deque(maxlen=min(MOST_KEPT_ARRAYS, MOST_KEPT_BYTES // (4 * math.prod(shape))))
