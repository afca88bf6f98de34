"""The logistic that maps a metric onto the human scale, fitted by least squares.

Five parameters: b1 (1/2 − 1/(1 + exp(b2 (x − b3)))) + b4 x + b5.  Four: (b1 − b2)/(1 + exp((x − b3)/b4)) + b2.

Both are linear in everything but the sigmoid's slope and centre. So only those two are searched, over a grid and then
downhill from its best points, and the others are solved exactly at each step.
"""

from dataclasses import dataclass

import numpy as np
import scipy

# In standard deviations of the metric: from nearly a straight line to nearly a step.
LOG_SLOPES = np.linspace(np.log(0.05), np.log(500), 19)
CENTRE_QUANTILES = np.linspace(0, 1, 41)
CENTRE_REACH = 10.0  # beyond the data, where only the sigmoid's tail is used


@dataclass(frozen=True)
class Logistic:
    parameters: tuple[float, ...]  # b1, b2, ...: four or five

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if len(self.parameters) == 4:
            b1, b2, b3, b4 = self.parameters
            return (b1 - b2) * scipy.special.expit((b3 - x) / b4) + b2
        b1, b2, b3, b4, b5 = self.parameters
        return b1 * (0.5 - scipy.special.expit(b2 * (b3 - x))) + b4 * x + b5

    def reversal(self, values: np.ndarray) -> float:
        """How far the curve moves against its own direction over these values; 0 where it is monotonic."""
        steps = np.diff(self(np.sort(values)))
        return float(min(steps[steps > 0].sum(), -steps[steps < 0].sum()))


def fit_logistic(values: np.ndarray, scores: np.ndarray, parameters: int = 5) -> Logistic:
    """The curve with the lowest error. Neither array may be constant."""
    mean, spread = values.mean(), values.std()
    x = (values - mean) / spread
    basis = np.column_stack([np.ones_like(x), x] if parameters == 5 else [np.ones_like(x)])
    log_slope, centre = _best_sigmoid(x, (scores - scores.mean()) / scores.std(), basis)

    sigmoid = scipy.special.expit(np.exp(log_slope) * (x - centre))
    height = _height(_outside_basis(basis, sigmoid), scores)
    line = basis.T @ (scores - height * sigmoid) / len(x)
    slope, middle = np.exp(log_slope) / spread, mean + centre * spread
    if parameters == 4:
        return Logistic(tuple(map(float, (line[0], line[0] + height, middle, 1 / slope))))
    tilt = line[1] / spread
    return Logistic(tuple(map(float, (height, slope, middle, tilt, line[0] + height / 2 - tilt * mean))))


def _best_sigmoid(x: np.ndarray, y: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The logarithm of the slope, and the centre."""
    target = _outside_basis(basis, y)

    def residuals(shape: np.ndarray) -> np.ndarray:
        bend = _outside_basis(basis, scipy.special.expit(np.exp(shape[0]) * (x - shape[1])))
        return target - _height(bend, target) * bend

    def error(shape: np.ndarray) -> float:
        return float(np.square(residuals(shape)).sum())

    centres = np.concatenate([np.quantile(x, CENTRE_QUANTILES), np.linspace(x.min() - 2, x.max() + 2, 15)])
    starts = [min((np.array([slope, centre]) for centre in centres), key=error) for slope in LOG_SLOPES]
    bounds = ([LOG_SLOPES[0] - 1, x.min() - CENTRE_REACH], [LOG_SLOPES[-1] + 1, x.max() + CENTRE_REACH])
    ends = [scipy.optimize.least_squares(residuals, start, bounds=bounds, max_nfev=60).x for start in starts]
    return min(ends, key=error)


def _outside_basis(basis: np.ndarray, column: np.ndarray) -> np.ndarray:
    """What the basis cannot express of a column. Its own columns are orthogonal, with a mean square of 1."""
    return column - basis @ (basis.T @ column) / len(column)


def _height(bend: np.ndarray, target: np.ndarray) -> float:
    """The multiple of `bend` nearest to the target; 0 where the bend is no more than rounding error."""
    energy = float(bend @ bend)
    return float(bend @ target) / energy if energy > 1e-16 * len(bend) else 0.0
