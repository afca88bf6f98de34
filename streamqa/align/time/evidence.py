"""Turns a frame's errors into the cost of each thing that it may be."""

from collections import deque

import numpy as np

from streamqa.align.compare import FLOOR, MOST_GRAIN, STARVED_ERROR, Grid, change, cost, moves_apart
from streamqa.align.fingerprint import is_black
from streamqa.align.time.matching import Match
from streamqa.align.time.noise import Noise
from streamqa.align.time.path import HANDICAP, HOLD_TOLL, PENALTY, Evidence
from streamqa.align.time.residuals import Residuals
from streamqa.align.time.timeline import Timeline

_BLACK_ERROR = 40.0  # squared levels by which the reference must differ from black
_RULED_OUT = 2 * PENALTY
# Costs of `foreign` against the best reference item. All here is tuned on the clips of benchmarks/pairing.py.
_UNLIKE = -0.55 * PENALTY  # so that it takes three such frames in a row; fewer are damage, and get their score
_SLIGHTLY_SPOILT = 0.05 * PENALTY
_TOO_SOON_TO_TELL = -0.12 * PENALTY  # foreign frames must be able to start at the cut
_BY_MOTION = 0.3 * PENALTY
_BADLY_SPOILT = 8.0  # times the usual error
_MOTION_FRAMES = 6
_OUTSIDE_ERROR = (2.0, 0.1)  # times the usual error, and squared levels on top, where the reference has no picture
_OVERLAID = 2.5  # times the robust error: what the plain one has beyond that is an overlay
_DAMAGED_TRUST = 0.1
_STARVED_SHARE = 0.05  # of the picture's variance, for dark scenes
_LEAST_TRUST = 0.15
_HALF_WAY, _ARRIVED = 0.1, 0.6  # of `Residuals.progress`: from no evidence to all of it
_STEP_WEIGHT = 0.7
_MOST_STEP_COST = 1.5
# What an encoder may leave uncoded, in times the usual error; at rest, squared levels come on top.
_UNCODED_MOTION = 0.7
_LAG_IN_MOTION = 0.1
_LAG_AT_REST = (1.6, 1.0)
_CREEP = 0.3  # motion from one frame to the next, in times the usual error
_CREEP_AT_ONE_LENGTH = 0.8  # a longer delay would have made the output longer
_WITHIN_LAG = HANDICAP + HOLD_TOLL  # a freeze neither gains nor loses, so one that proves real has its true start
_CODES_GRAIN = 0.35  # an encoder whose error is under this share of the grain does code it
_GRAIN_MARGIN = 1.3
_GRAIN_SPAN = 4  # frames


class Assessor:
    def __init__(self, reference: Timeline, noise: Noise, starts_together: bool) -> None:
        self._reference, self._noise = reference, noise
        self._creep = _CREEP_AT_ONE_LENGTH if starts_together else _CREEP
        self._misfits: deque[tuple[Grid, np.ndarray]] = deque(maxlen=10)  # frames that fit nothing, and what was due
        self._previous: tuple[Match | None, int] = None, 0  # and the item that was due then
        self._followed = 1.0  # the share of the reference's motion that the output last showed

    def assess(self, match: Match, due: int, black: bool, damaged: bool, at_an_end: bool) -> Evidence:
        """`at_an_end`: the output has yet to enter the reference, or has shown all of it."""
        (previous, previous_due), self._previous = self._previous, (match, due)
        outside = cost(_OUTSIDE_ERROR[0] * self._noise.robust + _OUTSIDE_ERROR[1])
        if match.best is None:
            return Evidence({}, outside, outside, outside if black else None)
        if black and not damaged:
            return self._of_black(match, outside)
        least = cost(match.robust[match.best])
        if at_an_end and not match.is_sharp:
            outside = min(outside, least - HOLD_TOLL)  # what lies beyond the reference may resemble some of it
        if match.is_explained:
            self._misfits.clear()
        if damaged:  # concealment copies earlier pictures, which looks just like a freeze or a lag
            showing = _showing(match, _DAMAGED_TRUST * match.is_sharp)
            return Evidence(showing, least + PENALTY, outside, may_hold=False)
        if not match.is_explained:  # no frame stands out: follow the timestamps, unless it is not the programme at all
            foreign = least + (self._foreign_or_spoilt(match, due) if match.alike and self._noise.measured else _UNLIKE)
            return Evidence(_showing(match, 0), foreign, min(outside, foreign), may_hold=False)
        if (residuals := match.residuals) is None:
            return Evidence(_showing(match, 1), least + _RULED_OUT, max(outside, least + HOLD_TOLL))
        trust, grain = _trust(match), self._grain(residuals, due)
        if previous and (motion := residuals.motion(previous_due, due)):
            self._followed = min(residuals.change_since(previous.grid.cells) / motion, 1)
        noise = max(self._noise.robust, match.least_robust)
        creep = _creep(residuals, due, self._creep * (noise + FLOOR))
        lag = _LAG_IN_MOTION * noise + max(1 - self._followed, creep) * (_LAG_AT_REST[0] * noise + _LAG_AT_REST[1])
        # Where the picture only creeps, a longer delay must not gain on every frame. A freeze keeps its chance.
        waived = HOLD_TOLL * creep
        showing = _showing(match, trust, grain, lag, _WITHIN_LAG - waived)
        is_behind = due in showing and showing[due] - least >= _WITHIN_LAG - waived
        toll = HOLD_TOLL - waived * is_behind
        if previous is None or previous.blended or match.blended or not previous.is_explained:
            return Evidence(showing, least + _RULED_OUT, outside, hold_toll=toll)
        floor = FLOOR + _UNCODED_MOTION * noise + 2 * grain
        steps = np.log(np.maximum(residuals.step_errors(previous.grid.cells), floor))
        steps = np.minimum(_STEP_WEIGHT * trust * (steps - steps.min()), _MOST_STEP_COST)
        return Evidence(showing, least + _RULED_OUT, outside, hold_toll=toll, rows=residuals.rows, steps=steps.tolist())

    def _foreign_or_spoilt(self, match: Match, due: int) -> float:
        """For a frame of the right scene that fits badly: above 0 if it is spoilt, below if from another time."""
        if match.least_plain < _BADLY_SPOILT * self._noise.plain or (expected := self._reference.grid(due)) is None:
            return _SLIGHTLY_SPOILT
        self._misfits.append((match.grid, expected))
        if len(self._misfits) < _MOTION_FRAMES:
            return _TOO_SOON_TO_TELL
        outputs, references = map(list, zip(*self._misfits, strict=True))
        return -_BY_MOTION if moves_apart(outputs, references, match.least_plain) else _BY_MOTION

    def _of_black(self, match: Match, outside: float) -> Evidence:
        """Levels count here: a flat grey reference is not black."""
        black, cells, mask = cost(max(_BLACK_ERROR, 4 * self._noise.plain)), match.grid.cells, match.grid.mask
        showing = {}
        for item, grid in self._reference.grids(match.robust).items():
            error = 0.0 if is_black(grid[mask > 0]) else max(match.robust[item], change(cells * mask, grid * mask))
            showing[item] = min(cost(max(error, _BLACK_ERROR / 2)), black + _RULED_OUT)
        return Evidence(showing, black + _RULED_OUT, outside, black)

    def _grain(self, residuals: Residuals, due: int) -> float:
        """The error that the reference's own noise can explain. Unlike motion, it is in every frame and never grows."""
        first = due - _GRAIN_SPAN // 2
        steps = [residuals.motion(item, item + 1) for item in range(first, first + _GRAIN_SPAN)]
        if (span := residuals.motion(first, first + _GRAIN_SPAN)) is None or None in steps:
            return 0.0
        step = min(step or 0.0 for step in steps)
        if self._noise.robust < _CODES_GRAIN * step:  # then a picture without it is a held one
            return 0.0
        return _GRAIN_MARGIN * max(min(step, 3 * step - span, MOST_GRAIN), 0)


def _showing(match: Match, trust: float, grain: float = 0.0, lag: float = 0.0, within: float = 0.0) -> dict[int, float]:
    """Encoders leave small changes uncoded, so an item after the best may be worse by `lag` for the cost `within`."""
    assert match.best is not None
    least, showing = match.robust[match.best], {}
    progress = match.residuals.progress(match.best) if match.residuals and trust else {}
    for item, error in match.robust.items():
        error = max(error - grain, least)
        rise = cost(error) - cost(least)
        if item > match.best and lag:
            rise = min(rise, within + cost(max(error - lag, least)) - cost(least))
        # A frame that lies between two items speaks for neither, however their errors compare.
        arrived = min(max((progress.get(item, 1) - _HALF_WAY) / (_ARRIVED - _HALF_WAY), 0), 1)
        showing[item] = cost(least) + trust * arrived * rise
    return showing


def _creep(residuals: Residuals, due: int, limit: float) -> float:
    """From 0 to 1: 1 where the reference moves far less than `limit` in a frame."""
    steps = [step for item in (due - 2, due - 1, due) if (step := residuals.motion(item, item + 1)) is not None]
    return 1 / (1 + (max(steps) / limit) ** 4) if steps else 0.0


def _trust(match: Match) -> float:
    """A starved encoder's pictures really do lag and leap, so the worse the best fit, the less it proves."""
    error = min(match.least_plain, _OVERLAID * match.least_robust)
    starved = min(STARVED_ERROR, _STARVED_SHARE * float(match.grid.cells.var()) + 2)
    return _LEAST_TRUST + (1 - _LEAST_TRUST) / (1 + (error / starved) ** 2)
