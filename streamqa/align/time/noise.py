"""A stream's own coding noise, which every claim about it is measured against."""

from dataclasses import dataclass

from streamqa.align.compare import FLOOR, USUAL_NOISE

# Times the usual error, and squared levels on top. Hard and easy frames of one encode stay within these.
_PLAIN_LIMIT = (3.0, 1.5)
_ROBUST_LIMIT = (6.0, 2.0)


@dataclass(slots=True)
class Noise:
    """The recent errors of true pairs."""

    robust: float = USUAL_NOISE
    plain: float = USUAL_NOISE
    measured: bool = False

    def is_exceeded(self, robust: float, plain: float) -> bool:
        return (
            plain > _PLAIN_LIMIT[0] * self.plain + _PLAIN_LIMIT[1]
            or robust > _ROBUST_LIMIT[0] * self.robust + _ROBUST_LIMIT[1]
        )

    def learn(self, robust: float, plain: float, rate: float) -> None:
        self.measured = True
        self.robust, self.plain = _blend(self.robust, robust, rate), _blend(self.plain, plain, rate)


def _blend(level: float, error: float, rate: float) -> float:
    return max((level + FLOOR) ** (1 - rate) * (error + FLOOR) ** rate - FLOOR, 0.0)
