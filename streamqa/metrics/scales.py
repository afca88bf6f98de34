"""What the multi-scale metrics share: the picture at full size, and the ways to a coarser grid and back."""

import numpy as np

from streamqa.metrics.colour import to_yiq
from streamqa.metrics.features import Features


def full_luma(picture: Features) -> np.ndarray:
    """Y at full size in float32."""
    planes = picture.planes
    *weights, offset = to_yiq(planes)[0].astype(np.float32)
    luma = planes.planes[0] * weights[0] + offset
    for index in range(1, len(weights)):
        if weights[index]:
            across, down = planes.shift_of(index)
            term = planes.planes[index] * weights[index]
            for row, column in np.ndindex(1 << down, 1 << across):
                covered = luma[row :: 1 << down, column :: 1 << across]
                covered += term[: covered.shape[0], : covered.shape[1]]
    return np.ascontiguousarray(luma)


def halve(plane: np.ndarray) -> np.ndarray:
    """Means of 2×2 blocks. An odd last row or column is repeated."""
    if plane.shape[0] % 2 or plane.shape[1] % 2:
        plane = np.pad(plane, [(0, length % 2) for length in plane.shape], "edge")
    rows = plane[::2] + plane[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) / 4


def enlarge(coarse: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each sample factor × factor times, and the last row and column as far as `shape` needs."""
    rows, columns = (np.minimum(np.arange(shape[axis]) // factor, coarse.shape[axis] - 1) for axis in (0, 1))
    return coarse[rows][:, columns]
