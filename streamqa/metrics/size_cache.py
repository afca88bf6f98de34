"""Keeps what a metric builds for a picture size, such as its filters."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

MOST_KEPT_SAMPLES = 10_000_000  # 2160p at full size; the gigabytes of larger sizes are given back at once

Built = TypeVar("Built")


def per_size(build: Callable[[int, int], Built], sizes: int) -> Callable[[int, int], Built]:
    """`build(height, width)`, kept for the last few sizes. Workers start together, so one builds while others wait."""
    kept, lock = lru_cache(maxsize=sizes)(build), threading.Lock()

    def get(height: int, width: int) -> Built:
        if height * width > MOST_KEPT_SAMPLES:
            return build(height, width)
        with lock:
            return kept(height, width)

    return get
