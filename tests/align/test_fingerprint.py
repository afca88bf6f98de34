import numpy as np
import pytest

from streamqa.align.compare import Grid, fit
from streamqa.align.fingerprint import GRID_SHAPE
from streamqa.align.thumbnail import field_means, thumbnails


def overlaps(starts, ends, length, cells):
    edges = np.arange(cells + 1)[:, None] * length / cells
    shares = np.clip(np.minimum(ends, edges[1:]) - np.maximum(starts, edges[:-1]), 0, None)
    return shares / shares.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("height", "width", "dtype"), [(1080, 1920, np.uint8), (145, 177, np.uint16), (121, 50, np.uint8)]
)
def test_field_means_are_area_means_of_a_padded_plane(height, width, dtype):
    plane = np.random.default_rng(0).integers(0, 256, (height, width + 19)).astype(dtype)[:, 3 : width + 3]
    columns = overlaps(np.arange(width), np.arange(width) + 1, width, 128)
    for field in (0, 1):
        rows = np.arange(field, height, 2)
        expected = overlaps(rows - 0.5, rows + 1.5, height, 72) @ plane[field::2] @ columns.T
        assert field_means(plane)[field] == pytest.approx(expected, abs=0.02)


def test_thumbnails_are_rounded_levels_that_stop_at_black_and_white():
    plane = np.tile(np.arange(256, dtype=np.uint8), (90, 1))
    expected = np.clip((field_means(plane) - 16) * 255 / 219, 0, 255)
    assert thumbnails(plane, 16.0, 235.0) == pytest.approx(expected, abs=0.501)


def test_the_smallest_picture_keeps_its_level():
    assert field_means(np.full((16, 16), 77, np.uint8)) == pytest.approx(77, abs=1e-3)


def test_distance_ignores_levels_and_the_robust_one_a_logo():
    chance = np.random.default_rng(0)
    reference, noise = chance.normal(120, 30, GRID_SHAPE), chance.normal(0, 1, GRID_SHAPE)
    output = 0.8 * (reference + noise) + 20
    everywhere, candidates = np.ones(GRID_SHAPE, np.float32), [reference.astype(np.float32)]
    assert fit(Grid(output.astype(np.float32), everywhere), candidates, 1.0).plain == pytest.approx([0.8**2], rel=0.1)
    output[:4, :8] = 255
    found = fit(Grid(output.astype(np.float32), everywhere), candidates, 1.0)
    assert found.robust[0] < found.plain[0] / 20
