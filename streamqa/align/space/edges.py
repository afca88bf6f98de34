"""Strong edges from every part of a full-size reference picture, to be looked for in the output."""

import numpy as np

from streamqa.align.space.fitting import solve_robustly
from streamqa.align.space.region import to_the_pixel
from streamqa.align.space.view import View

Luma = tuple[np.ndarray, float]  # a picture's brightness, and its highest code value

_PARTS = (4, 6)  # down and across
_LATTICE_ACROSS = 160  # points, from which the best are taken
_POINTS_IN_A_PART = 100
_LEAST_POINTS = 20  # for a part to count
_REACH_PIXELS = 3  # the most by which a view from thumbnails is out at 1080p
_FLAT_SLOPE = 3.0  # levels of 255 over two pixels
_EXACT = 0.3  # squared levels; two fits under it are equally good
_SETTLED_PIXELS = 0.1
_MOST_STEPS = 6


class Edges:
    def __init__(self, reference: Luma, output: Luma) -> None:
        (plane, peak), (self._output, output_peak) = reference, output
        self.sizes = plane.shape[::-1], self._output.shape[::-1]
        height, width = plane.shape
        rows, columns, self._parts = _strong_points(plane, _FLAT_SLOPE * peak / 255)
        self.is_flat = not (np.bincount(self._parts, minlength=1) >= _LEAST_POINTS).any()
        self._x, self._y = (columns + 0.5) / width, (rows + 0.5) / height
        # Blur the sharper picture as scaling blurred the other, or its detail would count as error.
        blur_x, blur_y = (0.35 * max(size / other - 1, 0) for size, other in zip(*self.sizes, strict=True))
        taps = [(-1, -1), (-1, 1), (1, -1), (1, 1)] if blur_x or blur_y else [(0, 0)]
        samples = [_sample(plane, columns + 0.5 + x * blur_x, rows + 0.5 + y * blur_y) for x, y in taps]
        self._values, self._gain = np.mean(samples, axis=0) * (255 / peak), 255 / output_peak

    def errors(self, *views: View) -> np.ndarray:
        """For each view, the log error of each part that all of them show. Each part has its own gain and offset."""
        places = [self._positions(view) for view in views]
        inside = np.logical_and.reduce([inside for _, _, inside in places])
        parts, counts = self._parts[inside], np.bincount(self._parts[inside], minlength=1)

        def means(values: np.ndarray) -> np.ndarray:
            return np.bincount(parts, values, len(counts)) / np.maximum(counts, 1)

        wanted = self._values[inside] - means(self._values[inside])[parts]
        errors = []
        for x, y, _ in places:
            seen = _sample(self._output, x[inside], y[inside]) * self._gain
            seen -= means(seen)[parts]
            errors.append(means(wanted**2) - means(wanted * seen) ** 2 / (means(seen**2) + 1e-6))
        return np.log(np.maximum(np.array(errors)[:, counts >= _LEAST_POINTS], 0) + _EXACT)

    def fitted(self, guess: View) -> View:
        """The view near the guess that fits best, to the pixel."""
        return to_the_pixel(self._refine(self._best_shift(guess)), *self.sizes)

    def _best_shift(self, view: View) -> View:
        height, width = self._output.shape
        reach = _REACH_PIXELS * max(1, round(height / 1080))
        x, y, inside = self._positions(view, reach)
        x, y, values = x[inside][::4].astype(int), y[inside][::4].astype(int), self._values[inside][::4]
        if len(values) < _LEAST_POINTS:
            return view
        down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1, 1)
        seen = self._output[y + down, x + across].astype(np.float32)
        seen -= seen.mean(axis=1, keepdims=True)
        values = values - values.mean()
        gains = seen @ values / ((seen**2).sum(axis=1) + 1e-6)
        errors = np.log((seen * gains[:, None] - values) ** 2 + 25).mean(axis=1)  # an overlay must not outvote the rest
        best = np.argmin(errors + 1e-3 * (np.abs(down) + np.abs(across)).ravel())  # along bars, every shift ties
        return view.moved(np.array([across[best, 0] / width] * 2 + [down[best, 0] / height] * 2))

    def _refine(self, view: View) -> View:
        height, width = self._output.shape
        for _ in range(_MOST_STEPS):
            x, y, inside = self._positions(view)
            x, y, right, low = x[inside], y[inside], self._x[inside], self._y[inside]
            if len(x) < 2 * _LEAST_POINTS:
                break
            across = _sample(self._output, x + 0.5, y) - _sample(self._output, x - 0.5, y)
            down = _sample(self._output, x, y + 0.5) - _sample(self._output, x, y - 0.5)
            seen = _sample(self._output, x, y)
            terms = [across * (1 - right), across * right, down * (1 - low), down * low, seen, np.ones_like(seen)]
            solution = solve_robustly(np.array(terms), self._values[inside])
            if abs(solution[4]) < 1e-4:
                break
            pixels = np.clip(solution[:4] / solution[4], -1, 1)
            view = view.moved(pixels / (width, width, height, height))
            if np.abs(pixels).max() < _SETTLED_PIXELS:
                break
        return view

    def _positions(self, view: View, margin: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        height, width = self._output.shape
        x = (view.across[0] + (view.across[1] - view.across[0]) * self._x) * width
        y = (view.down[0] + (view.down[1] - view.down[0]) * self._y) * height
        return x, y, (x > margin) & (x < width - margin - 1) & (y > margin) & (y < height - margin - 1)


def _strong_points(plane: np.ndarray, least_slope: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, column and part of each."""
    (height, width), margin = plane.shape, _REACH_PIXELS
    step = max(1, max(width, height) // _LATTICE_ACROSS) | 1  # odd, to meet both fields and no block grid
    rows, columns = (
        len(range(margin, size - margin, step)) // parts for size, parts in zip(plane.shape, _PARTS, strict=True)
    )

    def by_part(lattice: np.ndarray) -> np.ndarray:
        cut = lattice[: rows * _PARTS[0], : columns * _PARTS[1]]
        return cut.reshape(_PARTS[0], rows, _PARTS[1], columns).swapaxes(1, 2).reshape(_PARTS[0] * _PARTS[1], -1)

    def beside(down: int, across: int) -> np.ndarray:
        return plane[margin + down :: step, margin + across :: step][: rows * _PARTS[0], : columns * _PARTS[1]].astype(
            np.float32
        )

    slopes = by_part(np.abs(beside(0, 1) - beside(0, -1)) + np.abs(beside(1, 0) - beside(-1, 0)))
    taken = min(_POINTS_IN_A_PART, rows * columns)
    strongest = np.argpartition(slopes, -taken, axis=1)[:, -taken:]
    parts, ranks = np.nonzero(np.take_along_axis(slopes, strongest, axis=1) > least_slope)
    row, column = np.divmod(strongest[parts, ranks], columns)
    return (
        margin + (parts // _PARTS[1] * rows + row) * step,
        margin + (parts % _PARTS[1] * columns + column) * step,
        parts,
    )


def _sample(plane: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Bilinear, with pixel centres at halves."""
    x, y = np.clip(x - 0.5, 0, plane.shape[1] - 1.001), np.clip(y - 0.5, 0, plane.shape[0] - 1.001)
    left, top = x.astype(int), y.astype(int)
    x, y = x - left, y - top
    upper = plane[top, left] * (1 - x) + plane[top, left + 1] * x
    lower = plane[top + 1, left] * (1 - x) + plane[top + 1, left + 1] * x
    return upper * (1 - y) + lower * y
