"""The part of the steerable pyramid that VIF reads: the horizontal and vertical bands of each level.

The taps are the fifth-order set ("sp5") of Karasaridis and Simoncelli, "A filter design technique for steerable pyramid
image transforms", ICASSP 1996, as distributed with the pyrtools package (MIT licence).
"""

from collections.abc import Iterator

import numpy as np

from streamqa.kernels.vif import correlate


def _mirrored(corner: list[list[float]], across: int = 1) -> np.ndarray:
    """A whole filter from its top left quarter, centre included. `across` is -1 for one that is odd sideways."""
    top = np.hstack([corner, across * np.array(corner)[:, -2::-1]])
    return np.vstack([top, top[-2::-1]]).astype(np.float32)


FIRST_LOW_PASS = _mirrored(
    [
        [0.00341614, -0.01551246, -0.03848215],
        [-0.01551246, 0.05586982, 0.15925570],
        [-0.03848215, 0.15925570, 0.40304148],
    ]
)
LOW_PASS = 2 * _mirrored(
    [
        [0.00085404, -0.00244917, -0.00387812, -0.00944432, -0.00962054],
        [-0.00244917, -0.00523281, -0.00661117, 0.00410600, 0.01002988],
        [-0.00387812, -0.00661117, 0.01396746, 0.03277038, 0.03981393],
        [-0.00944432, 0.00410600, 0.03277038, 0.06426333, 0.08169618],
        [-0.00962054, 0.01002988, 0.03981393, 0.08169618, 0.10096540],
    ]
)
BAND_PASS = _mirrored(  # band 0; band 3 is its transpose, but for a sign that VIF cannot see
    [
        [0.00277643, -0.00986904, -0.01021852, 0.00000000],
        [0.00496194, -0.00893064, -0.03075356, 0.00000000],
        [0.01026699, 0.01189859, -0.08226445, 0.00000000],
        [0.01455399, 0.02755155, -0.11732297, 0.00000000],
    ],
    across=-1,
)


def levels(luma: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The two bands of each level in float32, from the finest."""
    low = correlate(luma, FIRST_LOW_PASS, centred=True)  # no band passes the mean, which would cost precision
    for level in range(count):
        if level:
            low = correlate(low, LOW_PASS, step=2)
        yield correlate(low, BAND_PASS), correlate(low, BAND_PASS.T)
