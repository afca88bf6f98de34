"""Measures how hard a reference picture is to encode, beside the error that the output has in it."""

from dataclasses import dataclass, replace

import numpy as np

from streamqa.metrics.features import Features
from streamqa.metrics.scales import full_luma, small_luma

_SAMPLED_ROWS = 32


@dataclass(frozen=True, slots=True)
class Difficulty:
    """In levels of 255."""

    detail: float = 0.0  # the mean difference between neighbouring pixels of the reference
    edges: float = 0.0  # the root mean square of those differences, which is far above `detail` for text
    motion: float = 0.0  # the mean difference from the reference picture that was scored before
    error: float | None = None  # the standard deviation of the output less the reference; None where it is unknown


UNKNOWN = Difficulty()


class DifficultyMeter:
    """For one output's scored frames, in order."""

    def __init__(self, downsampled: bool) -> None:
        """It looks at the picture on the metric's own scale."""
        self._rows_of = _small_rows if downsampled else luma_rows
        self._previous = np.empty(0)

    def measure(self, reference: Features, output: Features) -> Difficulty:
        rows, previous = reference.get(self._rows_of), self._previous
        self._previous = rows
        motion = np.abs(rows - previous).mean() if rows.shape == previous.shape else 0.0
        error = (output.get(self._rows_of) - rows).std()
        steps = np.abs(np.diff(rows))
        return Difficulty(float(steps.mean()), float(np.sqrt(np.square(steps).mean())), float(motion), float(error))


def luma_rows(picture: Features) -> np.ndarray:
    """Evenly spaced rows of luma at full width, from 0 to 255."""
    whole = picture.planes
    step = max(whole.height // _SAMPLED_ROWS, 1)
    rows = np.arange(step // 2, whole.height, step)
    planes = tuple(plane[rows >> whole.shift_of(index)[1]] for index, plane in enumerate(whole.planes))
    return full_luma(Features(replace(whole, planes=planes, chroma_shift=(whole.chroma_shift[0], 0)), 1))


def _small_rows(picture: Features) -> np.ndarray:
    luma = small_luma(picture)
    step = max(len(luma) // _SAMPLED_ROWS, 1)
    return luma[step // 2 :: step].copy()
