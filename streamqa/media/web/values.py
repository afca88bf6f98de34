"""Reads attribute lists, numbers and dates as manifests write them."""

import math
import re
from datetime import UTC, datetime

_ATTRIBUTE = re.compile(r'(?:^|,)\s*([\w-]+)\s*=\s*("[^"]*"|[^,]*)')


def attributes(text: str) -> dict[str, str]:
    """Of the text after a tag's colon, with names in capitals."""
    return {name.upper(): value.strip().strip('"') for name, value in _ATTRIBUTE.findall(text)}


def seconds_of(text: str | None) -> float | None:
    try:
        seconds = float((text or "").strip(' "'))
    except ValueError:
        return None
    return seconds if 0 <= seconds < math.inf else None


def unix_time_of(text: str | None) -> float | None:
    """Of an ISO 8601 date. One with no zone is taken as UTC."""
    try:
        date = datetime.fromisoformat((text or "").strip().upper())
        return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None
