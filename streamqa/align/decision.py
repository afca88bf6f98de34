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
    error: float = 0.0  # between the thumbnails; a sudden rise suggests that the picture has moved
    dropped: int = 0
