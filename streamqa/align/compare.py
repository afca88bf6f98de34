"""How far apart two thumbnails are."""

import math
from dataclasses import dataclass

import numpy as np

from streamqa.kernels.thumbnails import edge_sums, fit_errors

# Squared levels that no comparison goes under: thumbnails are rounded, and a clean encode is never exact.
FLOOR = 0.15
USUAL_NOISE = 2.0  # squared levels: the error of a true pair, until one has been measured
ALIKE = 0.22  # likeness: the unrelated clips of benchmarks/pairing.py reach 0.13, and their worst encodes 0.25
PLAINLY_ALIKE = 0.6
_OTHER_TIME_SHARE = 0.05  # of the picture's variance; x264 CRF 46 leaves about 0.03 in a well-lit scene
_CLEAR_MOTION = 10.0  # squared levels
MOST_GRAIN = 25.0  # more than this from frame to frame is fast motion
STARVED_ERROR = 30.0  # of a true pair, where an encoder has so few bits that its pictures lag
_SOFTNESS = (8.0, 4.0)  # times the usual error, and squared levels on top
FOLLOWS = 0.2  # of the reference's motion, that even a spoilt picture shows
_WIPED_DETAIL = 0.75  # of the reference's; x264 CRF 46 leaves 0.65 of a busy scene's
_SHAPES_FROM, _SHAPES_TO, _SHAPES_WEIGHT = 0.5, 0.85, 0.3  # shared variance, and the likeness that it adds
_SOFTEST = 80.0  # or an overlay would raise the noise, and the noise its weight
_GAIN_LIMIT = 2.0  # or a flat output would match anything
_BAR_LEVEL = 3.0
_EDGE_LEVELS = 2.0  # a step of this many levels counts as half an edge


@dataclass(frozen=True, slots=True)
class Grid:
    """A thumbnail on the reference's grid."""

    cells: np.ndarray  # float32, GRID_SHAPE
    mask: np.ndarray  # 1 where the picture covers the cell, else 0


@dataclass(frozen=True, slots=True)
class Fit:
    """For each candidate, the mean squared error once its gain and offset are taken out."""

    robust: list[float]  # discounts cells that no candidate explains to within the noise, such as new subtitles
    plain: list[float]
    gains: list[float]
    offsets: list[float]

    def expected(self, candidate: int, cells: np.ndarray) -> np.ndarray:
        """Reference cells at the output's levels."""
        return self.gains[candidate] * cells + self.offsets[candidate]


def fit(output: Grid, candidates: list[np.ndarray], noise: float = USUAL_NOISE) -> Fit:
    stack = np.array(candidates).reshape(len(candidates), -1)
    errors = fit_errors(output.cells.ravel(), output.mask.ravel(), stack, softness(noise), _GAIN_LIMIT)
    return Fit(*errors.tolist())


def softness(noise: float) -> float:
    """The squared error from which a cell begins to be discounted."""
    return min(_SOFTNESS[0] * noise + _SOFTNESS[1], _SOFTEST)


def distance(output: Grid, candidate: np.ndarray) -> float:
    return fit(output, [candidate]).plain[0]


def change(before: np.ndarray, after: np.ndarray) -> float:
    """Mean squared difference, levels included."""
    difference = (after - before).ravel()
    return float(difference @ difference) / difference.size


def likeness(output: Grid, candidate: np.ndarray) -> float:
    """From 0 to 1, whether edges lie in the same places. It outlasts blur, noise, overlays and any change of levels."""
    lit = output.mask * (np.maximum(output.cells, candidate) > _BAR_LEVEL)  # any two programmes share their black bars
    edges = _edge_likeness(output.cells, lit, candidate)
    own, other = output.cells[lit > 0], candidate[lit > 0]
    if edges > PLAINLY_ALIKE or len(own) < 2:
        return edges
    # A starved encoder wipes the edges from a plain scene, and leaves only its broad shapes.
    own, other = own - own.mean(), other - other.mean()
    explained = float(own @ other) ** 2 / (float(own @ own) * float(other @ other) + 1.0)
    return edges + _SHAPES_WEIGHT * min(max((explained - _SHAPES_FROM) / (_SHAPES_TO - _SHAPES_FROM), 0.0), 1.0)


def followed_motion(outputs: list[Grid], references: list[np.ndarray]) -> float | None:
    """The share of the reference's motion that consecutive frames show; None where it hardly moves."""
    lag = len(outputs) // 2  # motion builds up over several frames, and grain does not
    seen, sources = np.array([output.cells for output in outputs]), np.array(references) * outputs[0].mask
    own, wanted = (seen[lag:] - seen[:-lag]).ravel(), (sources[lag:] - sources[:-lag]).ravel()
    motion, grain = float(wanted @ wanted), min(change(sources[0], sources[1]), MOST_GRAIN)
    return abs(float(own @ wanted)) / motion if motion > (_CLEAR_MOTION + 2 * grain) * len(wanted) else None


def moves_apart(outputs: list[Grid], references: list[np.ndarray], error: float) -> bool:
    """Whether consecutive frames that fit this badly also ignore the reference's motion.

    That is the same scene at another time. A spoilt picture, however blurred or noisy, still moves with its source.
    """
    if len(outputs) < 2 or error < _OTHER_TIME_SHARE * float(references[0].var()):
        return False
    followed = followed_motion(outputs, references)
    return followed is not None and followed < FOLLOWS


def lacks_detail(output: Grid, reference: np.ndarray) -> bool:
    """As where an encoder is so short of bits that it leaves slow motion uncoded."""
    return _detail(output.cells) < _WIPED_DETAIL * _detail(reference * output.mask)


def cost(error: float) -> float:
    """The evidence against a pairing. A logarithm, so that only ratios count, whatever the coding noise."""
    return math.log(error + FLOOR)


def _detail(cells: np.ndarray) -> float:
    """How much neighbouring cells differ, whatever the contrast."""
    return (change(cells[1:], cells[:-1]) + change(cells[:, 1:], cells[:, :-1])) / (float(cells.var()) + FLOOR)


def _edge_likeness(output: np.ndarray, mask: np.ndarray, candidate: np.ndarray) -> float:
    shared, energy, count = edge_sums(output, candidate, mask, _EDGE_LEVELS)
    flat = 0.005 * count + 1e-9  # so that two flat pictures are alike
    return (abs(shared) + flat) / (energy + flat)
