"""From code values to what a viewer sees. Every step is affine, so a whole conversion is one small matrix.

A matrix has a row per result, a column per plane and a last column of offsets.
"""

from functools import cache

import numpy as np

from streamqa.metrics.planes import Matrix, Model, Planes

RGB_TO_YIQ = np.array([[0.299, 0.587, 0.114], [0.596, -0.274, -0.322], [0.211, -0.523, 0.312]])
RED_AND_BLUE_WEIGHTS = {
    "601": (0.299, 0.114),
    "709": (0.2126, 0.0722),
    "2020": (0.2627, 0.0593),
    "240": (0.212, 0.087),
    "fcc": (0.30, 0.11),
}

Coding = tuple[Model, int, bool, Matrix]


def to_yiq(picture: Planes) -> np.ndarray:
    """The matrix that gives Y (0 to 255), I and Q."""
    return _to_yiq(_coding(picture))


def to_coded_luma(picture: Planes, reference: Planes) -> np.ndarray:
    """The one row that gives `picture`'s luma in the depth, range and matrix of `reference`."""
    return _to_coded_luma(_coding(picture), _coding(reference))


def to_coded(picture: Planes, coding: Coding) -> np.ndarray:
    """The matrix that gives `picture`'s Y, Cb and Cr in another depth, range and matrix."""
    return _to_coded(_coding(picture), coding)


def is_coded_alike(first: Planes, second: Planes) -> bool:
    return _coding(first) == _coding(second)


def black_codes(picture: Planes) -> np.ndarray:
    """Each plane's code in a black picture. With these taken off, a matrix needs no offsets."""
    return _black_codes(_coding(picture))


def convert(picture: Planes, row: np.ndarray) -> np.ndarray:
    """Apply one row of a matrix at full size, in float64. Subsampled chroma is repeated."""
    result = np.full((picture.height, picture.width), row[-1])
    for index, plane in enumerate(picture.planes):
        if row[index]:
            across, down = picture.shift_of(index)
            repeated = plane.repeat(1 << down, 0).repeat(1 << across, 1) if across or down else plane
            result += row[index] * repeated[: picture.height, : picture.width]
    return result


def _coding(picture: Planes) -> Coding:
    return picture.model, picture.bits, picture.full_range, picture.matrix


@cache
def _to_yiq(coding: Coding) -> np.ndarray:
    return _tidy(RGB_TO_YIQ @ _to_rgb(coding))


@cache
def _black_codes(coding: Coding) -> np.ndarray:
    model, bits, full_range, _ = coding
    black = _levels(bits, full_range)[0]
    return _tidy(np.array([black, *[2.0 ** (bits - 1) if model == "ycbcr" else black] * 2]))


@cache
def _to_coded_luma(coding: Coding, reference: Coding) -> np.ndarray:
    model, bits, full_range, matrix = reference
    has_no_matrix = model == "rgb" or (model == "grey" and coding[0] == "rgb")
    black, span, _ = _levels(bits, full_range)
    row = _luma_weights("601" if has_no_matrix else matrix) @ _to_rgb(coding) * span / 255
    row[-1] += black
    return _tidy(row)


@cache
def _to_coded(coding: Coding, target: Coding) -> np.ndarray:
    to_rgb, target_to_rgb = _to_rgb(coding).copy(), _to_rgb(target)
    to_rgb[:, -1] -= target_to_rgb[:, -1]
    return _tidy(np.linalg.solve(target_to_rgb[:, :-1], to_rgb))


def _to_rgb(coding: Coding) -> np.ndarray:
    model, bits, full_range, matrix = coding
    black, span, chroma_span = _levels(bits, full_range)
    if model == "grey":
        return np.tile([1, -black], (3, 1)) * 255 / span
    if model == "rgb":
        return np.column_stack([np.eye(3), np.full(3, -black)]) * 255 / span
    red_weight, green_weight, blue_weight = _luma_weights(matrix)
    luma = np.array([1, 0, 0, -black]) * 255 / span
    blue = luma + 2 * (1 - blue_weight) * np.array([0, 1, 0, -(2 ** (bits - 1))]) * 255 / chroma_span
    red = luma + 2 * (1 - red_weight) * np.array([0, 0, 1, -(2 ** (bits - 1))]) * 255 / chroma_span
    return np.array([red, (luma - red_weight * red - blue_weight * blue) / green_weight, blue])


def _levels(bits: int, full_range: bool) -> tuple[float, float, float]:
    """The code of black, the codes from black to white, and the span of chroma."""
    step = 2.0 ** (bits - 8)
    return (0.0, 2.0**bits - 1, 2.0**bits - 1) if full_range else (16 * step, 219 * step, 224 * step)


def _luma_weights(matrix: Matrix) -> np.ndarray:
    red, blue = RED_AND_BLUE_WEIGHTS[matrix]
    return np.array([red, 1 - red - blue, blue])


def _tidy(matrix: np.ndarray) -> np.ndarray:
    """Make exact the whole numbers that rounding blurred, so that a plane with weight 0 need not be read."""
    whole = np.round(matrix)
    tidy = np.where(np.abs(matrix - whole) < 1e-10, whole, matrix)
    tidy.flags.writeable = False
    return tidy
