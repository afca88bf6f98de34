"""Agreement between one metric's values and the human scores of the same pairs."""

from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use, so a refusal does not wait for them

SIGNIFICANCE_LEVEL = 0.05
MIN_CORRELATED = 3  # any two points correlate perfectly


@dataclass(frozen=True)
class Agreement:
    """None stands for a figure that the data cannot give."""

    srocc: float | None = None
    krocc: float | None = None
    plcc: float | None = None
    rmse: float | None = None
    mae: float | None = None
    outlier_ratio: float | None = None


@dataclass(frozen=True)
class Significance:
    metric: str
    baseline: str
    variance_ratio: float  # of the metric's prediction errors to the baseline's
    p_value: float
    verdict: str  # better, worse or undecided


def varies(values: np.ndarray) -> bool:
    """Whether the values differ by more than rounding."""
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def rank_correlation(values: np.ndarray, scores: np.ndarray) -> float:
    return float(scipy.stats.spearmanr(values, scores).statistic)


def agreement(
    values: np.ndarray, predictions: np.ndarray, scores: np.ndarray, deviations: np.ndarray | None
) -> Agreement:
    """`values` are signed to rise with the scores, and `predictions` are the values after the logistic."""
    errors = np.abs(predictions - scores)
    correlated = len(scores) >= MIN_CORRELATED and varies(scores) and varies(values)
    return Agreement(
        srocc=rank_correlation(values, scores) if correlated else None,
        krocc=float(scipy.stats.kendalltau(values, scores, variant="b").statistic) if correlated else None,
        plcc=float(np.corrcoef(predictions, scores)[0, 1]) if correlated and varies(predictions) else None,
        rmse=float(np.sqrt(np.mean(errors**2))),
        mae=float(errors.mean()),
        outlier_ratio=None if deviations is None else float(np.mean(errors > 2 * deviations)),
    )


def significance(metric: str, baseline: str, rmse: float, baseline_rmse: float, scores: np.ndarray) -> Significance:
    """The two-sided F-test on the variances of two metrics' prediction errors."""
    rounding = 1e-6 * float(scores.std())  # two perfect fits are equal, whatever is left of their errors
    ratio = (max(rmse, rounding) / max(baseline_rmse, rounding)) ** 2
    freedom = len(scores) - 1
    p_value = min(1.0, 2 * float(scipy.stats.f.sf(max(ratio, 1 / ratio), freedom, freedom)))
    verdict = "undecided" if p_value >= SIGNIFICANCE_LEVEL else "better" if ratio < 1 else "worse"
    return Significance(metric, baseline, ratio, p_value, verdict)
