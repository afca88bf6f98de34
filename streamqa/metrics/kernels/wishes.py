"""Memory that will be needed soon, for the FFT's butterflies to fetch a little at a time.

The responses of one orientation outgrow the second-level cache. Fetched on demand, they leave the arithmetic idle;
fetched in bursts, most requests are dropped. A wish list is an int64 array: a count, then that many addresses.
"""

import numpy as np

from streamqa.metrics.kernels.jit import kernel
from streamqa.metrics.kernels.target import LANES

WISH_BYTES = 512 if LANES == 16 else 128  # one is granted in each butterfly, and narrower ones are quicker


def wish_list(size_bytes: int, pieces: int) -> np.ndarray:
    """With room for so many bytes, in so many pieces."""
    return np.zeros(1 + size_bytes // WISH_BYTES + pieces, np.int64)


@kernel
def forget(wishes: np.ndarray) -> None:
    wishes[0] = 0


@kernel
def wish(wishes: np.ndarray, address: int, size_bytes: int) -> None:
    """The last wish is granted first."""
    count = (size_bytes + WISH_BYTES - 1) // WISH_BYTES
    added = wishes[wishes[0] + 1 :]
    for at in range(count):
        added[at] = address + (count - 1 - at) * WISH_BYTES
    wishes[0] += count
