"""Looks for a few output frames in the whole of a reference file, of which only sketches are kept, on disk."""

import math
from dataclasses import replace

import numpy as np

from streamqa.align.compare import ALIKE
from streamqa.align.space.guesses import guesses
from streamqa.align.space.view import SAME, View
from streamqa.align.time.finder import WORTH_JUDGING, LockFinder
from streamqa.align.time.lock import REACH_FRAMES, Lock
from streamqa.align.time.sketches import diagonals, sketch_costs
from streamqa.align.time.timeline import Archive, Track

_PROBE_STRIDE = 3  # a few frames of the probe tell the place as well as all do
_WORTH_DECODING = WORTH_JUDGING - 0.8  # sketch costs; tuned on the tuning clips of benchmarks/pairing.py
_BEATS_THE_BEST = 0.05
_BEYOND_DOUBT = 1.5  # times a convincing contrast
_EXCERPT_SECONDS = 1.0  # either side of a probe's place, at least


def search_archive(
    archive: Archive, reference: Track, output: Track, frames: range, view: View, span: tuple[float, float]
) -> Lock | None:
    """The best lock with an offset in `span`. The file is read only until one is beyond doubt."""
    probe = output.frames[frames.start - output.first : frames.stop - output.first]
    if not probe:
        return None
    views = dict.fromkeys([*guesses(reference.frames[:: len(reference.frames) // 8 + 1], probe), view])
    margin = max(_EXCERPT_SECONDS, 2 * REACH_FRAMES * reference.frames[0].period)
    best, to_beat = None, _WORTH_DECODING
    for times, sketches in archive.blocks():
        if times[0] - probe[-1].time > span[1]:
            break
        least, offset, guess = math.inf, 0.0, SAME
        for one in views:
            few = probe[::_PROBE_STRIDE]
            totals, offsets = diagonals(sketch_costs(few, one, sketches), few, times, 1.0, in_output=True)
            totals[(offsets < span[0]) | (offsets > span[1])] = np.inf
            if totals[place := int(np.argmin(totals))] < least:
                least, offset, guess = float(totals[place]), float(offsets[place]), one
        if least >= to_beat:
            continue
        to_beat = least - _BEATS_THE_BEST
        excerpt = archive.excerpt(probe[0].time + offset - margin, probe[-1].time + offset + margin)
        lock = LockFinder(excerpt, output).seek(frames, True, offset, margin, guess) if excerpt.frames else None
        if lock and lock.likeness >= ALIKE and (best is None or lock.cost < best.cost):
            best = replace(lock, frames=frames)
            if lock.contrast >= _BEYOND_DOUBT and not lock.has_overlay:
                break
    return best
