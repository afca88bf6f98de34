"""The faults that the demo's chain suffers, and when."""

from dataclasses import dataclass

import numpy as np

from streamqa.demo.programme import RATE, Programme

FIRST_SECONDS = 4
EVERY_SECONDS = 20  # the outputs take turns, so the faults of each are far enough apart to be separate incidents
_BLOCK_PIXELS = 6  # divides both sides of the picture


@dataclass(frozen=True)
class Fault:
    output: str
    kind: str  # of the event that streamqa should raise
    seconds: int
    label: str

    def spoil(self, programme: Programme, frame: int, last_good_frame: int) -> np.ndarray:
        """What the encoder is given in place of the programme. Faults of the network leave that as it is."""
        if self.kind == "foreign":
            return programme.slate(frame)
        picture = programme.picture(last_good_frame if self.kind == "freeze" else frame)
        if self.kind == "dip":
            coarse = picture[_BLOCK_PIXELS // 2 :: _BLOCK_PIXELS, _BLOCK_PIXELS // 2 :: _BLOCK_PIXELS]
            return coarse.repeat(_BLOCK_PIXELS, axis=0).repeat(_BLOCK_PIXELS, axis=1)
        return np.zeros_like(picture) if self.kind == "black" else picture


FAULTS = (
    Fault("low", "freeze", 3, "the picture freezes"),
    Fault("high", "decode_error", 3, "the network loses packets"),
    Fault("low", "foreign", 4, "colour bars replace the programme"),
    Fault("high", "dip", 4, "the picture turns to blocks"),
    Fault("low", "input_lost", 5, "the sender stops"),
    Fault("high", "black", 3, "the picture goes black"),
)


def fault_at(frames: int) -> tuple[Fault, int] | None:
    """The fault so many frames into the schedule, with the frames that it has run for."""
    turn, into = divmod(frames - FIRST_SECONDS * RATE, EVERY_SECONDS * RATE)
    fault = FAULTS[turn % len(FAULTS)]
    return (fault, into) if turn >= 0 and into < fault.seconds * RATE else None
