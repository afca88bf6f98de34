"""A plane's means under a coarse grid, for each field apart."""

import numpy as np

from streamqa.align.fingerprint import THUMB_SHAPE
from streamqa.kernels import thumbnails as kernels


def field_means(plane: np.ndarray, shape: tuple[int, int] = THUMB_SHAPE) -> np.ndarray:
    """The mean code value under each cell of a grid, once from the even rows and once from the odd."""
    return kernels.field_means(plane, shape)


def thumbnails(luma: np.ndarray, black: float, white: float) -> np.ndarray:
    """Both fields' means on the scale of 0 to 255, as a fingerprint stores them."""
    return kernels.field_levels(luma, THUMB_SHAPE, black, white)
