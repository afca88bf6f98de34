"""Times as people type and read them."""

import re

from streamqa.errors import StreamqaError

TIME_FORMAT = "seconds or [HH:]MM:SS[.fff], such as 90 or 1:30"
_SECONDS = re.compile(r"(\d{1,9}(?:\.\d*)?|\.\d+)s?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,5}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:\.\d*)?)", re.ASCII)


def read_time(text: str) -> float | None:
    """Seconds, or None for text that is not a time."""
    if plain := _SECONDS.fullmatch(text.strip()):
        return float(plain[1])
    if clock := _CLOCK.fullmatch(text.strip()):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3])
    return None


def parse_time(value: str | float, option: str) -> float:
    seconds = read_time(value) if isinstance(value, str) else float(value)
    if seconds is None:
        raise StreamqaError(f"{option} must be {TIME_FORMAT}, not {value!r}")
    return seconds


def format_time(seconds: float, decimals: int = 2) -> str:
    """`M:SS.ff`, with hours when there are any."""
    ticks = round(abs(seconds) * 10**decimals)
    whole, fraction = divmod(ticks, 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    clock = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return ("-" if seconds < 0 and ticks else "") + clock + (f".{fraction:0{decimals}}" if decimals else "")
