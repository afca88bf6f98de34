"""The faults that the demo's chain suffers, and when."""

from dataclasses import dataclass

import numpy as np

from streamqa.demo.programme import Programme

FIRST_SECONDS = 12
EVERY_SECONDS = 20  # the outputs take turns, so the faults of each are far enough apart to be separate incidents
_BLOCK_PIXELS = 8


@dataclass(frozen=True)
class Fault:
    output: str
    kind: str  # of the event that streamqa should raise
    seconds: int
    label: str

    def spoil(self, programme: Programme, frame: int, first_frame: int) -> np.ndarray:
        """What the encoder is given in place of the programme. Faults of the network leave that as it is."""
        if self.kind == "foreign":
            return programme.slate(frame)
        picture = programme.picture(first_frame if self.kind == "freeze" else frame)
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


def fault_at(seconds: float) -> tuple[Fault, int] | None:
    """The fault at that time of the programme, with the second at which it began."""
    turn, into = divmod(seconds - FIRST_SECONDS, EVERY_SECONDS)
    fault = FAULTS[int(turn) % len(FAULTS)]
    return (fault, FIRST_SECONDS + int(turn) * EVERY_SECONDS) if turn >= 0 and into < fault.seconds else None
