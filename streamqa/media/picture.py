"""A decoded frame as upright planes, with the tags that say how to show it."""

import threading
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any, cast

import av
import numpy as np
from av.video.reformatter import ColorRange, ColorTrc, Interpolation, VideoReformatter

from streamqa.errors import StreamqaError
from streamqa.media.source import Source
from streamqa.metrics.planes import Planes

# By AVColorSpace. The rest are untagged, or have no matrix to undo.
_MATRICES = {1: "709", 4: "fcc", 5: "601", 6: "601", 7: "240", 9: "2020", 10: "2020"}
_TRANSFERS = {int(ColorTrc.SMPTE2084): "PQ", int(ColorTrc.ARIB_STD_B67): "HLG"}
_STILL_CODECS = {"png", "apng", "bmp", "tiff", "mjpeg", "pgm", "pbm", "pam", "targa", "gif", "jpeg2000", "dpx", "exr"}
_EXACT_CONVERSION = Interpolation.POINT | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_local = threading.local()


@dataclass(frozen=True, slots=True)
class Orientation:
    """What turns the stored picture into the shown one: first the transposition, then the flips."""

    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False

    def __bool__(self) -> bool:
        return self.transpose or self.flip_x or self.flip_y

    def __str__(self) -> str:
        return {
            (False, True, False): "mirrored left to right",
            (False, False, True): "mirrored top to bottom",
            (False, True, True): "rotated 180°",
            (True, True, False): "rotated 90° clockwise",
            (True, False, True): "rotated 90° anticlockwise",
        }.get((self.transpose, self.flip_x, self.flip_y), "rotated 90° and mirrored")

    def apply(self, plane: np.ndarray) -> np.ndarray:
        plane = plane.T if self.transpose else plane
        return np.ascontiguousarray(plane[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1])


@dataclass(frozen=True, slots=True)
class PictureFormat:
    """How a picture is stored and shown. Consecutive pictures nearly always have equal ones."""

    width: int  # as shown: upright and cropped
    height: int
    pixel_format: str
    sample_aspect: Fraction
    full_range: bool
    matrix: str | None  # None where untagged
    transfer: str  # "SDR", "PQ" or "HLG"
    orientation: Orientation
    crop: tuple[int, int, int, int] | None

    @property
    def has_matrix(self) -> bool:
        return _layout(self.pixel_format).model == "ycbcr"


def picture_format_of(frame: av.VideoFrame, source: Source, codec: str, sample_aspect: Fraction) -> PictureFormat:
    orientation = _orientation(frame)
    width, height = frame.width, frame.height
    if orientation.transpose:
        width, height, sample_aspect = height, width, 1 / sample_aspect
    if source.crop:
        crop_width, crop_height, x, y = source.crop
        if x + crop_width > width or y + crop_height > height:
            raise StreamqaError(f"{source.label}: the crop reaches outside its {width}x{height} pictures")
        width, height = crop_width, crop_height
    name = frame.format.name
    model = _layout(name).model
    if source.range:
        full_range = source.range == "full"
    elif model == "rgb":
        full_range = True
    elif frame.color_range == ColorRange.UNSPECIFIED:
        full_range = name.startswith("yuvj") or codec == "mjpeg" or (model == "grey" and codec in _STILL_CODECS)
    else:
        full_range = frame.color_range == ColorRange.JPEG
    matrix = source.matrix or (_MATRICES.get(frame.colorspace) if model == "ycbcr" else None)
    transfer = _TRANSFERS.get(frame.color_trc, "SDR")
    return PictureFormat(width, height, name, sample_aspect, full_range, matrix, transfer, orientation, source.crop)


def default_matrix(width: int, height: int) -> str:
    return "709" if width >= 1280 or height >= 720 else "601"


def planes_of(frame: av.VideoFrame, picture_format: PictureFormat) -> Planes:
    """Views of the decoder's own memory wherever the format allows. Never write to them."""
    layout = _layout(frame.format.name)
    if layout.name != frame.format.name:
        if not hasattr(_local, "reformatter"):
            _local.reformatter = VideoReformatter()
        frame = _local.reformatter.reformat(frame, format=layout.name, interpolation=_EXACT_CONVERSION, threads=1)
    arrays = plane_arrays(frame, layout.bits)
    if layout.model == "rgb":
        arrays = [arrays[2], arrays[0], arrays[1]]  # FFmpeg keeps G, B, R
    arrays = arrays[: 1 if layout.model == "grey" else 3]
    shift = layout.chroma_shift
    if picture_format.orientation.transpose and shift[0] != shift[1]:  # turned, such chroma has no format of its own
        arrays, shift = _full_chroma(arrays, shift), (0, 0)
    if picture_format.orientation:
        arrays = [picture_format.orientation.apply(array) for array in arrays]
    matrix: Any = picture_format.matrix or default_matrix(picture_format.width, picture_format.height)
    planes = Planes(tuple(arrays), layout.model, layout.bits, picture_format.full_range, matrix, shift)
    if picture_format.crop:
        width, height, x, y = picture_format.crop
        planes = cropped(planes, x, y, width, height)
    return planes


def plane_arrays(frame: av.VideoFrame, bits: int) -> list[np.ndarray]:
    """The planes of a planar frame, in place."""
    dtype = np.dtype(np.uint8 if bits <= 8 else np.uint16)
    planes = frame.planes
    if planes[0].line_size < 0:  # stored bottom-up, as AVI does
        frame.make_writable()
        planes = frame.planes
    return [
        np.ndarray((plane.height, plane.width), dtype, cast(Any, plane), strides=(plane.line_size, dtype.itemsize))
        for plane in planes
    ]


def frame_of(picture: Planes) -> av.VideoFrame:
    """A copy for FFmpeg's filters, untagged and with the planes in their own order."""
    model = "grey" if picture.model == "grey" else "ycbcr"
    frame = av.VideoFrame(picture.width, picture.height, planar_format(model, picture.bits, picture.chroma_shift) or "")
    for target, plane in zip(plane_arrays(frame, picture.bits), picture.planes, strict=True):
        target[:] = plane
    return frame


def cropped(planes: Planes, x: int, y: int, width: int, height: int) -> Planes:
    if (x, y, width, height) == (0, 0, planes.width, planes.height):
        return planes
    (luma, *chroma), (shift_x, shift_y) = planes.planes, planes.chroma_shift
    if x % (1 << shift_x) or y % (1 << shift_y):  # the cut goes through chroma samples
        (luma, *chroma), shift_x, shift_y = _full_chroma(list(planes.planes), planes.chroma_shift), 0, 0
    rows, columns = slice(y >> shift_y, -(-(y + height) >> shift_y)), slice(x >> shift_x, -(-(x + width) >> shift_x))
    arrays = (luma[y : y + height, x : x + width], *(plane[rows, columns] for plane in chroma))
    return replace(planes, planes=arrays, chroma_shift=(shift_x, shift_y))


def _full_chroma(planes: list[np.ndarray], shift: tuple[int, int]) -> list[np.ndarray]:
    height, width = planes[0].shape
    return [
        planes[0],
        *(plane.repeat(1 << shift[0], 1).repeat(1 << shift[1], 0)[:height, :width] for plane in planes[1:]),
    ]


@dataclass(frozen=True)
class _Layout:
    name: str  # the planar, little-endian format that holds the same samples
    model: Any
    bits: int
    chroma_shift: tuple[int, int]


_SUBSAMPLINGS = {(0, 0): "444", (1, 0): "422", (1, 1): "420", (0, 1): "440", (2, 0): "411", (2, 2): "410"}


def planar_format(model: str, bits: int, chroma_shift: tuple[int, int]) -> str | None:
    """FFmpeg's name for such planes, if it has one."""
    family = {"grey": "gray", "rgb": "gbrp"}.get(model) or f"yuv{_SUBSAMPLINGS.get(chroma_shift)}p"
    name = family if bits == 8 else f"{family}{bits}le"
    return name if name in av.video.format.names else None


@cache
def _layout(pixel_format: str) -> _Layout:
    described = av.VideoFormat(pixel_format, 64, 64)
    colours = [component for component in described.components if not component.is_alpha]
    is_rgb = described.is_rgb or described.has_palette or described.is_bayer or pixel_format.startswith("xyz")
    model = "rgb" if is_rgb else "grey" if len(colours) == 1 else "ycbcr"
    bits = min(max(8, *(component.bits for component in colours)), 16)
    shift = (0, 0)
    if model == "ycbcr":
        shift = ((64 // described.chroma_width()).bit_length() - 1, (64 // described.chroma_height()).bit_length() - 1)
    name = planar_format(model, bits, shift)
    if name is None:
        return _layout(planar_format(model, 16, (0, 0)) or "yuv444p16le")
    same_planes = name == pixel_format.replace("yuvj", "yuv").replace("yuva", "yuv").replace("gbrap", "gbrp")
    return _Layout(pixel_format if same_planes else name, model, bits, shift)


def _orientation(frame: av.VideoFrame) -> Orientation:
    side_data = frame.side_data.get("DISPLAYMATRIX")
    if side_data is None or side_data.buffer_size < 36:
        return Orientation()
    # The matrix takes a stored point (x, y) to (a·x + c·y, b·x + d·y).
    a, b, _, c, d = map(int, np.frombuffer(side_data, np.int32, 5))
    if abs(b) > abs(a):
        return Orientation(True, c < 0, b < 0)
    return Orientation(False, a < 0, d < 0)
