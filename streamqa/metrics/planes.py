"""A picture as its decoder stored it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Model = Literal["grey", "ycbcr", "rgb"]
Matrix = Literal["601", "709", "2020", "240", "fcc"]


@dataclass(frozen=True, eq=False)
class Planes:
    """Code values in one plane (grey) or three (Y, Cb, Cr or R, G, B).

    Planes are 2-D uint8, uint16 or float32 in native byte order. They may be read-only views with any strides.
    Floats are code values too, so they run to 2**bits - 1.
    """

    planes: tuple[np.ndarray, ...]
    model: Model
    bits: int
    full_range: bool
    matrix: Matrix = "709"
    chroma_shift: tuple[int, int] = (0, 0)  # log2 of the subsampling, across and down

    @property
    def width(self) -> int:
        return self.planes[0].shape[1]

    @property
    def height(self) -> int:
        return self.planes[0].shape[0]

    def shift_of(self, index: int) -> tuple[int, int]:
        """log2 of one plane's subsampling, across and down."""
        return self.chroma_shift if index and self.model == "ycbcr" else (0, 0)
