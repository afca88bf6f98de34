"""Finds pairs in which both pictures are flat and look the same, such as black. FSIM is unstable on those."""

import numpy as np

from streamqa.kernels.thumbnails import field_means
from streamqa.metrics.colour import to_yiq
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.pipeline.detectors.difficulty import luma_rows

_SAMPLED_PIXELS = 16  # along each side
_GRID_SHAPE = (36, 64)
# All in levels of 255.
_CONTRAST_LEVELS = 24.0
_FLAT_DEVIATION_LEVELS = 2.0  # between pixels, so that a noisy picture is not flat
_FLAT_RANGE_LEVELS = 12.0  # between cells, so that a picture with a small caption is not flat
_ALIKE_MEAN_LEVELS, _ALIKE_CELL_LEVELS = 2.5, 8.0  # the difference in the average cell, and in the worst


def is_blank(reference: Features, output: Features) -> bool:
    if _has_contrast(reference.planes):
        return False
    if any(side.get(luma_rows).std() > _FLAT_DEVIATION_LEVELS for side in (reference, output)):
        return False
    cells = _cell_colours(reference.planes), _cell_colours(output.planes)
    if any(np.ptp(side, axis=1).max() > _FLAT_RANGE_LEVELS for side in cells):
        return False
    difference = np.abs(cells[0] - cells[1])
    return bool(difference.mean(axis=1).max() <= _ALIKE_MEAN_LEVELS and difference.max() <= _ALIKE_CELL_LEVELS)


def _has_contrast(picture: Planes) -> bool:
    """From a few pixels. This rules out nearly every picture, so the whole of one is seldom read."""
    steps = (slice(None, None, max(side // _SAMPLED_PIXELS, 1)) for side in (picture.height, picture.width))
    return float(np.ptp(picture.planes[0][tuple(steps)])) > _CONTRAST_LEVELS * 2 ** (picture.bits - 8)


def _cell_colours(picture: Planes) -> np.ndarray:
    """Y, I and Q, by cell."""
    means = [field_means(plane, _GRID_SHAPE).mean(axis=0).ravel() for plane in picture.planes]
    matrix = np.asarray(to_yiq(picture))
    return matrix[:, : len(means)] @ means + matrix[:, -1:]
