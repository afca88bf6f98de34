"""Multi-scale SSIM (Wang, Simoncelli and Bovik 2003), from the full-size picture."""

import math
from collections.abc import Iterator

import numpy as np

from streamqa.metrics.features import Features, Pair
from streamqa.metrics.picture import downsample
from streamqa.metrics.scales import enlarge, full_luma
from streamqa.metrics.ssim import WINDOW, brightness_and_structure

WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)  # from the finest scale


def ms_ssim(pair: Pair) -> float:
    terms = (max(float(local.mean()), 0.0) for local in _terms(pair))
    return math.prod(term**weight for term, weight in zip(terms, WEIGHTS, strict=True))


def ms_ssim_map(pair: Pair) -> np.ndarray:
    """The same product at each sample. It is at full size, where the finest window fits whole."""
    shape = (pair.reference.planes.height, pair.reference.planes.width)
    margin = WINDOW // 2
    product = np.ones(shape, np.float32)
    for scale, (local, weight) in enumerate(zip(_terms(pair), WEIGHTS, strict=True)):
        product *= enlarge(np.pad(np.maximum(local, 0) ** weight, margin, "edge"), 2**scale, shape)
    return product[margin:-margin, margin:-margin]


def _terms(pair: Pair) -> Iterator[np.ndarray]:
    """Contrast and structure at each scale, with brightness at the coarsest alone."""
    for scale, (x, y) in enumerate(zip(pair.reference.get(_pyramid), pair.output.get(_pyramid), strict=True)):
        brightness, structure = brightness_and_structure(x.astype(float), y.astype(float))
        yield brightness * structure if scale == len(WEIGHTS) - 1 else structure


def _pyramid(picture: Features) -> list[np.ndarray]:
    scales = [picture.get(full_luma)]
    while len(scales) < len(WEIGHTS):
        scales.append(downsample(scales[-1], 2))
    return scales
