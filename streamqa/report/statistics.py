"""The statistics of a metric over a run."""

import numpy as np

from streamqa.metrics.registry import METRICS
from streamqa.report.frames import FrameTable

_PERCENTILES = {"min": 0, "p1": 1, "p5": 5, "median": 50, "p95": 95, "p99": 99, "max": 100}
STATS = ("mean", "harmonic", *_PERCENTILES)


def summarise_frames(frames: FrameTable, metric: str) -> dict[str, float]:
    """The statistics at the metric's worse end pass over the frames that are left out."""
    summary, counted = summarise(frames.scores(metric)), summarise(frames.counted_scores(metric))
    worst_end = ("min", "p1", "p5") if METRICS[metric].higher_is_better else ("p95", "p99", "max")
    return summary and summary | {stat: counted[stat] for stat in worst_end}


def summarise(scores: np.ndarray) -> dict[str, float]:
    """Every one of STATS, over the scores that are not NaN. Empty when there are none."""
    ordered = np.sort(scores[~np.isnan(scores)])
    if not ordered.size:
        return {}
    # One sort serves every percentile.
    ranks = np.array(list(_PERCENTILES.values())) / 100 * (ordered.size - 1)
    values = np.interp(ranks, np.arange(ordered.size), ordered)
    mean = np.clip(ordered.mean(), ordered[0], ordered[-1])  # rounding must not take it outside equal scores
    # As libvmaf pools it: adding 1 keeps a score of 0 from making the whole 0.
    harmonic = np.clip(1 / np.mean(1 / np.maximum(ordered + 1, 1e-9)) - 1, ordered[0], mean)
    return {"mean": float(mean), "harmonic": float(harmonic), **dict(zip(_PERCENTILES, values.tolist(), strict=True))}


def worst_per_slot(slots: np.ndarray, scores: np.ndarray, count: int, higher_is_better: bool) -> np.ndarray:
    """Shorten a series without losing a dip. A slot that holds no score is NaN."""
    worst = np.full(count, np.nan)
    (np.fmin if higher_is_better else np.fmax).at(worst, slots, scores)
    return worst
