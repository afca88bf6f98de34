"""How far an output is looked for, either way, where no limit is given, and what is remembered of its delay."""

from dataclasses import dataclass

USUAL_DELAY_SECONDS = 30.0  # what is held in memory
WIDEST_DELAY_SECONDS = 120.0  # for a live output that is not found nearer; files are searched in full


@dataclass(frozen=True)
class Remembered:
    """What an earlier run knew of a live output."""

    delay: float
    reference_rested: bool = False  # it was still, black or lost so lately that the output may yet show that
    detail_gap: float | None = None  # by how much the reference usually had more detail, as a logarithm
