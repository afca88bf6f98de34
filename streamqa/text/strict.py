"""Values that strict JSON and UTF-8 can hold."""

import json
import math
from typing import Any


def valid_text(text: str) -> str:
    """With `?` for each lone surrogate, which is how Python holds bytes that were not UTF-8."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def finite(value: Any) -> Any:
    """With None for each NaN and infinity, at any depth."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: object, separators: tuple[str, str] | None = None) -> str:
    """ASCII JSON in which NaN and infinity are null."""
    try:
        return json.dumps(value, allow_nan=False, separators=separators)
    except ValueError:
        return json.dumps(finite(value), allow_nan=False, separators=separators)
