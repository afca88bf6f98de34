"""A picture as the YCbCr frame that a scoring filter wants: another depth, range, matrix, subsampling and size."""

from dataclasses import dataclass

import av
import numpy as np

from streamqa.media.picture import planar_format, plane_arrays
from streamqa.media.scale import scaled
from streamqa.metrics.colour import convert, to_coded
from streamqa.metrics.planes import Matrix, Planes

_DEPTHS = (8, 10, 12, 16)
_SUBSAMPLINGS = ((0, 0), (1, 0), (1, 1))


@dataclass(frozen=True)
class Layout:
    width: int
    height: int
    bits: int
    full_range: bool
    matrix: Matrix
    chroma_shift: tuple[int, int] | None  # None for luma alone, in rows with no padding

    @property
    def pixel_format(self) -> str:
        return planar_format("ycbcr" if self.chroma_shift else "grey", self.bits, self.chroma_shift or (0, 0)) or ""


def common_layout(reference: Planes, output: Planes, width: int, height: int) -> Layout:
    """The deeper depth and the coarser chroma. As in FFmpeg, RGB and grey become limited range."""
    bits = next(bits for bits in _DEPTHS if bits >= max(reference.bits, output.bits))
    shifts = [side.chroma_shift if side.model == "ycbcr" else (1, 1) for side in (reference, output)]
    shift = max(shifts) if all(shift in _SUBSAMPLINGS for shift in shifts) else (1, 1)
    is_rgb = reference.model == "rgb" or (reference.model, output.model) == ("grey", "rgb")
    full_range = reference.full_range and reference.model == "ycbcr"
    return Layout(width, height, bits, full_range, "601" if is_rgb else reference.matrix, shift)


def recoded_frame(picture: Planes, layout: Layout, with_colour: bool, fields_apart: bool = False) -> av.VideoFrame:
    if layout.chroma_shift:
        frame = av.VideoFrame(layout.width, layout.height, layout.pixel_format)
    else:
        rows = np.empty((layout.height, layout.width), np.uint8 if layout.bits == 8 else np.uint16)
        frame = av.VideoFrame.from_numpy_buffer(rows, layout.pixel_format)
    matrix = to_coded(picture, ("ycbcr", layout.bits, layout.full_range, layout.matrix))
    for index, target in enumerate(plane_arrays(frame, layout.bits)):
        if index and (not with_colour or picture.model == "grey"):
            target[:] = 1 << (layout.bits - 1)
            continue
        plane = Planes((_recoded_plane(picture, matrix[index], layout.bits),), "grey", layout.bits, full_range=True)
        target[:] = scaled(plane, target.shape[1], target.shape[0], fields_apart).planes[0]
    return frame


def _recoded_plane(picture: Planes, row: np.ndarray, bits: int) -> np.ndarray:
    def codes(values: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(values), 0, 2**bits - 1).astype(np.uint8 if bits == 8 else np.uint16)

    used = np.flatnonzero(row[:-1])
    plane, gain = picture.planes[used[0]], row[used[0]]
    if used.size > 1 or plane.dtype.kind == "f":
        return codes(convert(picture, row))
    if gain == 1 and not row[-1] and picture.bits == bits:
        return plane
    return codes(gain * np.arange(np.iinfo(plane.dtype).max + 1) + row[-1])[plane]
