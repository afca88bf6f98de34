"""Lays a run of frames along a long stretch of the other input, on sketches, to find the delays worth judging."""

from statistics import median

import numpy as np

from streamqa.align.fingerprint import SKETCH_SHAPE, Fingerprint, sketch_of
from streamqa.align.space.view import View

_PART_SHAPE = (3, 8)  # cells; each part is compared by itself, so that an overlay spoils only some
_PARTS = (
    np.arange(SKETCH_SHAPE[0])[:, None] // _PART_SHAPE[0] * (SKETCH_SHAPE[1] // _PART_SHAPE[1])
    + np.arange(SKETCH_SHAPE[1]) // _PART_SHAPE[1]
).ravel()
_LEAST_CELLS = 4
_FLAT = 4.0  # squared levels: a part with less variance is scaled as if it had this much
_EXACT = 1e-4  # of a part's variance
_SHORT_OVERLAP = 0.5  # the cost of having no frames in common at all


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
