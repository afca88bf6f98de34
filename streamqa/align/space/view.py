"""Where the reference's picture lies in the output's, judged from thumbnails."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from streamqa.align.compare import Grid, distance, likeness
from streamqa.align.fingerprint import BLACK_LEVEL, GRID_SHAPE, THUMB_SHAPE, Fingerprint

Span = tuple[float, float]
Sample = tuple[np.ndarray, Fingerprint, int | None]  # a reference grid, and the output frame and field that show it

_WHOLE_SPAN = (0.0, 1.0)
_ALL_CELLS = np.ones(GRID_SHAPE, np.float32)
_LEAST_SHARE = 0.25  # of either picture's width and height, that the two must have in common
_BLURS_CELLS = (2.5, 2.5, 2.5, 1.2, 1.2, 0.5, 0.5, 0.5)  # coarse to fine, to pull in a shift of three cells
_STEP = 1e-3


@dataclass(frozen=True)
class View:
    """The reference's left and right, top and bottom edges, in the output's width and height."""

    across: Span = _WHOLE_SPAN
    down: Span = _WHOLE_SPAN

    def grid(self, frame: Fingerprint, field: int | None = None) -> Grid:
        """An output frame on the reference's grid."""
        if self is SAME:
            return Grid(frame.grid(field), _ALL_CELLS)
        rows, columns, mask = self._resampling
        return Grid(rows @ frame.thumb(field) @ columns.T, mask)

    def inverse(self) -> "View":
        """Where the output's picture lies in the reference's."""
        if self is SAME:
            return self
        return View(*((-start / (end - start), (1 - start) / (end - start)) for start, end in (self.across, self.down)))

    def apart(self, other: "View") -> float:
        """The furthest that an edge lies from the other's."""
        return float(np.abs(np.subtract(self.across + self.down, other.across + other.down)).max())

    def is_near(self, other: "View") -> bool:
        """Within a tenth of a cell at every edge."""
        return self.apart(other) < 0.1 / GRID_SHAPE[1]

    @cached_property
    def _resampling(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (rows, rows_inside), (columns, columns_inside) = _axis(self.down, 0), _axis(self.across, 1)
        return rows, columns, np.outer(rows_inside, columns_inside)


SAME = View()


def error_of(view: View, samples: list[Sample]) -> float:
    return float(np.mean([distance(view.grid(frame, field), reference) for reference, frame, field in samples]))


def unbent(fitted: View, usual: list[View], samples: list[Sample]) -> View:
    """A logo across the picture's edge bends a fit. A usual view that lines up more edges replaces it."""
    return max(
        [fitted, *(view for view in usual if view is not SAME)],
        key=lambda view: sum(likeness(view.grid(frame, field), cells) for cells, frame, field in samples),
    )


def guesses(reference: list[Fingerprint], output: list[Fingerprint]) -> list[View]:
    """The views that black bars, shapes and sizes suggest."""
    (ref_across, ref_down), (out_across, out_down) = _lit_area(reference), _lit_area(output)
    wider = output[0].aspect / reference[0].aspect
    (ref_width, ref_height), (width, height) = reference[0].size, output[0].size
    views = [
        View(_matching(ref_across, out_across), _matching(ref_down, out_down)),
        View(out_across, out_down),
        View(across=_centred(1 / wider)),
        View(down=_centred(wider)),
        View(_centred(ref_width / width), _centred(ref_height / height)),
        View((0.0, ref_width / width), (0.0, ref_height / height)),
    ]
    distinct = [SAME]
    for view in views:
        if _plausible(view) and not any(view.is_near(known) for known in distinct):
            distinct.append(view)
    return distinct


def refine(view: View, samples: list[Sample], fine_only: bool = False) -> View:
    """Gauss-Newton on the four edges, with gain and offset free."""
    references = np.array([reference for reference, _, _ in samples])
    thumbs = np.array([frame.thumb(field) for _, frame, field in samples])
    for blur in _BLURS_CELLS[-3:] if fine_only else _BLURS_CELLS:
        rows, columns, mask = view._resampling
        stretched_down, stretched_across = rows @ thumbs, thumbs @ columns.T
        seen = stretched_down @ columns.T
        slopes = [stretched_down @ (_axis(span, 1)[0] - columns).T / _STEP for span in _nudged(view.across)]
        slopes += [(_axis(span, 0)[0] - rows) @ stretched_across / _STEP for span in _nudged(view.down)]
        terms = np.array([*slopes, seen, np.ones_like(seen), references]) * mask
        terms = (_blur(0, blur) @ terms @ _blur(1, blur)).reshape(len(terms), -1).astype(np.float64)
        solution = solve_robustly(terms[:-1], terms[-1])
        if abs(solution[4]) < 0.1:  # no gain: the pictures have nothing in common
            break
        left, right, top, bottom = np.add(view.across + view.down, np.clip(solution[:4] / solution[4], -0.04, 0.04))
        moved = View((float(left), float(right)), (float(top), float(bottom)))
        if not _plausible(moved):
            break
        view = moved
    return view


def solve_robustly(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least squares that discounts outliers, such as a logo. What the data leaves open stays at 0."""
    weighted = terms
    for _ in range(3):
        normal = weighted @ terms.T
        ridge = np.diag(np.diag(normal) * 1e-6 + np.diag(normal)[:4].max() * 1e-5 * (np.arange(len(terms)) < 4) + 1e-6)
        solution = np.linalg.solve(normal + ridge, weighted @ target)
        squares = (solution @ terms - target) ** 2
        weighted = terms / (1 + squares / (4 * squares.mean() + 1e-6))
    return solution


def _axis(span: Span, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix from thumbnail cells to grid cells along one axis, and which grid cells can be trusted."""
    source, cells = THUMB_SHAPE[axis], GRID_SHAPE[axis]
    edges = (span[0] + (span[1] - span[0]) * np.arange(cells + 1) / cells) * source
    # The share of each source cell before each edge: Catmull-Rom interpolation of the running sum.
    whole = np.floor(edges)
    t = (edges - whole)[:, None]
    offsets = np.arange(source) - whole.astype(int)[:, None]
    shares = np.hstack(
        [np.ones_like(t), 1 + t * (1 - t) ** 2 / 2, t * (1 + 3 * t - 2 * t**2) / 2, t**2 * (t - 1) / 2, 0 * t]
    )
    before = np.take_along_axis(shares, np.clip(offsets + 2, 0, 4), axis=1)
    inside = (edges[:-1] >= 1) & (edges[1:] <= source - 1)
    inside[[0, -1]] = False  # black bars bleed into them
    return (np.diff(before, axis=0) / (edges[1] - edges[0])).astype(np.float32), inside.astype(np.float32)


@cache
def _blur(axis: int, sigma: float) -> np.ndarray:
    cells = np.arange(GRID_SHAPE[axis], dtype=np.float32)
    return np.exp(-0.5 * np.minimum(((cells[:, None] - cells) / sigma) ** 2, 40)) / np.float32(2.5 * sigma)


def _nudged(span: Span) -> list[Span]:
    return [(span[0] + _STEP, span[1]), (span[0], span[1] + _STEP)]


def _centred(length: float) -> Span:
    return (1 - length) / 2, (1 + length) / 2


def _matching(reference: Span, output: Span) -> Span:
    scale = (output[1] - output[0]) / (reference[1] - reference[0])
    start = output[0] - scale * reference[0]
    return start, start + scale


def _plausible(view: View) -> bool:
    return all(
        min(end, 1) - max(start, 0) >= _LEAST_SHARE * max(end - start, 1) for start, end in (view.across, view.down)
    )


def _lit_area(frames: list[Fingerprint]) -> tuple[Span, Span]:
    brightest = np.max([frame.fields[0] for frame in frames], axis=0)
    return _lit_span(brightest.mean(axis=0)), _lit_span(brightest.mean(axis=1))


def _lit_span(profile: np.ndarray) -> Span:
    lit = np.flatnonzero(profile > BLACK_LEVEL / 2)
    if len(lit) < 8:
        return _WHOLE_SPAN
    first, last = int(lit[0]), int(lit[-1])
    # A cell that a bar covers in part is darker than its neighbour by that part.
    start = first + (max(1 - profile[first] / max(profile[first + 1], 1), 0) if first else 0)
    end = last + 1 - (max(1 - profile[last] / max(profile[last - 1], 1), 0) if last + 1 < len(profile) else 0)
    return float(start / len(profile)), float(end / len(profile))
