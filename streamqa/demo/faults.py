"""The faults that the demo's chain suffers, and when."""

from dataclasses import dataclass

import numpy as np

from streamqa.demo.feeds import ENCODER, LADDER_SOUND, LOW_RUNG, TOP_RUNG, Feed
from streamqa.demo.programme import RATE, Programme
from streamqa.demo.soundtrack import sound_of

FIRST_SECONDS = 2
EVERY_SECONDS = 14  # three outputs take turns, so the faults of each are far enough apart to be separate incidents
_BLOCK_PIXELS = 6  # divides both sides of the picture
_LATE_FRAMES = 5


@dataclass(frozen=True)
class Fault:
    """Faults of the network leave the pictures and the sound as they are."""

    feed: Feed
    kind: str  # of the event that streamqa should raise
    seconds: int
    label: str

    def picture(self, programme: Programme, frame: int, last_good_frame: int) -> np.ndarray:
        if self.kind == "foreign":
            return programme.slate(frame)
        picture = programme.picture(last_good_frame if self.kind == "freeze" else frame)
        if self.kind == "dip":
            coarse = picture[_BLOCK_PIXELS // 2 :: _BLOCK_PIXELS, _BLOCK_PIXELS // 2 :: _BLOCK_PIXELS]
            return coarse.repeat(_BLOCK_PIXELS, axis=0).repeat(_BLOCK_PIXELS, axis=1)
        return np.zeros_like(picture) if self.kind == "black" else picture

    def sound(self, frame: int) -> np.ndarray:
        samples = sound_of(frame - _LATE_FRAMES if self.kind == "lip_sync" else frame)
        return np.zeros_like(samples) if self.kind == "silence" else samples


FAULTS = (
    Fault(LOW_RUNG, "freeze", 3, "the picture freezes"),
    Fault(ENCODER, "lip_sync", 8, f"the sound is {1000 * _LATE_FRAMES // RATE} ms late"),
    Fault(TOP_RUNG, "black", 3, "the picture goes black"),
    Fault(LOW_RUNG, "foreign", 4, "colour bars replace the programme"),
    Fault(ENCODER, "decode_error", 3, "the network loses packets"),
    Fault(LADDER_SOUND, "silence", 4, "the ladder's sound is muted"),
    Fault(LOW_RUNG, "dip", 4, "the picture turns to blocks"),
    Fault(ENCODER, "input_lost", 5, "the sender stops"),
    Fault(TOP_RUNG, "drop", 1, "the origin loses a segment"),
)


def fault_at(frames: int) -> tuple[Fault, int] | None:
    """The fault so many frames into the schedule, with the frames that it has run for."""
    turn, into = divmod(frames - FIRST_SECONDS * RATE, EVERY_SECONDS * RATE)
    fault = FAULTS[turn % len(FAULTS)]
    return (fault, into) if turn >= 0 and into < fault.seconds * RATE else None
