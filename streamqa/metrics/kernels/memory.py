"""Aligned float32 arrays that are used again, since fresh pages cost more than most kernels do."""

import math
import mmap
import threading
import weakref
from collections import deque
from contextlib import suppress
from functools import lru_cache

import numpy as np

from streamqa.metrics.kernels.target import LANES

CACHE_LINE_BYTES = 64
HUGE_PAGE_BYTES = 2 << 20
MOST_KEPT_BYTES = 128 << 20  # of one shape


def whole_vectors(length: int) -> int:
    """The length, rounded up to a multiple of LANES."""
    return -(-length // LANES) * LANES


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


def aligned_together(*shapes: tuple[int, ...]) -> list[np.ndarray]:
    """Several arrays of whole vectors in one block, so that they share huge pages."""
    sizes = [math.prod(shape) for shape in shapes]
    parts = np.split(aligned(sum(sizes)), np.cumsum(sizes[:-1]))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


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


def scratch(*shape: int) -> np.ndarray:
    """A few lines for this thread's next kernel call to work in, with any contents."""
    return _scratch(threading.get_ident(), shape)


@lru_cache(maxsize=128)
def _scratch(_thread: int, shape: tuple[int, ...]) -> np.ndarray:
    return aligned(*shape)


@lru_cache(maxsize=12)
def _shelf(shape: tuple[int, ...]) -> deque[memoryview]:
    return deque(maxlen=min(8, MOST_KEPT_BYTES // (4 * math.prod(shape))))
