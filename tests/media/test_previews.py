import io

import numpy as np
import pytest
from PIL import Image

from streamqa.media.previews import display_size, heat_map, picture_jpeg
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS


def flat(codes, dtype, shift=(0, 0)):
    shapes = [(90, 161), *[(90 >> shift[1], -(-161 >> shift[0]))] * 2]
    return tuple(np.full(shape, code, dtype) for code, shape in zip(codes, shapes, strict=False))


@pytest.mark.parametrize(
    ("picture", "rgb"),
    [
        (Planes(flat((63, 102, 240), np.uint8, (1, 1)), "ycbcr", 8, False, "709", (1, 1)), (255, 0, 0)),
        (Planes(flat((578, 215, 137), np.uint16, (1, 0)), "ycbcr", 10, False, "601", (1, 0)), (0, 255, 0)),
        (Planes(flat((200, 120, 40), np.float32), "rgb", 8, True), (200, 120, 40)),
        (Planes(flat((0x8080,), np.uint16), "grey", 16, True), (128, 128, 128)),
    ],
)
def test_a_jpeg_shows_the_colour_that_a_viewer_sees(picture, rgb):
    shown = Image.open(io.BytesIO(picture_jpeg(picture, 81)))
    assert shown.size == (81, 45)
    assert shown.getpixel((40, 20)) == pytest.approx(rgb, abs=3)


def test_an_anamorphic_or_upright_picture_keeps_its_shape():
    picture = Planes((np.zeros((576, 720), np.uint8),), "grey", 8, True)
    assert display_size(picture, 1920, 16 / 9) == (1024, 576)
    assert display_size(picture, 320, 9 / 16) == (180, 320)


@pytest.mark.parametrize("metric", METRICS)
def test_a_heat_map_is_bright_where_the_damage_is(metric):
    intact = np.random.default_rng(0).integers(0, 256, (192, 256), np.uint8)
    damaged = intact.copy()
    damaged[24:72, 160:224] = 128
    pictures = [Features(Planes((plane,), "grey", 8, True)) for plane in (intact, damaged)]
    lightness = heat_map(*pictures, metric, (128, 96)).rgb.mean(axis=2)
    assert lightness[16:32, 84:108].mean() > lightness[56:, :64].mean() + 40
