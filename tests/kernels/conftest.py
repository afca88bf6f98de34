import ctypes
import math
import weakref

import numpy as np
import pytest

from streamqa.kernels import memory, spectrum

LIBC = ctypes.CDLL(None)


def exactly_allocated(*shape):
    size, start = math.prod(shape), ctypes.c_void_p()
    assert not LIBC.posix_memalign(ctypes.byref(start), *map(ctypes.c_size_t, (memory.CACHE_LINE_BYTES, 4 * size)))
    values = (ctypes.c_float * size).from_address(start.value)
    weakref.finalize(values, LIBC.free, start).atexit = False
    array = np.frombuffer(values, np.float32).reshape(shape)
    array.fill(np.nan)
    return array


@pytest.fixture(autouse=True)
def no_slack(monkeypatch):
    """Results start as NaN and have no spare byte, so that a gap shows, and the sanitiser sees the least overrun."""
    monkeypatch.setattr(memory, "_unused", lambda shape: [exactly_allocated(*shape).data])
    monkeypatch.setattr(spectrum, "aligned", exactly_allocated)
