import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from streamqa.align.compare import Grid, distance
from streamqa.align.fingerprint import GRID_SHAPE
from streamqa.align.space.response import Response

EVERYWHERE = np.ones(GRID_SHAPE, np.float32)


def picture(seed):
    cells = gaussian_filter(np.random.default_rng(seed).normal(size=GRID_SHAPE), 1.5)
    return np.clip(120 + 45 * cells / cells.std(), 5, 250).astype(np.float32)


def errors_before_and_after(chain):
    """On a picture that the response was not learnt from."""
    response = Response()
    for seed in range(4):
        response.learn(Grid(chain(picture(seed)), EVERYWHERE), picture(seed))
    seen = Grid(chain(picture(9)), EVERYWHERE)
    return distance(seen, picture(9)), distance(seen, response.applied(picture(9)))


@pytest.mark.parametrize(
    "chain",
    [lambda cells: 255 * (cells / 255) ** 0.6, lambda cells: gaussian_filter(cells, 0.6)],
    ids=["gamma", "blur"],
)
def test_what_a_chain_does_to_every_picture_is_taken_out(chain):
    before, after = errors_before_and_after(chain)
    assert after < before / 4


def test_a_displaced_picture_stays_displaced():
    before, after = errors_before_and_after(lambda cells: np.roll(cells, 1, axis=1))
    assert after > 0.8 * before
