"""Readers of an option's value, given as text on the command line or as a Python or TOML value.

A reader returns the checked value, and accepts what it returned. Its ValueError completes a sentence that starts with
the option's name.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from streamqa.text.times import TIME_FORMAT, read_time

Reader = Callable[[Any], Any]


def number(least: float = -math.inf, most: float = math.inf) -> Reader:
    def read(value: Any) -> float:
        try:
            found = float(value)
        except (TypeError, ValueError, OverflowError):
            raise ValueError("must be a number") from None
        if not math.isfinite(found):
            raise ValueError("must be a finite number")
        _check_range(found, least, most)
        return found

    return read


def whole_number(least: int, most: float = math.inf, or_auto: bool = False) -> Reader:
    """With `or_auto`, the word `auto` reads as None."""

    def read(value: Any) -> int | None:
        if or_auto and str(value).lower() == "auto":
            return None
        try:
            found = int(value) if isinstance(value, str) else operator.index(value)
        except (TypeError, ValueError):
            raise ValueError('must be "auto" or a whole number' if or_auto else "must be a whole number") from None
        _check_range(found, least, most)
        return found

    return read


def seconds(most: float = math.inf) -> Reader:
    def read(value: Any) -> float:
        if isinstance(value, str) and (found := read_time(value)) is not None:
            value = found
        try:
            float(value)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"must be {TIME_FORMAT}") from None
        return number(0, most)(value)

    return read


def duration(value: Any) -> float | None:
    """None for one without an end."""
    if value == math.inf:
        return None
    if not (found := seconds()(value)):
        raise ValueError("must be more than 0")
    return found


def choice(*words: str) -> Reader:
    def read(value: Any) -> str:
        if str(value).lower() not in words:
            raise ValueError(f"must be one of {', '.join(words)}")
        return str(value).lower()

    return read


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def _check_range(value: float, least: float, most: float) -> None:
    if value < least:
        raise ValueError(f"must be {least:g} or more")
    if value > most:
        raise ValueError(f"must be {most:g} or less")
