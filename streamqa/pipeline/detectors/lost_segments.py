"""Gives each run of missing segments one `drop` that names its cause, whether or not the pictures show a jump."""

from dataclasses import replace

from streamqa.align.decision import Decision
from streamqa.align.events import Event


def with_lost_segments(told: list[Decision | Event]) -> list[Decision | Event]:
    """Of what the aligner says of one output. A drop that it saw is kept, as that counts the reference's frames."""
    lost = {item.place.frame for item in told if isinstance(item, Decision) and _follows_a_loss(item)}
    if not lost:
        return told
    seen = {item.frame: item for item in told if isinstance(item, Event) and item.kind == "drop" and item.frame in lost}
    result: list[Decision | Event] = []
    for item in told:
        if isinstance(item, Decision) and item.place.frame in lost:
            loss, place = item.output.frame.origin.marks.loss, item.place
            assert loss is not None
            drop = seen.get(place.frame) or place.event("drop", max(round(loss.seconds / place.period), 1))
            result += [replace(drop, detail=str(loss)), replace(item, dropped=drop.frames)]
        elif item not in seen.values():
            result.append(item)
    return result


def _follows_a_loss(decision: Decision) -> bool:
    is_second_field = decision.output.scan.split and decision.output.item % 2
    return decision.output.frame.origin.marks.loss is not None and not is_second_field
