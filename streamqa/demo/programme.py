"""An endless generated programme: a pan along a lake at sunset, with a running timecode."""

from typing import Any

import numpy as np

from streamqa.demo import scenery
from streamqa.demo.scenery import Layer

RATE = 25
# Seven-segment digits: top, upper left, upper right, middle, lower left, lower right, bottom.
_DIGITS = "1110111 0010010 1011101 1011011 0111010 1101011 1101111 1010010 1111111 1111011".split()  # noqa: SIM905
_SEGMENTS: tuple[Any, ...] = (
    np.s_[0, :4],
    np.s_[:4, 0],
    np.s_[:4, 3],
    np.s_[3, :4],
    np.s_[3:, 0],
    np.s_[3:, 3],
    np.s_[6, :4],
)
_BARS = ((191, 191, 191), (191, 191, 0), (0, 191, 191), (0, 191, 0), (191, 0, 191), (191, 0, 0), (0, 0, 191))


class Programme:
    """Draws any frame on request. Each strip of scenery takes over a minute to come round, and no two take as long."""

    def __init__(self, width: int = 480, height: int = 270, seed: int = 3) -> None:
        self.width, self.height = width, height
        self._shore = shore = height * 7 // 10
        self._sky = scenery.sky(width, shore)
        random = np.random.default_rng(seed)
        far = (84, 76, 136), (232, 160, 156), (236, 168, 150)
        near = (38, 46, 88), (138, 104, 130), (150, 116, 144)
        wood = (10, 24, 36), (72, 86, 66)
        # Each strip with its top row and the pixels that it moves in a frame.
        self._strips = [
            (scenery.clouds(random, 1600, shore * 6 // 10), 0, 1),
            (scenery.mountains(random, 3240, shore - shore * 3 // 10, *far), shore * 3 // 10, 2),
            (scenery.mountains(random, 5000, shore - shore * 6 // 10, *near), shore * 6 // 10, 3),
            (scenery.forest(random, 7680, shore - shore * 7 // 10, *wood), shore * 7 // 10, 5),
        ]
        self._balloons = [
            scenery.balloon(height / 26, (250, 200, 70), (30, 140, 160)),
            scenery.balloon(height / 12, (226, 58, 62), (255, 236, 206)),
        ]

    def picture(self, frame: int) -> np.ndarray:
        """Frame number `frame` as 8-bit RGB, height × width × 3."""
        picture = np.empty((self.height, self.width, 3), np.uint8)
        land = picture[: self._shore]
        land[:] = self._sky
        for strip, top, speed in self._strips:
            length = strip.paint.shape[1]
            for left in range(-(frame * speed % length), self.width, length):
                strip.lay_over(land, top, left)
        for index, balloon in enumerate(self._balloons):
            self._fly(land, balloon, frame * (0.6 + 0.5 * index) + self.width * (0.95 - 0.55 * index))
        self._reflect(picture, frame)
        _draw_timecode(picture, frame)
        return picture

    def slate(self, frame: int) -> np.ndarray:
        """Colour bars with the same timecode: something that the programme never shows."""
        row = np.array(_BARS, np.uint8)[np.arange(self.width) * len(_BARS) // self.width]
        picture = np.tile(row, (self.height, 1, 1))
        _draw_timecode(picture, frame)
        return picture

    def _fly(self, land: np.ndarray, balloon: Layer, distance: float) -> None:
        height, width = balloon.paint.shape[:2]
        top = (self._shore - height) * (0.3 + 0.22 * np.sin(distance / 83))
        balloon.lay_over(land, int(top), int(distance % (self.width + width)) - width)

    def _reflect(self, picture: np.ndarray, frame: int) -> None:
        """Fill the lake with the land upside down, each row swayed by ripples that grow towards the viewer."""
        depth = np.arange(self.height - self._shore)
        phase = 11 * np.sqrt(depth * 360 / self.height + 2)
        ripple = np.sin(phase - frame * 0.31) + 0.6 * np.sin(phase * 1.73 + frame * 0.19)
        rows = np.clip(self._shore - 1 - depth * 1.9 + ripple * depth / 22, 0, self._shore - 1).astype(int)
        sway = (ripple * (1 + depth / 18)).astype(int)
        margin = int(np.abs(sway).max())
        mirrored = np.pad(picture[rows], ((0, 0), (margin, margin), (0, 0)), mode="reflect")
        lake = np.stack([row[start : start + self.width] for row, start in zip(mirrored, sway + margin, strict=True)])
        gain = (184 + 7 * ripple - 40 * depth / len(depth)).astype(np.uint16)[:, None, None]
        tint = np.tile(np.array((4, 14, 28), np.uint16), (self.width, 1))
        picture[self._shore :] = (lake * gain >> 8) + tint


def _draw_timecode(picture: np.ndarray, frame: int) -> None:
    seconds = frame // RATE
    text = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frame % RATE:02}"
    ink = np.zeros((13, 63), bool)
    left = 4
    for character in text:
        glyph = ink[3:10, left:]
        if character == ":":
            glyph[(2, 4), 0] = True
        else:
            for segment, lit in zip(_SEGMENTS, _DIGITS[int(character)], strict=True):
                glyph[segment] |= lit == "1"
        left += 3 if character == ":" else 6
    scale = max(len(picture) // 135, 1)
    ink = ink.repeat(scale, axis=0).repeat(scale, axis=1)
    box = picture[-len(ink) - 6 * scale : -6 * scale, 6 * scale : 6 * scale + ink.shape[1]]
    box >>= 1
    box[ink] = 240
