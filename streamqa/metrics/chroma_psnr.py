"""PSNR of Cb and of Cr, in the reference's depth, range, matrix and subsampling, like FFmpeg's psnr_u and psnr_v."""

import numpy as np

from streamqa.metrics.colour import Coding, convert, is_coded_alike, to_coded
from streamqa.metrics.features import Pair
from streamqa.metrics.planes import Planes
from streamqa.metrics.psnr import decibels


def psnr_u(pair: Pair) -> float:
    return _psnr(pair.reference.planes, pair.output.planes, 1)


def psnr_v(pair: Pair) -> float:
    return _psnr(pair.reference.planes, pair.output.planes, 2)


def _psnr(reference: Planes, output: Planes, index: int) -> float:
    is_ycbcr = reference.model == "ycbcr"
    if is_ycbcr and is_coded_alike(reference, output) and reference.chroma_shift == output.chroma_shift:
        errors = np.subtract(reference.planes[index], output.planes[index], dtype=np.float32)
    else:
        coding: Coding = "ycbcr", reference.bits, reference.full_range, reference.matrix if is_ycbcr else "601"
        first, second = (convert(side, to_coded(side, coding)[index]) for side in (reference, output))
        errors = _block_means(first - second, *reference.shift_of(index))
    return decibels(float(np.mean(np.square(errors, out=errors), dtype=np.float64)), 2**reference.bits - 1)


def _block_means(plane: np.ndarray, shift_x: int, shift_y: int) -> np.ndarray:
    across, down = 1 << shift_x, 1 << shift_y
    padded = np.pad(plane, ((0, -plane.shape[0] % down), (0, -plane.shape[1] % across)), "edge")
    return padded.reshape(padded.shape[0] // down, down, -1, across).mean(axis=(1, 3))
