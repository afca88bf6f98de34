"""Multi-scale SSIM (Wang, Simoncelli and Bovik 2003), from the full-size picture."""

import math

import numpy as np

from streamqa.kernels.pictures import halve
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.scales import enlarge, full_luma
from streamqa.metrics.ssim import WINDOW, brightness_and_structure, ssim_and_structure

WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)  # from the finest scale


def ms_ssim(pair: Pair) -> float:
    return math.prod(max(term, 0.0) ** weight for term, weight in zip(terms(pair), WEIGHTS, strict=True))


def terms(pair: Pair) -> list[float]:
    """Contrast and structure at each scale, with brightness at the coarsest alone."""
    *finer, coarsest = map(ssim_and_structure, pair.reference.get(_pyramid), pair.output.get(_pyramid))
    return [*(structure for _, structure in finer), coarsest[0]]


def ms_ssim_map(pair: Pair) -> np.ndarray:
    """The same product at each sample. It is at full size, where the finest window fits whole."""
    shape = (pair.reference.planes.height, pair.reference.planes.width)
    margin = WINDOW // 2
    product = np.ones(shape, np.float32)
    for scale, (x, y) in enumerate(zip(pair.reference.get(_pyramid), pair.output.get(_pyramid), strict=True)):
        brightness, structure = brightness_and_structure(x.astype(float), y.astype(float))
        local = np.maximum(brightness * structure if scale == len(WEIGHTS) - 1 else structure, 0)
        product *= enlarge(np.pad(local ** WEIGHTS[scale], margin, "edge"), 2**scale, shape)
    return product[margin:-margin, margin:-margin]


def _pyramid(picture: Features) -> list[np.ndarray]:
    scales = [picture.get(full_luma)]
    while len(scales) < len(WEIGHTS):
        scales.append(halve(scales[-1]))
    return scales
