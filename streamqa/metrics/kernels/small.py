"""The downsampled picture."""

import numpy as np

from streamqa.metrics.features import Features
from streamqa.metrics.picture import downsample, luma


def small_luma(picture: Features) -> np.ndarray:
    """Downsampled Y in float32, mirrored at the edges."""
    return downsample(luma(picture.planes), picture.factor).astype(np.float32)
