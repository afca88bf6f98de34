"""Paints the strips of landscape that the generated programme scrolls past. Every strip joins up with itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

Colour = tuple[float, float, float]


@dataclass(frozen=True)
class Layer:
    """A cut-out, stored so that laying it over a picture takes one product and one sum."""

    paint: np.ndarray  # colour times opacity, uint16, in 256ths
    clear: np.ndarray  # one minus opacity, uint16, in 256ths

    @classmethod
    def of(cls, colour: np.ndarray, opacity: np.ndarray) -> Layer:
        weight = np.rint(np.clip(opacity, 0, 1) * 256).astype(np.uint16)[..., None].repeat(3, axis=2)
        return cls(np.clip(colour, 0, 255).astype(np.uint16) * weight, 256 - weight)

    def lay_over(self, picture: np.ndarray, top: int, left: int) -> None:
        """Blend in place, with the layer's corner at (top, left). What falls to the side of the picture is left out."""
        height, width = self.paint.shape[:2]
        first, last = max(left, 0), min(left + width, picture.shape[1])
        if first < last:
            under, part = picture[top : top + height, first:last], np.s_[:, first - left : last - left]
            under[:] = (under * self.clear[part] + self.paint[part]) >> 8


def noise(
    random: np.random.Generator, shape: tuple[int, int], feature: float, slope: float, stretch: float = 1
) -> np.ndarray:
    """Fractal noise of unit variance with features up to `feature` pixels, `stretch` times as wide as high."""
    down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]) * stretch
    gain = (down**2 + across**2 + feature**-2).astype(np.float32) ** (-slope / 2)
    field = np.fft.irfft2(np.fft.rfft2(random.standard_normal(shape, np.float32)) * gain, shape)
    return (field - field.mean()) / field.std()


def mix(first: Colour | np.ndarray, second: Colour | np.ndarray, share: np.ndarray) -> np.ndarray:
    start = np.asarray(first, np.float32)
    return start + (np.asarray(second, np.float32) - start) * np.clip(share, 0, 1).astype(np.float32)[..., None]


def sky(width: int, height: int) -> np.ndarray:
    """A sunset, as 8-bit RGB."""
    rows, columns = np.mgrid[:height, :width] / height
    stops = np.array([(36, 58, 122), (104, 100, 168), (240, 142, 128), (255, 206, 134)])
    colour = np.stack([np.interp(rows, (0, 0.26, 0.52, 0.75), stop) for stop in stops.T], axis=-1)
    from_sun = np.hypot(rows - 0.4, columns - 0.68 * width / height)
    colour = mix(colour, (255, 224, 164), 0.95 * np.exp(-from_sun * 4.5))
    return mix(colour, (255, 250, 226), (0.065 - from_sun) * height / 2).astype(np.uint8)


def clouds(random: np.random.Generator, length: int, height: int) -> Layer:
    density = noise(random, (height, length), height * 0.9, 1.6, stretch=4)
    lit_from_below = (np.roll(density, 2, axis=0) - density) * 0.9
    depth = np.linspace(0, 1, height)[:, None]
    colour = mix((112, 96, 150), (255, 204, 170), 0.25 + 0.5 * depth + lit_from_below)
    return Layer.of(colour, np.clip(density * 0.6 - 0.05, 0, 0.85) * np.clip((1 - depth) * 3, 0, 1))


def mountains(
    random: np.random.Generator, length: int, height: int, shade: Colour, light: Colour, mist: Colour
) -> Layer:
    skyline = height * (0.4 + 0.38 * np.tanh(0.55 * noise(random, (1, length), height * 5, 1.6)))
    below = np.arange(height)[:, None] - skyline
    relief = np.abs(noise(random, (height, length), height * 0.9, 2.1))
    slope = np.roll(relief, 1, axis=1) - relief
    colour = mix(shade, light, 0.3 + 0.3 * slope / slope.std())
    return Layer.of(mix(colour, mist, np.linspace(0, 0.85, height)[:, None] ** 2), below)


def forest(random: np.random.Generator, length: int, height: int, shade: Colour, light: Colour) -> Layer:
    """Stands of firs on a low bank."""
    stands = noise(random, (1, length), height * 6, 2.5)[0]
    rows = np.arange(height)[:, None]
    opacity = np.clip(rows - height * (0.9 - 0.04 * stands), 0, 1).astype(np.float32)
    lit = np.zeros_like(opacity)
    reach = np.arange(-height // 4, height // 4 + 1)
    for trunk in random.integers(0, length, length * 9 // height):
        if stands[trunk] > random.uniform(-0.6, 0.6):
            down = rows - height * random.uniform(0.02, 0.65)
            boughs = down * (0.13 + 0.09 * (down * random.uniform(11, 15) / height % 1))
            tree, columns = np.clip(boughs - np.abs(reach) + 0.3, 0, 1), (trunk + reach) % length
            opacity[:, columns] = np.maximum(opacity[:, columns], tree)
            lit[:, columns] += (0.3 + 0.45 * reach / np.maximum(boughs, 1) - lit[:, columns]) * tree
    return Layer.of(mix(shade, light, lit + 0.16 * random.standard_normal(lit.shape, np.float32)), opacity)


def balloon(radius: float, first: Colour, second: Colour) -> Layer:
    down, across = np.mgrid[-1.1 : 1.9 : 1 / radius, -1.1 : 1.1 : 1 / radius]
    half_width = np.where(down < 0.55, np.sqrt(np.clip(1 - down**2, 0, 1)), 0.835 - (down - 0.55) * 0.8)
    envelope = np.clip((half_width - np.abs(across)) * radius, 0, 1) * (down < 1.35)
    longitude = np.arcsin(np.clip(across / np.maximum(half_width, 1e-3), -1, 1))
    colour = mix(first, second, 0.5 + 2 * np.cos(longitude * 8)) * (0.8 + 0.22 * across - 0.08 * down)[..., None]
    basket = (np.abs(across) < 0.14) & (np.abs(down - 1.62) < 0.12)
    return Layer.of(mix(colour, (58, 38, 36), basket), envelope + basket)
