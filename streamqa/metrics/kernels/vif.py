"""VIF's two heavy loops: filtering, and the sums over each block's window."""

import numpy as np

from streamqa.metrics.kernels.jit import kernel


@kernel
def add_correlation(padded: np.ndarray, taps: np.ndarray, result: np.ndarray) -> None:
    """Add the correlation with `taps` to `result`. `padded` must be larger than it by the taps' size less one."""
    for y in range(result.shape[0]):
        sums = result[y]
        for down in range(taps.shape[0]):
            for across in range(taps.shape[1]):
                tap = taps[down, across]
                if tap != 0:
                    samples = padded[y + down][across:]
                    for x in range(sums.shape[0]):
                        sums[x] += tap * samples[x]


@kernel
def window_moments(
    x: np.ndarray, y: np.ndarray, first: int, step: int, window: int, columns: np.ndarray, moments: np.ndarray
) -> None:
    """Fill moments[0:3] with x's variance, the covariance and y's variance, over square windows that fit whole.

    Window (i, j) starts at row first + i·step and column first + j·step. `columns` is scratch, 5 rows of x's width.
    """
    sum_x, sum_y, sum_xx, sum_xy, sum_yy = columns[0], columns[1], columns[2], columns[3], columns[4]
    count = window * window
    for i in range(moments.shape[1]):
        for column in range(x.shape[1]):
            sum_x[column] = sum_y[column] = sum_xx[column] = sum_xy[column] = sum_yy[column] = 0.0
        for row in range(first + i * step, first + i * step + window):
            x_row, y_row = x[row], y[row]
            for column in range(x.shape[1]):
                a, b = np.float64(x_row[column]), np.float64(y_row[column])
                sum_x[column] += a
                sum_y[column] += b
                sum_xx[column] += a * a
                sum_xy[column] += a * b
                sum_yy[column] += b * b
        for j in range(moments.shape[2]):
            a = b = aa = ab = bb = np.float64(0)
            for offset in range(window):
                at = np.uint64(first + j * step + offset)
                a += sum_x[at]
                b += sum_y[at]
                aa += sum_xx[at]
                ab += sum_xy[at]
                bb += sum_yy[at]
            moments[0, i, j] = (aa - a * a / count) / count
            moments[1, i, j] = (ab - a * b / count) / count
            moments[2, i, j] = (bb - b * b / count) / count
