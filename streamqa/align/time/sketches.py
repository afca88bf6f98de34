"""Lays a run of frames along a long stretch of the other input, on sketches, to find the delays worth judging."""

from statistics import median

import numpy as np

from streamqa.align.compare import FLOOR, Grid
from streamqa.align.fingerprint import SKETCH_SHAPE, Fingerprint, sketch_of
from streamqa.align.space.view import View
from streamqa.align.time.timeline import Track

_PART_SHAPE = (3, 8)  # cells; each part is compared by itself, so that an overlay spoils only some
_PARTS = (
    np.arange(SKETCH_SHAPE[0])[:, None] // _PART_SHAPE[0] * (SKETCH_SHAPE[1] // _PART_SHAPE[1])
    + np.arange(SKETCH_SHAPE[1]) // _PART_SHAPE[1]
).ravel()
_LEAST_CELLS = 4
_FLAT = 4.0  # squared levels: a part with less variance is scaled as if it had this much
_EXACT = 1e-4  # of a part's variance
_SHORT_OVERLAP = 0.5  # the cost of having no frames in common at all
_NEAREST_FRAMES = 4
_FURTHER = 0.05  # of a sketch's error, for each factor e in its distance
_COVERED = 0.7  # of a sketch's cell, that the picture must fill for it to count


def sketch_costs(probe: list[Fingerprint], view: View, sketches: np.ndarray) -> np.ndarray:
    """Every frame of the probe against every sketch, whatever their levels: 0 or so if unrelated, below -3 if equal."""
    grids = [view.grid(frame) for frame in probe]
    covered, own = sketch_of(grids[0].mask) > _COVERED, np.array([sketch_of(grid.cells) for grid in grids])
    total, cells_seen = np.zeros((len(probe), len(sketches)), np.float32), 0
    for part in range(_PARTS[-1] + 1):
        cells = np.flatnonzero(covered & (part == _PARTS))
        if len(cells) >= _LEAST_CELLS:
            mine, other = _normalised(own[:, cells]), _normalised(sketches[:, cells])
            errors = (mine**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * np.abs(mine @ other.T)
            total += len(cells) * np.log(np.maximum(errors, 0) + _EXACT)
            cells_seen += len(cells)
    return total / cells_seen if cells_seen else total + np.inf


def nearest_frames(track: Track, grid: Grid, due: int) -> list[int]:
    """The held frames whose sketches are nearest to one picture's. Of equal ones, those nearest to the frame `due`."""
    covered = sketch_of(grid.mask) > 0.99
    differences = track.sketches() - sketch_of(grid.cells)
    differences = differences if covered.all() or not covered.any() else differences[:, covered]
    frames = np.arange(track.first, track.end)
    nearness = 1 + _FURTHER * np.log1p(np.abs(frames - due))
    return frames[np.argsort((differences.var(axis=1) + FLOOR) * nearness)[:_NEAREST_FRAMES]].tolist()


def diagonals(
    costs: np.ndarray, probe: list[Fingerprint], times: np.ndarray, speed: float, in_output: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean cost and the offset of each way to lay the probe's middle frame on a frame of the other input."""
    middle = probe[len(probe) // 2].time
    relative = (np.array([frame.time for frame in probe]) - middle) * (speed if in_output else 1 / speed)
    period = median(np.diff(times).tolist()) if len(times) > 1 else probe[0].period
    landings = times + relative[:, None] + period / 2
    inside = (landings >= times[0]) & (landings < times[-1] + period)
    columns = np.maximum(np.searchsorted(times, landings, side="right") - 1, 0)
    counts = np.maximum(inside.sum(axis=0), 1)
    totals = np.where(inside, np.take_along_axis(costs, columns, axis=1), 0).sum(axis=0) / counts
    totals += _SHORT_OVERLAP * (1 - counts / counts.max())
    return totals, times - speed * middle if in_output else middle - speed * times


def _normalised(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.sqrt((rows**2).sum(axis=1, keepdims=True) + _FLAT * rows.shape[1])
