"""What alignment says of one output frame."""

from dataclasses import dataclass

from streamqa.align.events import Place
from streamqa.align.space.view import SAME, View
from streamqa.align.time.timeline import Pick

CERTAIN = 0.99  # the least confidence of a frame that is marked certain


@dataclass(frozen=True, slots=True)
class Decision:
    place: Place
    status: str  # one of events.STATUSES
    output: Pick
    due: Pick | None  # what a matched frame shows; for the others, what the reference had at the time
    ref_frame: int | None
    view: View = SAME
    dropped: int = 0  # reference frames that were found missing since the decision before
    confidence: float = 1.0  # the probability that the pairing is right, or that the true frame looks the same
    fits: bool = True  # false where no candidate fits the frame well, so it is damaged whichever it shows

    @property
    def certain(self) -> bool:
        return self.confidence >= CERTAIN

    @property
    def has_alternative(self) -> bool:
        """Whether it is uncertain, and another plausible pairing would fit it well."""
        return self.fits and not self.certain
