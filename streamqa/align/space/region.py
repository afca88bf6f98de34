"""The area that two pictures have in common, to the pixel."""

from dataclasses import dataclass

import numpy as np

from streamqa.align.space.view import SAME, Span, View, solve_robustly

Rect = tuple[int, int, int, int]  # x, y, width, height

_POINTS_ACROSS = 160  # of the lattice from which the best edges are taken
_POINTS = 2500
_REACH_PIXELS = 3  # the most by which a view from thumbnails is out at 1080p
_FLAT_SLOPE = 3.0  # levels of 255 over two pixels
_MUST_EXPLAIN = 0.6  # a starved encoder's lazy motion looks like a shift too, but explains less of the error


@dataclass(frozen=True)
class Region:
    reference: Rect
    output: Rect

    @classmethod
    def of(cls, view: View, reference_size: tuple[int, int], output_size: tuple[int, int]) -> "Region":
        ref_x, ref_width, x, width = _whole_pixels(view.across, reference_size[0], output_size[0])
        ref_y, ref_height, y, height = _whole_pixels(view.down, reference_size[1], output_size[1])
        return cls((ref_x, ref_y, ref_width, ref_height), (x, y, width, height))

    def view(self, reference_size: tuple[int, int], output_size: tuple[int, int]) -> View:
        spans = []
        for axis in (0, 1):
            scale = self.output[axis + 2] / self.reference[axis + 2]
            start = self.output[axis] - scale * self.reference[axis]
            spans.append((start / output_size[axis], (start + scale * reference_size[axis]) / output_size[axis]))
        return View(*spans)


def find_region(reference: np.ndarray, output: np.ndarray, peak: float, guess: View, current: Region) -> Region | None:
    """From two luma planes that show the same picture; None if they are too flat to tell.

    `current` stands, and the whole of both pictures is preferred, unless another region is clearly better.
    """
    sizes = reference.shape[::-1], output.shape[::-1]
    points = _Points(reference, output, peak)
    if not points.count:
        return None
    whole = Region.of(SAME, *sizes)
    current_error = points.error(current.view(*sizes))
    if current != whole and points.error(SAME) < current_error:
        current, current_error = whole, points.error(SAME)
    found = Region.of(points.fitted(guess), *sizes)
    if found == current or min(found.reference[2:] + found.output[2:]) < 16:
        return current
    # A rough region is replaced by any better one; the whole picture only by a much better one.
    margin = _MUST_EXPLAIN if current == whole else 0.9
    return found if points.error(found.view(*sizes)) < margin * current_error else current


def best_region(reference: np.ndarray, output: np.ndarray, peak: float, guess: View) -> tuple[Region | None, float]:
    """The region nearest to the guess that fits best, and the error that it leaves."""
    sizes = reference.shape[::-1], output.shape[::-1]
    points = _Points(reference, output, peak)
    if not points.count:
        return None, np.inf
    found = Region.of(points.fitted(guess), *sizes)
    return found, points.error(found.view(*sizes))


def _whole_pixels(span: Span, reference: int, output: int) -> tuple[int, int, int, int]:
    """Start and length in the reference, then in the output."""
    start, end = span[0] * output, span[1] * output
    if abs(end - start - reference) < 1.2 and not (abs(start) < 0.3 and abs(end - output) < 0.3):  # moved, not scaled
        start = round((start + end - reference) / 2)
        end = start + reference
    scale = (end - start) / reference
    near = 0.6 * max(scale, 1)
    ref_start = round(-start / scale) if start < -near else 0
    ref_end = round((output - start) / scale) if end > output + near else reference
    out_start, out_end = round(start) if start > near else 0, round(end) if end < output - near else output
    return ref_start, max(ref_end - ref_start, 1), out_start, max(out_end - out_start, 1)


class _Points:
    """Some strong edges from all over the reference, to be looked for in the output."""

    def __init__(self, reference: np.ndarray, output: np.ndarray, peak: float) -> None:
        height, width = reference.shape
        step = max(1, max(width, height) // _POINTS_ACROSS) | 1  # odd, to meet both fields and no block grid
        margin = _REACH_PIXELS

        def lattice(down: int, across: int) -> np.ndarray:
            rows = slice(margin + down, height - margin + down, step)
            return reference[rows, margin + across : width - margin + across : step].astype(np.float32)

        slopes = np.abs(lattice(0, 1) - lattice(0, -1)) + np.abs(lattice(1, 0) - lattice(-1, 0))
        strongest = np.argpartition(slopes.ravel(), -min(_POINTS, slopes.size))[-_POINTS:]
        strongest = np.sort(strongest[slopes.ravel()[strongest] > _FLAT_SLOPE * peak / 255])
        rows, columns = np.unravel_index(strongest, slopes.shape)
        self.count = len(strongest) if len(strongest) >= 50 else 0
        self._x, self._y = (margin + columns * step + 0.5) / width, (margin + rows * step + 0.5) / height
        self._output = output
        # Blur the sharper picture as scaling blurred the other, or its detail would count as error.
        blur_x, blur_y = (
            max(size / other - 1, 0) / 2 for size, other in zip((width, height), output.shape[::-1], strict=True)
        )
        self._values = np.mean(
            [
                _sample(reference, self._x * width + across * blur_x, self._y * height + down * blur_y)
                for across, down in ((-0.7, -0.7), (-0.7, 0.7), (0.7, -0.7), (0.7, 0.7))[: 4 if blur_x or blur_y else 1]
            ],
            axis=0,
        ) * (255 / peak)

    def error(self, view: View) -> float:
        x, y, inside = self._positions(view)
        return _residual(self._values[inside], _sample(self._output, x[inside], y[inside]))

    def fitted(self, guess: View) -> View:
        return self._refine(self._best_shift(guess))

    def _best_shift(self, view: View) -> View:
        height, width = self._output.shape
        reach = _REACH_PIXELS * max(1, round(height / 1080))
        x, y, inside = self._positions(view, reach)
        x, y, values = x[inside][::4].astype(int), y[inside][::4].astype(int), self._values[inside][::4]
        if len(values) < 10:
            return view
        down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1, 1)
        seen = self._output[y + down, x + across].astype(np.float32)
        seen -= seen.mean(axis=1, keepdims=True)
        fit = np.abs(seen @ (values - values.mean())) / (np.linalg.norm(seen, axis=1) + 1e-6)
        best = np.argmax(fit * (1 - 1e-4 * (np.abs(down) + np.abs(across)).ravel()))  # along bars, every shift ties
        return _moved(view, np.array([across[best, 0] / width] * 2 + [down[best, 0] / height] * 2))

    def _refine(self, view: View) -> View:
        height, width = self._output.shape
        for _ in range(6):
            x, y, inside = self._positions(view)
            x, y, right, low = x[inside], y[inside], self._x[inside], self._y[inside]
            if len(x) < 30:
                break
            across = _sample(self._output, x + 0.5, y) - _sample(self._output, x - 0.5, y)
            down = _sample(self._output, x, y + 0.5) - _sample(self._output, x, y - 0.5)
            seen = _sample(self._output, x, y)
            terms = [across * (1 - right), across * right, down * (1 - low), down * low, seen, np.ones_like(seen)]
            solution = solve_robustly(np.array(terms), self._values[inside])
            if abs(solution[4]) < 1e-4:
                break
            pixels = np.clip(solution[:4] / solution[4], -1, 1)
            view = _moved(view, pixels / (width, width, height, height))
            if np.abs(pixels).max() < 0.1:
                break
        return view

    def _positions(self, view: View, margin: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        height, width = self._output.shape
        x = (view.across[0] + (view.across[1] - view.across[0]) * self._x) * width
        y = (view.down[0] + (view.down[1] - view.down[0]) * self._y) * height
        return x, y, (x > margin) & (x < width - margin - 1) & (y > margin) & (y < height - margin - 1)


def _moved(view: View, by: np.ndarray) -> View:
    left, right, top, bottom = map(float, np.add(view.across + view.down, by))
    return View((left, right), (top, bottom))


def _sample(plane: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Bilinear, with pixel centres at halves."""
    x, y = np.clip(x - 0.5, 0, plane.shape[1] - 1.001), np.clip(y - 0.5, 0, plane.shape[0] - 1.001)
    left, top = x.astype(int), y.astype(int)
    x, y = x - left, y - top
    upper = plane[top, left] * (1 - x) + plane[top, left + 1] * x
    lower = plane[top + 1, left] * (1 - x) + plane[top + 1, left + 1] * x
    return upper * (1 - y) + lower * y


def _residual(values: np.ndarray, seen: np.ndarray) -> float:
    """The squared error left by the best gain and offset, without its worst tenth."""
    if len(values) < 30:
        return float("inf")
    values, seen = values - values.mean(), seen - seen.mean()
    squares = (values - seen * (seen @ values) / (seen @ seen + 1e-6)) ** 2
    return float(np.sort(squares)[: len(squares) * 9 // 10].mean()) + 0.1
