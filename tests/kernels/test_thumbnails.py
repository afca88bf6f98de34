"""Alignment's kernels, against NumPy."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamqa.kernels import thumbnails
from tests.kernels.arrays import BITS, Maker, makers, seeded, wide


def shares(centres, span, length, cells):
    """Each sample's share in each cell, by how much of it the sample covers. A cell with none takes the nearest."""
    edges = np.arange(cells + 1)[:, None] * length / cells
    covered = np.minimum(centres + span / 2, edges[1:]) - np.maximum(centres - span / 2, edges[:-1])
    covered = np.maximum(covered, 1e-9 * (covered == covered.max(axis=1, keepdims=True)))
    return covered / covered.sum(axis=1, keepdims=True)


def plain_field_means(samples, shape):
    """A field's row stands for the two picture rows around it."""
    height, width = samples.shape
    across = shares(np.arange(width) + 0.5, 1, width, shape[1])
    for field in range(2):
        yield shares(np.arange(field, height, 2) + 0.5, 2, height, shape[0]) @ samples[field::2] @ across.T


@settings(seeded, max_examples=150)
@given(makers(least=2, tallest=120, widest=300), st.sampled_from(list(BITS)), st.integers(1, 40), st.integers(1, 70))
@example(Maker((2100, 70), 0), np.uint8, 1, 2)
def test_field_means(make, dtype, rows, columns):
    white = 2 ** BITS[dtype] - 1
    samples = make.plane(0, white, dtype)
    ours = thumbnails.field_means(samples, (rows, columns))
    assert_allclose(ours, list(plain_field_means(*wide(samples), (rows, columns))), atol=white * 1e-5)
    levels = thumbnails.field_levels(samples, (rows, columns), 0.3 * white, 0.6 * white)
    assert_allclose(levels, np.clip((ours / white - 0.3) * 255 / 0.3, 0, 255), atol=0.501)


@seeded
@given(makers(least=2))
def test_halving_fields(make):
    first, second = make.plane(dtype=np.uint8), make.plane(dtype=np.uint8)
    rows, columns = (length // 2 for length in make.shape)
    blocks = np.array([first, second])[:, : 2 * rows, : 2 * columns].reshape(2, rows, 2, columns, 2)
    assert_array_equal(thumbnails.halve_fields(first, second), blocks.mean(axis=(0, 2, 4)))


def plain_fit(output, candidate, weights, gain_limit):
    """The error, the gain and the offset. A flat candidate keeps a gain of 1."""
    x, y = (cells - np.average(cells, weights=weights) for cells in (candidate, output))
    gain = 1 + np.average(x * (y - x), weights=weights) / (np.average(x * x, weights=weights) + 1)
    gain = np.copysign(np.clip(abs(gain), 1 / gain_limit, gain_limit), gain + 1 / gain_limit)
    offset = np.average(output - gain * candidate, weights=weights)
    return np.average((y - gain * x) ** 2, weights=weights), gain, offset


def plain_fit_errors(output, mask, candidates, softness, gain_limit):
    plain, gains, offsets = np.transpose([plain_fit(output, each, mask, gain_limit) for each in candidates])
    scale = max(plain.min() / 2, softness)
    if scale > 4 * softness:
        gains, offsets = np.where(gains > 0, 1, -1), np.where(gains > 0, 0, 255)
    while True:
        nearest = np.min((output - gains[:, None] * candidates - offsets[:, None]) ** 2, axis=0)
        weights = mask / (1 + nearest / (2 * scale)) ** 2
        robust, gains, offsets = np.transpose([plain_fit(output, each, weights, gain_limit) for each in candidates])
        if scale <= 1.5 * softness:
            return robust, plain, gains, offsets
        scale = max(scale / 4, softness)


@seeded
@given(makers(tallest=9, widest=300), st.sampled_from([1, 30]), st.sampled_from([1, 0.8, -1]))
def test_fitting_levels(make, noise, gain):
    candidates = make.plane()
    output, mask = make.near(128 + gain * (candidates - 128), noise)[0], make.plane(0.1, 1)[0]
    expected = plain_fit_errors(*wide(output, mask, candidates), 9, 1.5)
    assert_allclose(thumbnails.fit_errors(output, mask, candidates, 9, 1.5), expected, rtol=1e-3, atol=0.05)


@seeded
@given(makers())
def test_edge_sums(make):
    first, second, mask = make.plane(), make.plane(), make.plane(0, 3).round()
    inside = np.array([mask[1:, 1:] * mask[:-1, 1:], mask[1:, 1:] * mask[1:, :-1]]) > 0
    steps = [np.array([np.diff(side, axis=0)[:, 1:], np.diff(side, axis=1)[1:]]) for side in wide(first, second)]
    a, b = (inside * step / (np.abs(step) + 4) for step in steps)
    expected = 2 * np.sum(a * b), np.sum(a * a + b * b), inside.sum()
    assert thumbnails.edge_sums(first, second, mask, 4) == pytest.approx(expected, rel=1e-5, abs=1e-3)


def plain_comparison(candidates, cells, mask, remembered, softness):
    residuals = cells - candidates
    nearest = (residuals**2).min(axis=0)
    typical = np.median(nearest[::7][mask[::7] > 0])
    unexplained = np.maximum(nearest, remembered)
    trust = 1 / (1 + unexplained / (softness[1] * max(typical, softness[0]) + softness[2]))
    return residuals, mask * trust**2 * (trust > 1 / 7)


@pytest.mark.parametrize(("sizes", "cells"), [((1, 1), 32), ((9, 4), 2304), ((3, 20), 96)])
def test_comparing_candidates(sizes, cells):
    chance, softness, earlier, before = np.random.default_rng(cells), (2.0, 16.0, 8.0), None, None
    for size in sizes:
        frame = chance.uniform(0, 255, cells).astype(np.float32)
        candidates = (frame + chance.normal(1, 9, (size, cells))).astype(np.float32)
        mask, remembered = (chance.random(cells) > 0.2).astype(np.float32), chance.exponential(300, cells)
        ours = thumbnails.compare_candidates(list(candidates), (frame, mask, remembered), earlier, softness, 1.5)
        residuals, weights = plain_comparison(candidates, frame, mask, remembered, softness)
        assert_allclose(ours.robust, np.average(residuals**2, 1, weights), rtol=1e-4)
        assert_allclose(ours.plain, np.average(residuals**2, 1, mask), rtol=1e-4)
        assert_allclose(ours.means, np.average(residuals, 1, weights), atol=1e-4)
        assert ours.variance == pytest.approx(frame[mask > 0].var(), rel=1e-4)
        assert_allclose(ours.distances, np.average((residuals[:, None] - residuals) ** 2, 2, weights), rtol=1e-4)
        if before:
            changes, both = residuals - before[0][:, None], np.minimum(weights, before[1])
            rounding = np.minimum((np.array(ours.means) - np.average(before[0], 1, both)[:, None]) ** 2, 1.5)
            assert_allclose(ours.changes, np.average(changes**2, 2, both) - rounding, rtol=1e-4)
        earlier, before = ours, (residuals, weights)


def test_candidates_of_another_size_than_the_earlier_ones_are_refused():
    def compare(cells, earlier=None):
        return thumbnails.compare_candidates([np.zeros(cells)], [np.ones(cells)] * 3, earlier, (1, 1, 1), 0)

    with pytest.raises(ValueError, match="needs the shape"):
        compare(64, compare(32))
    with pytest.raises(ValueError, match="33 cells"):
        compare(33)
