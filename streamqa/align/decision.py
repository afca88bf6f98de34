"""What alignment says of one output frame."""

from dataclasses import dataclass

from streamqa.align.events import Place
from streamqa.align.space.view import SAME, View
from streamqa.align.time.timeline import Pick


@dataclass(frozen=True, slots=True)
class Decision:
    place: Place
    status: str  # one of events.STATUSES
    output: Pick
    due: Pick | None  # what a matched frame shows; for the others, what the reference had at the time
    ref_frame: int | None
    view: View = SAME
    dropped: int = 0  # reference frames that were found missing since the decision before
    certain: bool = True  # false where another reference frame, with a clearly different score, fits about as well
    doubted: tuple[int, ...] = ()  # files only: earlier frames that prove uncertain now, counted back from this one
    confidence: float = 1.0  # the probability that the pairing is right, or that the true frame looks the same
    has_alternative: bool = False  # it is uncertain, and another plausible pairing would fit it well
