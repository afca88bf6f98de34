"""Finds where colour is lost, swapped or turned in hue. The structural scores barely see that."""

import math

import numpy as np

from streamqa.align.events import Event, Place, Spell
from streamqa.kernels.thumbnails import field_means
from streamqa.metrics.colour import to_coded
from streamqa.metrics.planes import Matrix, Planes

RIGHT, COLOURLESS = "", "colourless"  # verdicts that are no fault; the second says nothing either way
_SHAPE = (6, 10)  # cells so large that blur and coding noise leave their means alone
_SAMPLED_ROWS = 48
_NEUTRAL = 128 + 128j
# Tuned on the tuning clips of benchmarks/pairing.py, down to x264 CRF 46.
_LEAST_COLOUR = 4.0  # levels of 255 in Cb and Cr, for a cell to count
_LEAST_CELLS = 8
_CODING_NOISE = 0.3  # of a cell's colour, in the typical cell
_LOST_SATURATION = 0.25
_LEAST_TURN_DEGREES = 25.0  # a wrong matrix turns some hues by up to 15°
_LEAST_CHANGE = 4.0  # levels; filters that round down move every colour by up to 2
_LEAST_FRAMES = 3
_APART_SECONDS = 0.5


def judge_colour(reference: Planes, output: Planes) -> str:
    """What is wrong with one pair's colour, in words."""
    before = _colours(reference, reference.matrix)
    coloured = np.abs(before) > _LEAST_COLOUR
    if np.count_nonzero(coloured) < _LEAST_CELLS:
        return COLOURLESS
    before, after = before[coloured], _colours(output, reference.matrix)[coloured]
    ratios = after / before
    if _middle(np.abs(ratios - 1)) < _CODING_NOISE:
        return RIGHT
    if (saturation := _middle(np.abs(ratios))) < _LOST_SATURATION:
        return "colour is lost"
    turn = np.angle(np.sum(ratios / (np.abs(ratios) + 1e-3) * np.abs(before)))
    as_turned = _middle(np.abs(ratios / saturation - np.exp(1j * turn)))
    as_swapped = _middle(np.abs(after / saturation - 1j * before.conj()) / np.abs(before))
    if abs(math.degrees(turn)) < _LEAST_TURN_DEGREES and as_turned < 2 * as_swapped:
        return RIGHT
    if _middle(np.abs(after - saturation * before)) < _LEAST_CHANGE:
        return COLOURLESS
    if as_swapped < min(as_turned + _CODING_NOISE / 3, 1.5 * _CODING_NOISE):
        return "colours are swapped, as when U and V or red and blue change places"
    return (
        f"hue is turned by about {abs(round(math.degrees(turn) / 5) * 5)}°" if as_turned < 2 * _CODING_NOISE else RIGHT
    )


def _colours(picture: Planes, matrix: Matrix) -> np.ndarray:
    """Cb + jCr for each cell."""
    if picture.model == "grey":
        return np.zeros(math.prod(_SHAPE), complex)
    _, blue, red = to_coded(picture, ("ycbcr", 8, True, matrix))
    *weights, colours = blue + 1j * red
    colours -= _NEUTRAL
    for weight, plane in zip(weights, picture.planes, strict=True):
        if abs(weight) > 1e-6:
            colours = colours + weight * field_means(plane[:: max(len(plane) // _SAMPLED_ROWS, 1)], _SHAPE)[0].ravel()
    return colours


def _middle(values: np.ndarray) -> float:
    """Not the mean, so that an overlay does not count."""
    return float(np.sort(values)[len(values) // 2])


class ColourDetector:
    def __init__(self) -> None:
        self._spell: Spell | None = None
        self._faulty_frames = 0
        self._pairs = 0
        self._right_since: float | None = None

    def add(self, place: Place, verdict: str) -> list[Event]:
        self._pairs += 1
        if verdict == COLOURLESS:
            return []
        if verdict == RIGHT:
            self._right_since = place.time if self._right_since is None else self._right_since
            is_over = self._faulty_frames < _LEAST_FRAMES or place.time - self._right_since >= _APART_SECONDS
            return self.close() if is_over else []
        self._spell = self._spell or Spell(place, "colour", detail=verdict)
        self._spell.extend_to(place)
        self._faulty_frames, self._right_since = self._faulty_frames + 1, None
        return self._spell.announce() if self._faulty_frames >= _LEAST_FRAMES else []

    def close(self) -> list[Event]:
        is_sure = self._faulty_frames >= min(_LEAST_FRAMES, self._pairs)  # a still has only one
        spell, self._spell, self._faulty_frames = self._spell, None, 0
        return [spell.event] if spell and is_sure else []
