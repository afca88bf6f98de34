"""Pictures for people to look at: thumbnails, evidence and heat maps."""

from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from streamqa.metrics.colour import RGB_TO_YIQ, to_yiq
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS
from streamqa.metrics.scoring import quality_map

# From no damage to the most. Lightness rises all the way, so it reads without colour vision too.
HEAT_COLOURS = ("#0b0a2a", "#46197a", "#a52c6b", "#e8602c", "#fbb41f", "#fdfbc4")
_HEAT_RGB = np.array([list(bytes.fromhex(colour[1:])) for colour in HEAT_COLOURS])
_SQUARED_ERROR_METRICS = ("psnr", "mse")
_LEAST_LOCAL_SPAN = 0.05  # of a metric's map, between the coolest and the hottest colour
_HOTTEST_PERCENTILE = 99.5  # so that a few samples do not set the scale
_WINDOW_RADIUS = 5  # of the SSIM family
_JPEG_QUANTISER = 3  # of 2 to 31; fine enough that the artefacts on show are the encoder's


@dataclass(frozen=True)
class HeatMap:
    rgb: np.ndarray
    title: str  # what the colours measure
    ends: tuple[float, float]  # the values of the first and last of HEAT_COLOURS


def display_size(picture: Planes, max_side: int, aspect: float | None = None) -> tuple[int, int]:
    """Width and height in square pixels, with neither over `max_side`."""
    width, height = picture.height * aspect if aspect else picture.width, picture.height
    scale = min(1, max_side / max(width, height))
    return max(2, round(width * scale)), max(2, round(height * scale))


def to_rgb(picture: Planes, size: tuple[int, int]) -> np.ndarray:
    """8-bit RGB of the given width and height."""
    matrix = (np.linalg.inv(RGB_TO_YIQ) @ to_yiq(picture)).astype(np.float32)
    planes = [_resize(plane, size, picture.bits) for plane in picture.planes]
    rgb = np.empty((size[1], size[0], 3), np.uint8)
    for channel, (*weights, offset) in enumerate(matrix):
        value = sum(weight * plane for weight, plane in zip(weights, planes, strict=True)) + (offset + 0.5)
        rgb[..., channel] = np.clip(value, 0, 255)
    return rgb


def to_jpeg(rgb: np.ndarray) -> bytes:
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.height, encoder.width = rgb.shape[:2]
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuvj420p", Fraction(1), 1
    encoder.qmin = encoder.qmax = _JPEG_QUANTISER
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24")
    frame = frame.reformat(format="yuvj420p", dst_colorspace="itu601", dst_color_range="JPEG", threads=1)
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


def picture_jpeg(picture: Planes, max_side: int, aspect: float | None = None) -> bytes:
    return to_jpeg(to_rgb(picture, display_size(picture, max_side, aspect)))


def heat_map(reference: Features, output: Features, metric: str, size: tuple[int, int]) -> HeatMap:
    """Where the output is damaged, by the metric's own map, or by luma error for a metric that has none."""
    metric = metric if METRICS[metric].mapper else "mse"
    local = quality_map(reference, output, metric)
    if metric in _SQUARED_ERROR_METRICS:
        title, damage, least_span, perfect, direction = "luma error in code values", np.sqrt(local), 8.0, 0.0, 1
    else:
        title, damage, least_span, perfect, direction = f"local {metric}", 1 - local, _LEAST_LOCAL_SPAN, 1.0, -1
    # The least span keeps a clean picture dark, where a scale fitted to it would light up rounding noise.
    span = float(f"{max(least_span, np.percentile(damage, _HOTTEST_PERCENTILE)):.2g}")
    levels = _fill_picture(np.clip(damage / span, 0, 1), reference) * 255
    stops = np.linspace(0, 255, len(HEAT_COLOURS))
    palette = np.column_stack([np.interp(np.arange(256), stops, channel) for channel in _HEAT_RGB.T])
    rgb = palette.astype(np.uint8)[_resize(levels.round().astype(np.uint8), size, 8).astype(np.uint8)]
    return HeatMap(rgb, title, (perfect, round(perfect + direction * span, 4)))


def _fill_picture(local: np.ndarray, picture: Features) -> np.ndarray:
    """A map from a sliding window stops short of the edges. Extend it, so that it lies over the picture."""
    shape = np.array([picture.planes.height, picture.planes.width])
    for grid in (-(-shape // picture.factor), shape):
        if tuple(grid - local.shape) == (2 * _WINDOW_RADIUS, 2 * _WINDOW_RADIUS):
            return np.pad(local, _WINDOW_RADIUS, "edge")
    return local


def _resize(plane: np.ndarray, size: tuple[int, int], bits: int) -> np.ndarray:
    """Code values as float32."""
    if plane.shape[::-1] == size:
        return plane.astype(np.float32)
    if plane.dtype == np.uint8:
        gain, frame = 1, av.VideoFrame.from_ndarray(np.ascontiguousarray(plane), "gray")
    else:
        gain = 2 ** (16 - bits)
        frame = av.VideoFrame.from_ndarray(np.clip(plane * np.float32(gain), 0, 65535).astype(np.uint16), "gray16le")
    return frame.reformat(*size, interpolation="BICUBIC", threads=1).to_ndarray() / np.float32(gain)
