"""A picture on the grids that metrics look at: as coded, at full size, and downsampled."""

import numpy as np

from streamqa.kernels import pictures
from streamqa.metrics.colour import black_codes, to_yiq
from streamqa.metrics.features import Features


def coded(picture: Features) -> pictures.CodedPicture:
    source = picture.planes
    if len(source.planes) != (1 if source.model == "grey" else 3):
        raise ValueError(f"a {source.model} picture cannot have {len(source.planes)} planes")
    return pictures.CodedPicture(source.planes, black_codes(source).tolist(), source.shift_of(1))


def luma_weights(picture: Features) -> np.ndarray:
    """What each plane's codes above black add to Y."""
    return to_yiq(picture.planes)[0, :-1]


def full_luma(picture: Features) -> np.ndarray:
    """Y at full size in float32."""
    return pictures.weighted_sum(picture.get(coded), luma_weights(picture))


def small_yiq(picture: Features) -> np.ndarray:
    """Downsampled Y, I and Q in float32, with black outside the picture."""
    return picture.get(_downsampled)[:3]


def small_luma(picture: Features) -> np.ndarray:
    """Downsampled Y in float32, with the picture mirrored at its edges."""
    return picture.get(_downsampled)[3]


def enlarge(coarse: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each sample factor × factor times, and the last row and column as far as `shape` needs."""
    rows, columns = (np.minimum(np.arange(shape[axis]) // factor, coarse.shape[axis] - 1) for axis in (0, 1))
    return coarse[rows][:, columns]


def _downsampled(picture: Features) -> np.ndarray:
    return pictures.downsample(picture.get(coded), to_yiq(picture.planes)[:, :-1], picture.factor)
