"""How much of the two inputs was compared, and the warnings that follow from it."""

import math
from operator import attrgetter

from streamqa.align.decision import Decision
from streamqa.align.time.timeline import Pick
from streamqa.pipeline.notes import Notes
from streamqa.text.plurals import count

_ROUNDING_SECONDS = 1e-3
_SAME_RATE = 1e-4
_GAP_PERIODS = 1.5  # a shorter step between two timestamps is jitter
_TIME = attrgetter("time")


class Coverage:
    def __init__(self, is_live: bool) -> None:
        self.frames = 0
        self.matched = 0
        self.foreign = 0  # and black, while the reference had pictures
        self.unavailable = 0
        self.share: float | None = None  # of the reference's duration that the output showed; known at the end
        self._is_live = is_live
        self._first: Decision | None = None
        self._last: Decision | None = None
        self._previous: Decision | None = None
        self._extremes: tuple[Pick, Pick] | None = None  # not the first and the last, where the programme goes back
        self._outside = [0, 0]  # frames before the reference begins, and after it ends
        self._shown: list[list[float]] = []  # stretches of the reference, in seconds; one more for each fault

    def count(self, decision: Decision) -> None:
        self.frames += 1
        self.matched += decision.status == "matched"
        if decision.due is None:
            self._outside[self._first is not None] += 1
        else:
            self.foreign += decision.status in ("black", "foreign")
            self._first, self._last, self._outside[1] = self._first or decision, decision, 0
            earliest, latest = self._extremes or (decision.due, decision.due)
            self._extremes = min(earliest, decision.due, key=_TIME), max(latest, decision.due, key=_TIME)
            if decision.status == "matched" and not self._is_live:
                self._add_shown(decision, decision.due)
        self._previous = decision

    def conclude(self, notes: Notes, length: float | None, cut_at_start: bool, cut_at_end: bool) -> None:
        """`length` is the reference's. The two flags say where the user, not the inputs, chose the limits."""
        if self.unavailable:
            notes.warn(f"{count(self.unavailable, 'matched frame')} could not be decoded again, and went unscored")
        if not (self.matched and self._first and self._last and self._extremes):
            self.share = None if self._is_live else 0.0
            return
        first, last = self._extremes
        slack = self._last.place.period - _end(last) + last.time + _ROUNDING_SECONDS  # what a lower rate leaves out
        if self._shown:
            start, end = min(one[0] for one in self._shown), max(one[1] for one in self._shown)
            starts_late = not cut_at_start and start > max(slack, 0) + _ROUNDING_SECONDS
            ends_early = length is not None and length - end > max(_GAP_PERIODS * slack, _ROUNDING_SECONDS)
            wanted = first.time if cut_at_start else 0.0 if starts_late else start
            wanted_end = length if length and ends_early else max(end, _end(last))
            if length is not None or cut_at_end:
                self.share = min(round(self._shown_seconds() / max(wanted_end - wanted, 1e-9), 6), 1.0)
            stops_early = ends_early and not self._outside[1] and _end(last) <= end
            if stops_early or (starts_late and first.time > max(slack, 0) + self._first.place.time):
                span = _span(first, last)
                notes.warn(f"the output covers only part of the reference: {span}; only that overlap is scored")
        places = "before the reference begins", "after the reference ends"
        for frames, where in zip(self._outside, places, strict=True):
            if frames > 1 or (frames and abs(slack) < 2 * _ROUNDING_SECONDS):
                outside, span = count(frames, "frame"), _span(first, last)
                notes.warn(f"the output has {outside} {where}; only the overlap is scored, the reference's {span}")

    def _add_shown(self, decision: Decision, due: Pick) -> None:
        """What a lower or variable frame rate leaves out counts as shown."""
        previous, period = self._previous, _end(due) - due.time
        following = due.neighbours[1]
        is_held_longer = following is not due.frame and not due.scan.split and not following.after_gap
        end = following.time if is_held_longer else _end(due)
        if self._shown and previous and previous.ref_frame is not None and not decision.dropped:
            stretch, step = self._shown[-1], decision.place.time - previous.place.time
            step = step if step > _GAP_PERIODS * decision.place.period else decision.place.period
            left_out = math.ceil(step / period - _SAME_RATE) - 1
            if -period < due.time - stretch[1] < (left_out + 0.5) * period:
                stretch[1] = max(end, stretch[1])
                return
        self._shown.append([due.time, end])

    def _shown_seconds(self) -> float:
        seconds, reached = 0.0, -math.inf
        for start, end in sorted(self._shown):
            seconds += max(end - max(start, reached), 0)
            reached = max(reached, end)
        return seconds


def _end(pick: Pick) -> float:
    return pick.time + pick.frame.period / (2 if pick.scan.split else 1)


def _span(first: Pick, last: Pick) -> str:
    return f"{first.time:.2f} s to {_end(last):.2f} s (frames {first.item} to {last.item})"
