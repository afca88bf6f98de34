"""For how long a picture has been still, or black."""

import numpy as np

from streamqa.align.fingerprint import Fingerprint, is_black


class Rest:
    def __init__(self, levels: int) -> None:
        """It is still while no cell of its thumbnail has changed by more than `levels` of 255."""
        self._levels = levels
        self.still_from: Fingerprint | None = None
        self.black_from: Fingerprint | None = None

    def add(self, frame: Fingerprint) -> None:
        cells, first = frame.fields[0], self.still_from
        if first is None or np.abs(np.subtract(first.fields[0], cells, dtype=np.int16)).max() > self._levels:
            self.still_from = frame
        self.black_from = (self.black_from or frame) if is_black(cells) else None
