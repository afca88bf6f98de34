"""Views worth trying: those that sizes and bars suggest, and the best of a coarse search."""

import numpy as np

from streamqa.align.fingerprint import BLACK_LEVEL, GRID_SHAPE, Fingerprint
from streamqa.align.space.view import SAME, WHOLE_SPAN, Span, View, resampling

_LEAST_LIT_CELLS = 8
_ZOOMS = 1.05 ** np.arange(-14, 9)  # of the output's picture, against the largest that fits in the reference
_OVERHANG = 0.1  # of the picture, by which the smaller of the two may stick out of the larger
_EDGE_LEVELS = 4.0  # a step of this many levels counts as half an edge
_PADDED = (2 * GRID_SHAPE[0], 2 * GRID_SHAPE[1])


def guesses(reference: list[Fingerprint], output: list[Fingerprint]) -> list[View]:
    """The whole picture first, then each distinct view that sizes, shapes and black bars suggest."""
    (ref_across, ref_down), (out_across, out_down) = _lit_area(reference), _lit_area(output)
    by_bars = [View(_matching(ref_across, out_across), _matching(ref_down, out_down)), View(out_across, out_down)]
    return _distinct([*usual_views(reference[0], output[0]), *by_bars])


def usual_views(reference: Fingerprint, output: Fingerprint) -> list[View]:
    """The whole picture, and what chains usually do to get from one size or shape to another."""
    wider = output.aspect / reference.aspect
    across, down = (reference.size[axis] / output.size[axis] for axis in (0, 1))
    boxed = [View(across=_centred(1 / wider)), View(down=_centred(wider))]
    return _distinct([View(_centred(across), _centred(down)), View((0.0, across), (0.0, down)), *boxed])


def coarse_search(reference: Fingerprint, output: Fingerprint) -> View:
    """The zoom and place at which most edges of two frames of one shot line up. The shape is taken to be kept."""
    across, down = _lit_area([output])
    wider = output.aspect * (across[1] - across[0]) / (down[1] - down[0]) / reference.aspect
    wanted = np.fft.rfft2(_edges(reference.grid()), _PADDED)
    thumb, best, best_score = output.thumb(), SAME, 0.0
    for zoom in _ZOOMS:
        sizes = zoom * min(1 / wider, 1), zoom * min(wider, 1)  # of the lit area, as shares of the reference
        spans = [(lit[0], lit[0] + (lit[1] - lit[0]) / size) for lit, size in zip((down, across), sizes, strict=True)]
        shape = [min(int(size * cells), cells) for size, cells in zip(sizes, GRID_SHAPE, strict=True)]
        if min(shape) < _LEAST_LIT_CELLS:
            continue
        edges = _edges((resampling(spans[0], 0)[0] @ thumb @ resampling(spans[1], 1)[0].T)[: shape[0], : shape[1]])
        scores = np.fft.irfft2((wanted * np.fft.rfft2(edges, _PADDED).conj()).sum(axis=0), _PADDED)
        rows, columns = (_shifts(size, cells) for size, cells in zip(sizes, GRID_SHAPE, strict=True))
        scores = scores[np.ix_(rows, columns)] / (np.linalg.norm(edges) + 1)
        row, column = np.unravel_index(np.argmax(scores), scores.shape)
        shifts = rows[row] / GRID_SHAPE[0], columns[column] / GRID_SHAPE[1]
        moved = [
            (float(start - shift * (end - start)), float(end - shift * (end - start)))
            for (start, end), shift in zip(spans, shifts, strict=True)
        ]
        if scores[row, column] > best_score and (view := View(moved[1], moved[0])).is_plausible:
            best, best_score = view, scores[row, column]
    return best


def _shifts(size: float, cells: int) -> np.ndarray:
    room = (1 - size) * cells
    return np.arange(round(min(room, 0) - _OVERHANG * cells), round(max(room, 0) + _OVERHANG * cells) + 1)


def _edges(cells: np.ndarray) -> np.ndarray:
    steps = np.array([(cells[1:] - cells[:-1])[:, 1:], (cells[:, 1:] - cells[:, :-1])[1:]])
    return steps / (np.abs(steps) + _EDGE_LEVELS)


def _distinct(views: list[View]) -> list[View]:
    distinct = [SAME]
    for view in views:
        if view.is_plausible and not any(view.is_near(known) for known in distinct):
            distinct.append(view)
    return distinct


def _centred(length: float) -> Span:
    return (1 - length) / 2, (1 + length) / 2


def _matching(reference: Span, output: Span) -> Span:
    scale = (output[1] - output[0]) / (reference[1] - reference[0])
    start = output[0] - scale * reference[0]
    return start, start + scale


def _lit_area(frames: list[Fingerprint]) -> tuple[Span, Span]:
    brightest = np.max([frame.fields[0] for frame in frames], axis=0)
    return _lit_span(brightest.mean(axis=0)), _lit_span(brightest.mean(axis=1))


def _lit_span(profile: np.ndarray) -> Span:
    lit = np.flatnonzero(profile > BLACK_LEVEL / 2)
    if len(lit) < _LEAST_LIT_CELLS:
        return WHOLE_SPAN
    first, last = int(lit[0]), int(lit[-1])
    # A cell that a bar covers in part is darker than its neighbour by that part.
    start = first + (max(1 - profile[first] / max(profile[first + 1], 1), 0) if first else 0)
    end = last + 1 - (max(1 - profile[last] / max(profile[last - 1], 1), 0) if last + 1 < len(profile) else 0)
    return float(start / len(profile)), float(end / len(profile))
