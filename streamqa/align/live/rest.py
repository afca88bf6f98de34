"""For how long a picture has been still, or black."""

import numpy as np

from streamqa.align.fingerprint import Fingerprint, is_black

STILL_LEVELS = 12  # a keyframe of a still picture changes no cell of the grid by more, up to x264 CRF 35


class Rest:
    def __init__(self, levels: int = STILL_LEVELS, finely: bool = False) -> None:
        """It is still while no cell has changed by more than `levels` of 255.

        `finely` sees a smaller motion, and may take the keyframes of a small, coarsely coded still for one.
        """
        self._levels, self._finely = levels, finely
        self._cells = np.empty(0)
        self.still_from: Fingerprint | None = None
        self.black_from: Fingerprint | None = None

    def add(self, frame: Fingerprint) -> float:
        """The seconds of the still that this frame ends, if it does."""
        cells, first = frame.thumb(0) if self._finely else frame.grid(), self.still_from
        if first is None or np.abs(self._cells - cells).max() > self._levels:
            self.still_from, self._cells = frame, cells
        self.black_from = (self.black_from or frame) if is_black(cells) else None
        return frame.time - first.time if first and self.still_from is frame else 0.0
