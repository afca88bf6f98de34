"""The mean of a score over all frames, from a sample of them and from every frame's FSIM.

Each sample stands for the frames nearest to it. A straight line from FSIM to the score then corrects for samples that
happen to be easier or harder than the frames they stand for. This is the survey sampler's regression estimator.
"""

import numpy as np

GUIDES = ("fsim", "fsimc")  # the first of these that is measured

# Tuned on the tuning clips of benchmarks/viewer_score.py. A loss is log(1 − fsim + _LEAST_LOSS).
_LEAST_LOSS = 0.002  # nearer to 1 than this, fsim says little more about the score
_USUAL_SLOPE, _SLOPE_SPREAD = -12.0, 8.0  # points for a unit of loss, before the samples say more
_USUAL_SCATTER, _USUAL_SCATTER_WEIGHT = 2.0, 1.0  # points around the line, counted as so many samples


def estimate_mean(frames: int, rows: np.ndarray, scores: np.ndarray, fsim: np.ndarray | None) -> tuple[float, float]:
    """The mean and its 95% margin. `scores` belong to the frames numbered `rows`, which ascend."""
    if rows.size == frames:
        return float(scores.mean()), 0.0
    weights = np.diff([0, *(rows[1:] + rows[:-1] + 1) / 2, frames]) / frames
    losses = np.zeros(frames) if fsim is None else np.log(np.maximum(1 - fsim, 0) + _LEAST_LOSS)
    slope, slope_variance = _slope(losses[rows], scores)
    residuals = scores - slope * losses[rows]
    mean = np.clip(weights @ residuals + slope * losses.mean(), 0, 100)

    # Neighbouring samples share their scene, as a sample does with the frames that it stands for.
    degrees = rows.size - 1 + _USUAL_SCATTER_WEIGHT
    scatter = (np.sum(np.diff(residuals) ** 2) / 2 + _USUAL_SCATTER_WEIGHT * _USUAL_SCATTER**2) / degrees
    variance = scatter * (weights @ weights) * (1 - rows.size / frames)
    variance += slope_variance * (losses.mean() - weights @ losses[rows]) ** 2
    # Nothing says that the line holds for frames that are worse than every sample.
    variance += (_SLOPE_SPREAD * np.maximum(losses - losses[rows].max(), 0).mean()) ** 2
    return float(mean), float(min(_student_95(degrees) * np.sqrt(variance), 100))


def _slope(losses: np.ndarray, scores: np.ndarray) -> tuple[float, float]:
    """With its variance. It is fitted to the steps between samples, since the level differs from scene to scene."""
    loss_steps, score_steps = np.diff(losses) / np.sqrt(2), np.diff(scores) / np.sqrt(2)
    surprises = score_steps - _USUAL_SLOPE * loss_steps
    scatter = (surprises @ surprises + _USUAL_SCATTER**2) / scores.size
    variance = 1 / (loss_steps @ loss_steps / scatter + _SLOPE_SPREAD**-2)
    return _USUAL_SLOPE + variance * (loss_steps @ surprises) / scatter, variance


def _student_95(degrees: float) -> float:
    """Student's two-sided 95% point, within 2% from two degrees of freedom on. Importing SciPy would slow a run."""
    return 1.96 + 2.37 / degrees + 4.6 / degrees**2
