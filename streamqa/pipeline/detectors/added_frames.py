"""Tells whether the frames that a rate conversion added are copies, or new pictures that nothing can check."""

from streamqa.align.compare import change
from streamqa.align.decision import Decision

_VISIBLE_CHANGE = 0.5  # mean squared difference between thumbnails, in levels of 255
_CODING_ERRORS = 3.0  # a copy is encoded again, which changes it by up to about twice the coding error
_MOST_CODING_CHANGE = 15.0  # in the same unit. A larger error is more likely a crop, a logo or a change of levels.
_NEW_PICTURE_SHARE = 0.3  # of the change to the next matched frame. Interpolation gives about 1, and a copy about 0.
_LEAST_NEW_FRAMES = 3
_LEAST_NEW_SHARE = 0.1  # of the added frames in moving pictures; a keyframe can make a copy look new
_MOSTLY_NEW_SHARE = 0.5  # from here the converter interpolates, so its frames in still scenes are not copies either
_MOST_WAITING = 16  # added frames in a row


class AddedFrames:
    """An added frame has no reference frame, so it has no score. A copy needs none."""

    def __init__(self) -> None:
        self.frames = 0
        self._added = self._judged = self._new = 0
        self._last: Decision | None = None
        self._waiting: list[float] = []  # how much each added frame since the last matched one changed the picture

    @property
    def unchecked(self) -> int:
        """How many frames were new pictures."""
        if self._new < max(_LEAST_NEW_FRAMES, _LEAST_NEW_SHARE * self._judged):
            return 0
        return self._added if self._new >= _MOSTLY_NEW_SHARE * self._judged else self._new

    def add(self, decision: Decision) -> None:
        last, self._last = self._last, decision
        self.frames += 1
        if last is None or decision.output.scan.split:  # a repeated field differs from the field before it
            return
        # In a freeze the reference has moved on, which is an event of its own.
        is_held = decision.due is None or decision.ref_frame is None or abs(decision.due.item - decision.ref_frame) > 1
        if decision.status == "repeated" and not is_held and len(self._waiting) < _MOST_WAITING:
            self._waiting.append(_change(last, decision))
            return
        if decision.status == "matched" and self._waiting:
            self._judge(_change(last, decision), _least_change(decision))
        self._waiting.clear()

    def forget_half(self) -> None:
        """For a run that shows only the present."""
        self.frames, self._added, self._judged, self._new = (
            count // 2 for count in (self.frames, self._added, self._judged, self._new)
        )

    def _judge(self, next_change: float, least_change: float) -> None:
        self._added += len(self._waiting)
        for added in self._waiting:
            self._judged += max(added, next_change) > least_change
            self._new += added > max(least_change, _NEW_PICTURE_SHARE * next_change)


def _least_change(matched: Decision) -> float:
    """The change between two output frames that encoding alone does not explain."""
    error = float((matched.output.frame.grid() - matched.due.frame.grid()).var()) if matched.due else 0.0
    return _VISIBLE_CHANGE + min(_CODING_ERRORS * error, _MOST_CODING_CHANGE)


def _change(earlier: Decision, later: Decision) -> float:
    return change(earlier.output.frame.grid(), later.output.frame.grid())
