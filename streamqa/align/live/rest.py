"""For how long a picture has been still, or black."""

import numpy as np

from streamqa.align.fingerprint import Fingerprint, is_black

STILL_LEVELS = 12  # a keyframe of a still picture changes no cell by more, up to x264 CRF 35


class Rest:
    def __init__(self, levels: int = STILL_LEVELS) -> None:
        """It is still while no cell of its thumbnail has changed by more than `levels` of 255."""
        self._levels = levels
        self.still_from: Fingerprint | None = None
        self.black_from: Fingerprint | None = None

    def add(self, frame: Fingerprint) -> float:
        """The seconds of the still that this frame ends, if it does."""
        cells, first = frame.fields[0], self.still_from
        if first is None or np.abs(np.subtract(first.fields[0], cells, dtype=np.int16)).max() > self._levels:
            self.still_from = frame
        self.black_from = (self.black_from or frame) if is_black(cells) else None
        return frame.time - first.time if first and self.still_from is frame else 0.0
