"""What pairing has to say beside its events, in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from streamqa.align.space.overlay import Overlay
from streamqa.align.time.faults import FaultFinder
from streamqa.text.plurals import count

TOO_STILL = "the lock is uncertain: too little moves to tell the delay"
AMBIGUOUS = "the lock is uncertain: the picture is displaced and the camera pans or zooms, so other frames fit as well"
_LEAST_COASTED_FRAMES = 8
_LEAST_BLENDS, _LEAST_BLENDED_SHARE = 5, 0.04  # a starved encoder leaves the odd frame that looks like one


@dataclass
class Remarks:
    frames: int = 0
    blended_frames: int = 0
    coasted_frames: int = 0
    padded_frames: int = 0
    started_in_a_still: bool = False
    was_ambiguous: bool = False

    def blending(self) -> str:
        if self.blended_frames < max(_LEAST_BLENDS, _LEAST_BLENDED_SHARE * self.frames):
            return ""
        return (
            "the output blends neighbouring frames, as some rate converters do; each blend is paired with the nearer "
            "of its two sources, so its score also counts the other"
        )

    def all(self, faults: FaultFinder, was_confirmed: bool) -> Iterator[str]:
        if self.started_in_a_still:
            cause = f"too little moves {'at the start ' * was_confirmed}to tell frames apart"
            yield f"the lock is uncertain: {cause}, so they follow their timestamps"
        if self.was_ambiguous:
            yield AMBIGUOUS
        if self.coasted_frames >= _LEAST_COASTED_FRAMES:
            yield f"{self.coasted_frames} frames fit no reference frame well, and were paired by their timestamps"
        if self.padded_frames:
            yield (
                f"the output holds the first picture for {count(self.padded_frames, 'more frame')} "
                "before the programme starts; taken as padding, not as a freeze"
            )
        if faults.clock_jumps:
            yield (
                f"the output's timestamps jump {count(faults.clock_jumps, 'time')} while its pictures run on; "
                "a player may stall there"
            )
        if faults.unshown_frames:
            yield (
                f"gaps in the output's timestamps leave out {count(faults.unshown_frames, 'reference frame')}; "
                "taken as a variable frame rate, not as drops"
            )


def overlay_remark(overlay: Overlay) -> str:
    place = overlay.describe()
    return place and f"an overlay covers {place}; pairing leaves it out, but the scores count it"
