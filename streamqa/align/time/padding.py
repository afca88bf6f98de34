"""Where video starts later than audio, a converter fills the wait with copies of the first picture."""

from streamqa.align.compare import FLOOR, change, distance
from streamqa.align.fingerprint import is_black
from streamqa.align.time.lock import Lock
from streamqa.align.time.timeline import Timeline

_COPY_SHARE = 0.25  # of the motion that follows; copies differ a little, as an encoder refines them
_BRIEF_SECONDS = 0.5  # in a still scene, a longer wait is more likely an output that starts first
_SETTLING_FRAMES = 6
_FITS = (3.0, 0.5)  # times the lock's error, and squared levels on top


def padded_items(reference: Timeline, output: Timeline, lock: Lock) -> int:
    """How many of the output's first items are copies of the reference's first picture, ahead of its time."""
    if reference.first or output.first:
        return 0
    entry = output.at((reference.time(0) - lock.offset) / lock.speed)
    if not 0 < entry < output.end:
        return 0
    first, expected = lock.view.grid(output.frame(0), output.field(0)), reference.frame(0).grid(reference.field(0))
    if distance(first, expected) > _FITS[0] * lock.error + _FITS[1] or is_black(first.cells) != is_black(expected):
        return 0
    later = min(2 * entry, output.end - 1)
    grids = output.grids([*range(entry + 1), later])
    motion = change(grids[entry], grids[later])
    limit = _COPY_SHARE * (max(motion, FLOOR) if output.time(entry) < _BRIEF_SECONDS else motion - FLOOR)
    changes = [change(grids[item], grids[entry]) for item in range(entry)]
    # An encoder soon settles on a copy, while a still scene that leads up to the picture differs to its end.
    has_settled = all(late < _FITS[0] * lock.error + FLOOR for late in changes[max(entry // 2, _SETTLING_FRAMES) :])
    return entry if max(changes) < limit and has_settled else 0
