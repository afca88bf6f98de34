"""Lip-sync in words, so that nobody must remember its sign."""


def sync_words(*errors_ms: float) -> str:
    """One error, or the two ends of a range. Positive is early, as in ITU-R BT.1359."""
    first, last = round(errors_ms[0]), round(errors_ms[-1])
    if first == last:
        return f"sound is {_amount(first)}" if first else "sound is in sync"
    if first * last > 0:
        return f"sound is {min(abs(first), abs(last))} to {_amount(max(first, last, key=abs))}"
    return f"sound is from {_amount(first)} to {_amount(last)}"


def _amount(error_ms: int) -> str:
    return f"{abs(error_ms)} ms {'early' if error_ms > 0 else 'late'}" if error_ms else "in sync"
