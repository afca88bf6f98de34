"""Tells whether an output that matches nothing is the reference turned or mirrored."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from streamqa.align.compare import PLAINLY_ALIKE, likeness
from streamqa.align.fingerprint import THUMB_SHAPE, Fingerprint
from streamqa.align.space.guesses import guesses

_LEAST_SPREAD = 8.0  # levels; a flat picture is the same every way up
# How the output is turned, and what turns it back.
_TURNS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "rotated 90° clockwise": lambda thumb: np.rot90(thumb, 1),
    "rotated 90° anticlockwise": lambda thumb: np.rot90(thumb, -1),
    "rotated 180°": lambda thumb: thumb[::-1, ::-1],
    "mirrored left to right": lambda thumb: thumb[:, ::-1],
    "mirrored top to bottom": lambda thumb: thumb[::-1],
    "rotated 90° and mirrored": lambda thumb: thumb.T,
}


def find_turn(pairs: list[tuple[Fingerprint, Fingerprint]]) -> str:
    """From reference and output frames of about the same moments; empty if no turn makes them alike."""
    found = [
        (likeness(view.grid(turned), reference.grid()), name)
        for reference, output in pairs
        if reference.grid().std() > _LEAST_SPREAD
        for name, back in _TURNS.items()
        for turned in [_turned(output, back)]
        for view in guesses([reference], [turned])
    ]
    alike, name = max(found, default=(0.0, ""))
    return name if alike > PLAINLY_ALIKE else ""


def _turned(frame: Fingerprint, back: Callable[[np.ndarray], np.ndarray]) -> Fingerprint:
    thumb = back(frame.thumb())
    if thumb.shape != THUMB_SHAPE:
        rows, columns = (_stretch(have, want) for have, want in zip(thumb.shape, THUMB_SHAPE, strict=True))
        thumb, frame = rows @ thumb @ columns.T, replace(frame, size=frame.size[::-1], aspect=1 / frame.aspect)
    return replace(frame, fields=np.array([thumb, thumb]).round().astype(np.uint8))


def _stretch(have: int, want: int) -> np.ndarray:
    """The matrix that shares `have` cells out among `want` cells by area."""
    edges = np.arange(want + 1) * have / want
    return np.diff(np.clip(edges[:, None] - np.arange(have), 0, 1), axis=0) * want / have
