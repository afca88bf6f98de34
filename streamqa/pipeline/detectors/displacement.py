"""Warns of a slight rotation, or of a displacement that keeps changing. No crop or shift can correct either."""

from collections import deque
from itertools import pairwise
from statistics import median

from streamqa.align.fingerprint import GRID_SHAPE
from streamqa.align.space.displacement import LEAST_MOVEMENT, MOST_MOVING_RESIDUAL, Displacement, fit_displacement
from streamqa.align.thumbnail import field_means
from streamqa.metrics.planes import Planes
from streamqa.pipeline.notes import PAIRING_TOPIC, Notes

_TOPIC = "displacement"
_LEAST_SIDE_PIXELS = 72
_LEAST_DEGREES = 0.25
_ANGLE_TOLERANCE = 0.25  # as a share of the angle
_LEAST_SAMPLES, _MOST_SAMPLES = 3, 12
_ROTATED_SHARE, _MOVING_SHARE = 0.7, 0.5  # of the recent samples


def measure_displacement(reference: Planes, output: Planes) -> Displacement | None:
    """None if the pictures do not tell."""
    if min(reference.width, reference.height) < _LEAST_SIDE_PIXELS:
        return None
    before, after = (
        field_means(picture.planes[picture.model == "rgb"], GRID_SHAPE).mean(axis=0) * 255 / (2**picture.bits - 1)
        for picture in (reference, output)
    )
    return fit_displacement(before, after, reference.height / reference.width)


class DisplacementDetector:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._samples: deque[Displacement] = deque(maxlen=_MOST_SAMPLES)

    def add(self, displacement: Displacement) -> None:
        self._samples.append(displacement)
        if cause := self._cause():
            text = f"{cause}. It is scored as shown, so the scores mostly measure that displacement"
            self._notes.warn(text, _TOPIC, explains=PAIRING_TOPIC + "overlay")
        elif self._notes.keeps_only_current:
            self._notes.withdraw(_TOPIC)

    def _cause(self) -> str:
        angles = [sample.degrees for sample in self._samples]
        angle = median(angles)
        agreeing = sum(abs(other - angle) < _ANGLE_TOLERANCE * abs(angle) for other in angles)
        if abs(angle) >= _LEAST_DEGREES and agreeing >= max(_LEAST_SAMPLES, _ROTATED_SHARE * len(angles)):
            return f"the output is rotated by about {abs(angle):.1f}° {'clockwise' if angle > 0 else 'anticlockwise'}"
        moves = sum(one.distance(other) > LEAST_MOVEMENT for one, other in pairwise(self._samples))
        displaced = sum(sample.residual < MOST_MOVING_RESIDUAL for sample in self._samples)
        if min(moves, displaced) >= max(_LEAST_SAMPLES, _MOVING_SHARE * len(angles)):
            return "the output's picture moves against the reference from frame to frame, as after stabilisation"
        return ""
