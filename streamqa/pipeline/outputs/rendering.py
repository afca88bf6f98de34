"""Makes whole pictures from an input's items. A field is deinterlaced or field-matched, like the other side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamqa.align.fingerprint import Fingerprint
from streamqa.align.space.region import Rect
from streamqa.align.thumbnail import field_means
from streamqa.align.time.timeline import Pick, Scan
from streamqa.media.fields import Deinterlacer, field_matched, least_combed, same_layout
from streamqa.media.picture import cropped
from streamqa.metrics.planes import Planes
from streamqa.pipeline.inputs.fingerprinter import Picture

FIELD_MATCH = "fieldmatch"
_DEINTERLACERS = ("bwdif", "yadif")
_CELL_PIXELS = 2  # of the smaller picture, so that a cell has a row of each field
_MOST_COLUMNS = 192  # of cells, which bounds the cost
_LEAST_ERROR = 1e-6  # as a share of the picture's variance
# In natural logarithms of the ratio of two methods' errors.
_MOST_DEFICIT = 0.1  # so that one clear picture changes the method, and noise does not
_CHANGE_MARGIN = 0.03  # for each picture, so that a still scene keeps the method
# Comparing is expensive, so a method that has been best for so many pictures is checked only now and then.
_SETTLED_PICTURES, _CHECK_EVERY_PICTURES = 100, 13  # a prime, to meet every phase of a cadence


@dataclass(frozen=True, slots=True)
class Target:
    """The other side's picture, and the areas that correspond."""

    picture: Planes
    area: Rect
    own_area: Rect


@dataclass(frozen=True, slots=True)
class Rendering:
    picture: Picture
    planes: Planes
    method: str = ""  # a deinterlacer or `FIELD_MATCH`; empty for a whole frame
    partner: int | None = None  # the frame that gave the opposite field, if it is field-matched


class Renderer:
    def __init__(self, fetch: Callable[[Fingerprint], Picture | None]) -> None:
        self._fetch = fetch
        self._deinterlacers = {name: Deinterlacer(name) for name in _DEINTERLACERS}
        self._scan: Scan | None = None
        self.method = _DEINTERLACERS[0]
        self._deficits: dict[str, float] = {}  # by how much each method has lately fitted worse than the best
        self._pictures_in_a_row = 0  # with that method

    def render(self, pick: Pick, target: Target | None = None, method: str = "") -> Rendering | None:
        """A field is rendered to resemble `target`. Without one, the method is the given one or else the last one."""
        field, first_field = pick.field, pick.scan.first_field
        if field is None or first_field is None:
            picture = self._fetch(pick.frame)
            return Rendering(picture, picture.planes) if picture else None
        sources = pick.neighbours[0], pick.frame, pick.neighbours[1]
        before, own, after = map(self._fetch, sources)
        if own is None:
            return None
        if pick.scan != self._scan:
            self._scan, self._pictures_in_a_row = pick.scan, 0
            self.method = FIELD_MATCH if pick.scan.film else _DEINTERLACERS[0]
            self._deficits = {name: _MOST_DEFICIT * (name != self.method) for name in (*_DEINTERLACERS, FIELD_MATCH)}
        frames = (before or own).planes, own.planes, (after or own).planes
        partners = {sources[at].index: frames[at] for at in (1, 0, 2) if same_layout(frames[at], own.planes)}

        def deinterlaced(name: str) -> Planes:
            return self._deinterlacers[name].picture(pick.frame.index, frames, first_field, field)

        partner = None
        if target and self._is_check_due(pick.scan):
            partner, errors = _errors(target, {name: deinterlaced(name) for name in _DEINTERLACERS}, field, partners)
            self._choose(errors)
        if (method := method or self.method) != FIELD_MATCH:
            return Rendering(own, deinterlaced(method), method)
        partner = least_combed(own.planes, field, partners) if partner is None else partner
        return Rendering(own, field_matched(own.planes, field, partners[partner]), method, partner)

    def _is_check_due(self, scan: Scan) -> bool:
        self._pictures_in_a_row += 1
        # Outside plain film, only the target shows which fields were woven.
        is_settled = (scan.film or self.method != FIELD_MATCH) and self._pictures_in_a_row > _SETTLED_PICTURES
        return not is_settled or self._pictures_in_a_row % _CHECK_EVERY_PICTURES == 0

    def _choose(self, errors: dict[str, np.ndarray]) -> None:
        """Another method gains only as much as both of its errors agree on."""
        totals = {
            name: deficit
            + float(np.log(errors[name] / errors[self.method]).max())
            + _CHANGE_MARGIN * (name != self.method)
            for name, deficit in self._deficits.items()
        }
        best = min(totals, key=totals.__getitem__)
        self._deficits = {name: min(total - totals[best], _MOST_DEFICIT) for name, total in totals.items()}
        if best != self.method:
            self.method, self._pictures_in_a_row = best, 0


def _errors(
    target: Target, deinterlaced: dict[str, Planes], field: int, partners: dict[int, Planes]
) -> tuple[int, dict[str, np.ndarray]]:
    """The frame whose opposite field fits the target best, and the errors of each method."""
    across, down = (min(target.area[at], target.own_area[at]) for at in (2, 3))
    shape = max(down // _CELL_PIXELS, 3), min(max(across // _CELL_PIXELS, 1), _MOST_COLUMNS)

    def means(picture: Planes, area: Rect = target.own_area) -> np.ndarray:
        return field_means(cropped(picture, *area).planes[picture.model == "rgb"], shape)

    def joined(even: np.ndarray, odd: np.ndarray) -> np.ndarray:
        """Single rows show the method best, but they correspond only where the heights are equal."""
        is_scaled = target.area[3] != target.own_area[3]
        return _standardised(even + odd if is_scaled else np.stack((even, odd), axis=1).reshape(-1, shape[1]))

    def error(opposite: Planes) -> np.ndarray:
        """As it is, which favours a soft rendering, and after the best vertical blur, which favours a sharp one."""
        other = means(opposite)[1 - parity]
        cells = joined(other, kept) if parity else joined(kept, other)
        residual, curvature = (wanted - cells)[1:-1], np.diff(cells, 2, axis=0)
        blur = float((residual * curvature).sum() / (np.square(curvature).sum() + _LEAST_ERROR))
        return np.array([np.square(left).mean() for left in (residual, residual - blur * curvature)]) + _LEAST_ERROR

    wanted, parity = joined(*means(target.picture, target.area)), field ^ (target.own_area[1] & 1)
    kept = means(deinterlaced[_DEINTERLACERS[0]])[parity]  # every method leaves the field's own rows unchanged
    woven = {index: error(partner) for index, partner in partners.items()}
    best = min(woven, key=lambda index: woven[index][0])
    return best, {FIELD_MATCH: woven[best], **{name: error(picture) for name, picture in deinterlaced.items()}}


def _standardised(cells: np.ndarray) -> np.ndarray:
    """The two sides may differ in bit depth, range and levels."""
    return (cells - cells.mean()) / (cells.std() or 1.0)
