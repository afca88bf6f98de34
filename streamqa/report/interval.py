"""A 95% interval for the mean of a series whose neighbours are correlated.

The mean is the series' slowest cosine term, so its uncertainty can be read from the next slowest. Faster patterns,
such as that of a GOP, average out of the mean and do not reach those terms either. How the power still rises towards
frequency zero depends on the length of the correlation, which a short clip cannot tell exactly; so a range of lengths
is tried, each weighted by how well it explains the terms. benchmarks/ab_coverage.py checks it by simulation.
"""

import numpy as np

MIN_FRAMES = 8
_MAX_TERMS = 24
# The series' length in correlation lengths: n·(1 − ρ) for a first-order autoregression.
# A lower floor covers short clips better, but leaves CRF 23 against CRF 38 on 10 s of real footage undecided.
_RENEWALS = np.geomspace(1.5, 3000, 20)[:, None]
_HALF_WIDTHS = np.concatenate([[0], np.geomspace(1e-3, 1e4, 2000)])  # in units of the terms' root mean square


def mean_interval(series: np.ndarray) -> tuple[float, float] | None:
    """None when the series is too short to say."""
    if series.size < MIN_FRAMES:
        return None
    mean = float(series.mean())
    terms = _slowest_terms(series - mean)
    scale = float(np.sqrt(np.mean(terms**2)))
    half_width = scale * _half_width(terms / scale) if scale else 0.0
    return mean - half_width, mean + half_width


def _slowest_terms(centred: np.ndarray) -> np.ndarray:
    """Cosine terms 1, 2, ..., scaled so that for white noise each varies as the mean does."""
    angles = np.pi * (np.arange(centred.size) + 0.5) / centred.size
    orders = range(1, min(_MAX_TERMS, centred.size - 1) + 1)
    return np.array([np.sqrt(2) * np.mean(centred * np.cos(order * angles)) for order in orders])


def _half_width(terms: np.ndarray) -> float:
    """The 95% point of the mean's error: a mixture of Student distributions, one for each correlation length."""
    count = terms.size
    variances = _term_variances(np.arange(count + 1))
    spreads = np.sum(terms**2 / variances[:, 1:], axis=1, keepdims=True)
    log_density = -0.5 * np.log(variances).sum(axis=1, keepdims=True)
    log_density = log_density - (count + 1) / 2 * np.log(spreads + _HALF_WIDTHS**2 / variances[:, :1])
    density = np.exp(log_density - log_density.max()).sum(axis=0)
    mass = np.cumsum((density[1:] + density[:-1]) * np.diff(_HALF_WIDTHS))
    return float(np.interp(0.95 * mass[-1], mass, _HALF_WIDTHS[1:]))


def _term_variances(orders: np.ndarray) -> np.ndarray:
    """Of the mean (order 0) and each cosine term, for a correlation of exp(−renewals·lag), up to a common factor."""
    power = 1 / (_RENEWALS**2 + (np.pi * orders) ** 2)
    end_effect = np.where(orders, 2, 1) * _RENEWALS * power * (1 - (-1.0) ** orders * np.exp(-_RENEWALS))
    return power * (1 - end_effect)
