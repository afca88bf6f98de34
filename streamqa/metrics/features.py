"""Work once: what is derived from a picture, or from a pair, is kept for every metric that asks for it."""

import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import downsample_factor

Value = TypeVar("Value")


class _Memo:
    def __init__(self) -> None:
        self._values: dict[Callable, Any] = {}
        self._locks: dict[Callable, threading.Lock] = {}

    def get(self, feature: Callable[[Self], Value]) -> Value:
        """`feature(self)`, computed by the first thread that asks. Callers must not write to it."""
        if feature not in self._values:
            with self._locks.setdefault(feature, threading.Lock()):
                if feature not in self._values:
                    self._values[feature] = feature(self)
        return self._values[feature]


class Features(_Memo):
    """One picture. Cheap to make, and safe to share between threads."""

    def __init__(self, planes: Planes, downsample: int | None = None, gradient: str = "scharr") -> None:
        super().__init__()
        self.planes = planes
        self.factor = downsample or downsample_factor(planes.width, planes.height)
        self.gradient = gradient


class Pair(_Memo):
    """Two pictures of one size."""

    def __init__(self, reference: Features, output: Features) -> None:
        super().__init__()
        sizes = [(side.planes.width, side.planes.height, side.factor) for side in (reference, output)]
        if sizes[0] != sizes[1]:
            raise ValueError(f"a pair needs one width, height and downsampling, not {sizes[0]} and {sizes[1]}")
        self.reference = reference
        self.output = output
