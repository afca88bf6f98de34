"""A subjective database: pairs of pictures or videos, each with the score that people gave it."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamqa.errors import StreamqaError
from streamqa.evaluate.statistics import varies
from streamqa.media.source import Source
from streamqa.tables.listed_files import is_sequence

STILL_SUFFIXES = frozenset(
    {".bmp", ".jp2", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tga", ".tif", ".tiff", ".webp"}
)
MISSING_FILES_NAMED = 10
LARGEST_SCORE = 1e100  # its square must stay finite


@dataclass(frozen=True)
class RatedPair:
    reference: Source
    distorted: Source
    score: float
    deviation: float | None = None  # the standard deviation of the human scores
    kind: str = ""  # of distortion

    @property
    def is_still(self) -> bool:
        paths = (self.reference.path, self.distorted.path)
        return all(path and path.suffix.lower() in STILL_SUFFIXES and os.path.isfile(path) for path in paths)


@dataclass(frozen=True)
class Database:
    name: str
    score_file: Path
    pairs: tuple[RatedPair, ...]
    higher_is_better: bool | None = None  # None where only the scores themselves can tell
    warnings: tuple[str, ...] = ()

    @property
    def scores(self) -> np.ndarray:
        return np.array([pair.score for pair in self.pairs])

    @property
    def deviations(self) -> np.ndarray | None:
        deviations = [pair.deviation for pair in self.pairs]
        return None if None in deviations else np.array(deviations)

    @property
    def sources(self) -> list[Source]:
        return list(dict.fromkeys(source for pair in self.pairs for source in (pair.reference, pair.distorted)))

    def label(self, source: Source) -> str:
        """A source as the score file would name it."""
        return source.label.removeprefix(f"{self.score_file.absolute().parent}{os.sep}")

    def check(self, fit_parameters: int) -> None:
        """Refuse, before any scoring, a database that can give no result."""
        missing = [self.label(source) for source in self.sources if _is_missing(source)]
        if missing:
            more = len(missing) - MISSING_FILES_NAMED
            raise StreamqaError(
                f"{self.score_file}: {len(missing)} of its {len(self.sources)} files "
                f"{'is' if len(missing) == 1 else 'are'} missing: "
                f"{', '.join(missing[:MISSING_FILES_NAMED])}{f' and {more} more' if more > 0 else ''}"
            )
        if len(self.pairs) <= fit_parameters:
            raise StreamqaError(
                f"{self.score_file}: too few rows; a logistic with {fit_parameters} parameters needs at least "
                f"{fit_parameters + 1} pairs, and there are {len(self.pairs)}"
            )
        if np.abs(self.scores).max() > LARGEST_SCORE:
            raise StreamqaError(f"{self.score_file}: a score is beyond ±{LARGEST_SCORE:g}")
        if not varies(self.scores):
            raise StreamqaError(
                f"{self.score_file}: the human scores are constant (all {self.pairs[0].score:g}), "
                "so there is nothing to agree with"
            )


def _is_missing(source: Source) -> bool:
    if source.path is None or os.path.isfile(source.path):
        return False
    return not (is_sequence(source) and os.path.isdir(source.path.parent))
