"""Loads, or on a first run compiles, the kernels that a live run will need."""

import numpy as np

from streamqa.align.compare import distances, likeness
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.space.view import SAME
from streamqa.align.thumbnail import thumbnails
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.metrics.scoring import score_pair

_SIDE = 192  # large enough for every metric


def warm_up(metrics: tuple[str, ...]) -> None:
    luma = np.random.default_rng(0).integers(16, 235, (_SIDE, _SIDE + 16), dtype=np.uint8)[:, :_SIDE]
    grid = SAME.grid(Fingerprint(0, 0.0, 1.0, thumbnails(luma, 16.0, 235.0)))
    distances(grid, [grid.cells], 1.0)
    likeness(grid, grid.cells)
    chroma = luma[: _SIDE // 2, : _SIDE // 2]
    picture = Planes((luma, chroma, chroma), "ycbcr", 8, full_range=False, chroma_shift=(1, 1))
    score_pair(Features(picture), Features(picture), metrics)
