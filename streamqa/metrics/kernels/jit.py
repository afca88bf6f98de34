"""The one decorator for compiled code."""

from collections.abc import Callable

import numba
from numba.core import event


def kernel(function: Callable) -> Callable:
    """Compile on first use. A kernel takes arrays and numbers, returns a number or nothing, and allocates nothing."""
    return numba.njit(nogil=True, cache=True, error_model="numpy", _nrt=False)(function)


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel that is not in the cache starts to compile."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
