"""Where an output's pairs are in doubt."""

import numpy as np

from streamqa.report.frames import FrameTable
from streamqa.text.times import format_time

_WARNING_SHARE = 0.02
_APART_SECONDS = 0.5  # closer frames are one stretch
_NAMED_STRETCHES = 3


def uncertain_stretches(frames: FrameTable) -> np.ndarray:
    """A row for each: the times of its first and last frame."""
    times = frames.times[frames.uncertain]
    if not times.size:
        return np.empty((0, 2))
    ends = np.flatnonzero(np.diff(times) > _APART_SECONDS)
    return np.column_stack([times[np.append(0, ends + 1)], times[np.append(ends, -1)]])


def uncertainty_warning(frames: FrameTable) -> str:
    """Empty where few frames are uncertain."""
    uncertain = int(np.count_nonzero(frames.uncertain))
    if uncertain <= _WARNING_SHARE * len(frames):
        return ""
    stretches = uncertain_stretches(frames)
    longest = sorted(sorted(stretches.tolist(), key=lambda one: one[0] - one[1])[:_NAMED_STRETCHES])
    places = [" to ".join(dict.fromkeys(map(format_time, stretch))) for stretch in longest]
    rest = f" and {len(stretches) - len(longest)} more" if len(stretches) > len(longest) else ""
    return (
        f"the pairing of {uncertain:,} of {len(frames):,} frames is uncertain, at {', '.join(places)}{rest}: "
        "other reference frames fit about as well there, and would score differently"
    )
