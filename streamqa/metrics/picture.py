"""The picture that a score belongs to, in plain float64: YIQ, and the papers' downsampling."""

from typing import Literal

import numpy as np

from streamqa.metrics.colour import convert, to_yiq
from streamqa.metrics.planes import Planes


def luma(picture: Planes) -> np.ndarray:
    """Y at full size, from 0 to 255, neither rounded nor clipped."""
    return convert(picture, to_yiq(picture)[0])


def yiq(picture: Planes) -> list[np.ndarray]:
    return [convert(picture, row) for row in to_yiq(picture)]


def downsample(plane: np.ndarray, factor: int, outside: Literal["mirror", "zero"] = "mirror") -> np.ndarray:
    """Means of factor × factor blocks, centred on every factor-th sample."""
    rows, columns = (-(-length // factor) for length in plane.shape)
    margins = ((factor - 1) // 2, factor)
    padded = np.pad(plane, margins, "symmetric") if outside == "mirror" else np.pad(plane, margins)
    return padded[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor).mean(axis=(1, 3))


def similarity(a: np.ndarray, b: np.ndarray, stability: float) -> np.ndarray:
    """The comparison that SSIM and FSIM share: 1 where a equals b."""
    return (2 * a * b + stability) / (a * a + b * b + stability)
