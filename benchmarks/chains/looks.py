"""Whether two source frames look the same, from their luma at half the size, which calms noise."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

BLACK, FOREIGN = -1, -1000  # in place of a source frame; foreign frames count down from FOREIGN
BLACK_LUMA = 16  # code value
# Mean squared differences of luma code values.
_VISIBLE = 4.0
_LOOKS_THE_SAME = 1.0
_LEAST_MOVING_SHARE = 0.4  # of the frames of a clip that counts as moving


def halved(frame: np.ndarray) -> np.ndarray:
    """The sums of the 2x2 blocks of a 4:2:0 array's luma."""
    luma = frame[: len(frame) * 2 // 3].astype(np.uint16)
    rows = luma[::2] + luma[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def save_arrays(path: Path, arrays: Iterable[np.ndarray]) -> None:
    """Writes arrays of one shape as a .npy file, one at a time. NumPy pads the header so that the count can grow."""
    with (part := path.with_suffix(".part")).open("wb") as file:
        for count, array in enumerate(arrays, 1):
            header = {"descr": array.dtype.str, "fortran_order": False, "shape": (count, *array.shape)}
            file.seek(0)
            np.lib.format.write_array_header_1_0(file, header)
            file.seek(0, 2)
            file.write(array.tobytes())
    part.rename(path)


class Looks:
    def __init__(self, path: Path) -> None:
        self.path, self._sums = path, np.asarray(np.load(path, mmap_mode="r"))

    def _difference(self, first: int, second: int) -> float:
        if first == second or min(first, second) <= FOREIGN:
            return 0.0 if first == second else np.inf
        one, other = (4 * BLACK_LUMA if frame == BLACK else self._sums[frame] for frame in (first, second))
        return float(np.mean(np.subtract(one, other, dtype=np.float32) ** 2)) / 16

    def same(self, first: int, second: int) -> bool:
        return self._difference(first, second) < _LOOKS_THE_SAME

    def visibly_differ(self, first: int, second: int) -> bool:
        return self._difference(first, second) > _VISIBLE

    @cached_property
    def moves(self) -> list[bool]:
        """Whether each frame visibly differs from the next."""
        return [*(self.visibly_differ(frame, frame + 1) for frame in range(len(self._sums) - 1)), False]

    @cached_property
    def is_moving(self) -> bool:
        return sum(self.moves) > _LEAST_MOVING_SHARE * len(self.moves)
