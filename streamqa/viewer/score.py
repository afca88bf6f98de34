"""The viewer's score of one output, and the word for it."""

from dataclasses import dataclass

VIEWER = "viewer"  # its name where a metric's could stand: in gates and BD-rates
# The lowest score of each word. docs/metrics.md says which viewers' ratings they come from.
READINGS = {"excellent": 90.0, "good": 75.0, "fair": 60.0, "poor": 0.0}


@dataclass(frozen=True)
class ViewerScore:
    """The estimated mean VMAF v1 of the matched frames. Without a score, `detail` says why."""

    score: float | None = None
    margin: float | None = None  # 95%, on either side
    reading: str | None = None
    model: str | None = None
    samples: int = 0
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Sample:
    ref_time: float
    score: float


def reading_of(score: float) -> str:
    """Taken from the score as it is shown, so that 75.0 never stands beside "fair"."""
    return next(word for word, lowest in READINGS.items() if round(score, 1) >= lowest)
