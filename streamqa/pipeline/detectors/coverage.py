"""How much of the two inputs was compared, and the warnings that follow from it."""

from streamqa.align.decision import Decision
from streamqa.align.time.timeline import Pick
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.packet_supply import FilePackets
from streamqa.pipeline.notes import Notes
from streamqa.text.plurals import count

_ESTIMATED_DURATION = {"mpegts", "mpeg", "hls", "dash", "h264", "hevc", "mpegvideo", "ivf", "gif"}


class Coverage:
    def __init__(self) -> None:
        self.frames = 0
        self.matched = 0
        self.foreign = 0  # and black, while the reference had pictures
        self.unavailable = 0
        self._first: Decision | None = None
        self._last: Decision | None = None
        self._outside = [0, 0]  # frames before the reference begins, and after it ends

    def count(self, decision: Decision) -> None:
        self.frames += 1
        self.matched += decision.status == "matched"
        if decision.due is None:
            self._outside[self._first is not None] += 1
        else:
            self.foreign += decision.status in ("black", "foreign")
            self._first, self._last, self._outside[1] = self._first or decision, decision, 0

    def warn(self, notes: Notes, reference: Feed, cut_at_start: bool, cut_at_end: bool) -> None:
        """The two flags say where the user, not the inputs, chose the limits."""
        if self.unavailable:
            notes.warn(f"{count(self.unavailable, 'matched frame')} could not be decoded again, and went unscored")
        if not (self.matched and self._first and self._first.due and self._last and self._last.due):
            return
        first, last = self._first.due, self._last.due
        span = f"{first.time:.2f} s to {_end(last):.2f} s (frames {first.item} to {last.item})"
        slack = self._last.place.period - _end(last) + last.time + 1e-3  # what a lower frame rate leaves out
        starts_late = not cut_at_start and first.time > max(slack, 0) + self._first.place.time
        ends_early = (
            not cut_at_end and reference.meter.seconds - _end(last) > max(1.5 * slack, 1e-3) and not self._outside[1]
        )
        if (starts_late or ends_early) and not reference.live:
            notes.warn(f"the output covers only part of the reference: {span}; only that overlap is scored")
        for frames, where in zip(
            self._outside, ("before the reference begins", "after the reference ends"), strict=True
        ):
            if frames > 1 or (frames and abs(slack) < 2e-3):
                outside = count(frames, "frame")
                notes.warn(f"the output has {outside} {where}; only the overlap is scored, the reference's {span}")


def _end(pick: Pick) -> float:
    return pick.time + pick.frame.period / (2 if pick.scan.split else 1)


def warn_of_flaws(notes: Notes, side: str, feed: Feed) -> None:
    meter, packets = feed.meter, feed.packets
    if meter.errors:
        notes.warn(f"the {side} has decoding errors; its damaged pictures are scored as the decoder concealed them")
    if not (feed.ended and isinstance(packets, FilePackets) and meter.format):
        return
    whole = 0 < meter.format.frames <= meter.packets
    declared = None if whole or meter.format.container in _ESTIMATED_DURATION else meter.format.duration
    if declared and declared - meter.seconds > max(0.3, 0.01 * declared, 2 * meter.longest_step):
        notes.warn(
            f"the {side}'s video ends at {meter.seconds:.2f} s of a declared {declared:.2f} s: it may be cut off"
        )
    elif flaw := packets.flaw() or (meter.ends_in_error and "its last packets cannot be decoded, so it may be cut off"):
        notes.warn(f"the {side} is not whole: {flaw}")
