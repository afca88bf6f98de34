"""One output frame's errors against some reference items, and the coding noise that they are judged by."""

import math
from dataclasses import dataclass, field

from streamqa.align.compare import FLOOR, Grid


@dataclass(frozen=True, slots=True)
class Errors:
    grid: Grid
    robust: dict[int, float] = field(default_factory=dict)
    plain: dict[int, float] = field(default_factory=dict)
    best: int | None = None  # by the robust error
    least: float = math.inf  # of the plain errors
    alike: bool = True  # false where even the best candidates show something else

    @property
    def least_robust(self) -> float:
        return math.inf if self.best is None else self.robust[self.best]

    def is_sharp(self) -> bool:
        """Whether the best candidate clearly beats its neighbours, which only a true match does."""
        if self.best is None or not self.alike:
            return False
        limit, best = 2 * self.robust[self.best] + FLOOR, self.best
        return all(any(self.robust.get(best + side * step, 0) > limit for step in (1, 2, 3)) for side in (-1, 1))


@dataclass(slots=True)
class Noise:
    """The recent errors of true pairs."""

    robust: float = 2.0  # a guess, until a lock has measured them
    plain: float = 2.0
    measured: bool = False

    def is_exceeded(self, errors: Errors) -> bool:
        # Under an overlay, only the robust error can tell.
        return errors.least > 3 * self.plain + 0.5 or errors.least_robust > 6 * self.robust + 2

    def explains(self, errors: Errors) -> bool:
        return not self.is_exceeded(errors) or errors.is_sharp()

    def learn(self, errors: Errors, shown: int, rate: float) -> None:
        self.measured = True
        self.robust = _blend(self.robust, min(errors.robust[shown], 2 * errors.least_robust), rate)
        self.plain = _blend(self.plain, errors.least, rate)


def _blend(level: float, error: float, rate: float) -> float:
    return max((level + FLOOR) ** (1 - rate) * (error + FLOOR) ** rate - FLOOR, 0.0)
