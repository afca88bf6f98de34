"""Scores and maps of pictures held as arrays."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from streamqa.errors import StreamqaError
from streamqa.metrics import fsim, scoring
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import DEFAULT_METRICS, check_size, resolve_metrics

# Resampling overshoots a little, and that is scored as it is. Values this many ranges out mean a wrong `data_range`.
OVERSHOOT = 1.0


def score(
    reference: ArrayLike,
    distorted: ArrayLike,
    metrics: Iterable[str] | str = DEFAULT_METRICS,
    *,
    data_range: float | None = None,
    downsample: int | None = None,
    gradient: str = "scharr",
) -> dict[str, float]:
    """Score one picture against its reference: `{"fsim": 0.97, ...}`.

    Pictures are H×W (grey) or H×W×3 (RGB; a fourth channel is taken for alpha and ignored), uint8 or uint16.
    `data_range` is the value of white: floats need it, and so does 10-bit data in uint16 (1023).
    `downsample` replaces the papers' factor; 1 scores at full size.
    `gradient` is FSIM's operator: "scharr", "sobel" or "prewitt".
    Raises StreamqaError, a ValueError, for anything that cannot be scored.
    """
    names = resolve_metrics(metrics)
    return scoring.score_pair(*_pair(reference, distorted, data_range, downsample, gradient), names)


def quality_map(
    reference: ArrayLike,
    distorted: ArrayLike,
    metric: str = "fsim",
    *,
    data_range: float | None = None,
    downsample: int | None = None,
    gradient: str = "scharr",
) -> np.ndarray:
    """Where the quality was lost: one metric's local values, before pooling. Arguments are as for `score`.

    FSIM's map has the downsampled size, and SSIM's is 10 samples smaller each way; 1 is perfect.
    For psnr and mse it is the squared error at full size.
    """
    names = resolve_metrics(metric)
    if len(names) > 1:
        raise StreamqaError(f"a quality map is of one metric, not of {', '.join(names)}")
    return scoring.quality_map(*_pair(reference, distorted, data_range, downsample, gradient), names[0])


def phase_congruency(
    picture: ArrayLike, *, data_range: float | None = None, downsample: int | None = None
) -> np.ndarray:
    """FSIM's phase congruency map of the downsampled picture, from 0 to 1. Arguments are as for `score`."""
    return _feature_maps(picture, data_range, downsample, "scharr")[0]


def gradient_magnitude(
    picture: ArrayLike, *, data_range: float | None = None, downsample: int | None = None, gradient: str = "scharr"
) -> np.ndarray:
    """FSIM's gradient map of the downsampled picture, with white at 255. Arguments are as for `score`."""
    return _feature_maps(picture, data_range, downsample, gradient)[1]


def _feature_maps(
    picture: ArrayLike, data_range: float | None, downsample: int | None, gradient: str
) -> list[np.ndarray]:
    features = _features(_planes(picture, "the picture", data_range), downsample, gradient)
    check_size(["fsim"], features.planes.width, features.planes.height, features.factor)
    return fsim.feature_maps(features)


def _pair(
    reference: ArrayLike, distorted: ArrayLike, data_range: float | None, downsample: int | None, gradient: str
) -> tuple[Features, Features]:
    first = _planes(reference, "the reference", data_range)
    second = _planes(distorted, "the distorted picture", data_range)
    if (first.width, first.height) != (second.width, second.height):
        raise StreamqaError(
            f"the reference is {first.width}x{first.height} but the distorted picture is "
            f"{second.width}x{second.height}; scale one to the other's size"
        )
    return _features(first, downsample, gradient), _features(second, downsample, gradient)


def _features(planes: Planes, downsample: int | None, gradient: str) -> Features:
    if downsample not in (None, "auto") and not (isinstance(downsample, Integral) and downsample >= 1):
        raise StreamqaError(f"downsample must be None or a whole number from 1, not {downsample!r}")
    operator = str(gradient).lower()
    if operator not in fsim.GRADIENTS:
        raise StreamqaError(f"unknown gradient {gradient!r}; choose from {', '.join(fsim.GRADIENTS)}")
    return Features(planes, int(downsample) if isinstance(downsample, Integral) else None, operator)


def _planes(picture: ArrayLike, role: str, data_range: float | None) -> Planes:
    try:
        array = np.asarray(picture)
    except ValueError as error:
        raise StreamqaError(f"{role} must be an array of numbers, with rows of one length") from error
    if array.dtype.kind not in "uif":
        raise StreamqaError(f"{role} must be an array of numbers, not of {array.dtype}; for files, use streamqa.watch")
    if array.ndim == 2:
        array = array[..., None]
    if array.ndim != 3 or array.shape[2] not in (1, 3, 4):
        raise StreamqaError(f"{role} must have the shape (height, width) or (height, width, 3), not {array.shape}")
    check_size([], array.shape[1], array.shape[0])
    codes, bits = _code_values(array[..., :3], role, data_range)
    planes = tuple(np.moveaxis(codes, 2, 0))
    return Planes(planes, "grey" if len(planes) == 1 else "rgb", bits, full_range=True, matrix="601")


def _code_values(array: np.ndarray, role: str, data_range: float | None) -> tuple[np.ndarray, int]:
    """The samples in a type that the kernels read, and their depth. Only other types and ranges are copied."""
    is_coded = array.dtype.kind == "u" and array.itemsize <= 2
    if data_range is not None:
        _check_range(array, role, data_range)
    elif not is_coded:
        raise StreamqaError(f"{role} is {array.dtype}, so give data_range, the value of white (such as 1 or 255)")
    white = float(data_range or np.iinfo(array.dtype).max)
    bits = next((depth for depth in range(8, 17) if white == 2**depth - 1), None)
    if is_coded and bits:
        return np.require(array, array.dtype.newbyteorder("="), "A"), bits
    if bits:
        return array.astype(np.float32), bits
    return np.multiply(array, 255 / white, dtype=np.float64).astype(np.float32), 8


def _check_range(array: np.ndarray, role: str, data_range: float) -> None:
    if not (isinstance(data_range, Real) and 0 < float(data_range) < math.inf):
        raise StreamqaError(f"data_range must be a number above 0, not {data_range!r}")
    low, high, white = float(array.min()), float(array.max()), float(data_range)
    if not math.isfinite(low + high):
        raise StreamqaError(f"{role} holds NaN or infinity")
    if low < -OVERSHOOT * white or high > (1 + OVERSHOOT) * white:
        raise StreamqaError(f"{role} runs from {low:g} to {high:g}, far outside data_range (0 to {white:g})")
