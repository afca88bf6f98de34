import numpy as np
import pytest

from streamqa.metrics.kernels.median import SAMPLE_STEP, median
from streamqa.metrics.kernels.memory import whole_vectors
from streamqa.metrics.kernels.target import LANES

SHAPES = {
    "spread": lambda random, count: random.exponential(size=count) ** 6,
    "equal": lambda random, count: np.full(count, 3.5),
    "zeros": lambda random, count: np.zeros(count),
    "ties": lambda random, count: random.integers(0, 3, count),
    "two halves": lambda random, count: np.arange(count) % 2 * 1e30,
    "misleading sample": lambda random, count: random.random(count) + 9 * (np.arange(count) % SAMPLE_STEP < LANES),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 65, 1000, 40_001, 40_002])
def test_median_is_exact(shape, count):
    values = np.full(whole_vectors(count), np.inf, np.float32)
    values[:count] = SHAPES[shape](np.random.default_rng(count), count)
    spare = np.zeros(len(values) + LANES, np.float32)
    assert median(values, count, spare) == np.median(values[:count].astype(float))
