"""What a chain does to each picture. A step gives FFmpeg filters; `other` is unrelated footage to lay over it."""

import random
from collections.abc import Callable

Size = tuple[int, int]


def _even(number: float) -> int:
    return 2 * round(number / 2)


def _rows(number: float) -> int:
    """An interlaced picture needs whole chroma rows in each field."""
    return 4 * round(number / 4)


def _overlay(size: Size, chance: random.Random) -> tuple[str, Size]:
    width, height = size
    band = _even(height * chance.choice([0.08, 0.12, 0.2]))
    colour = chance.choice(["black", "black@0.6", "white", "navy@0.8"])
    # Bars of uneven width stand in for letters, as this FFmpeg has no fonts.
    pattern = "geq='30+190*gt(sin(X*0.9)*sin(X*0.13+Y)*sin(X*X/900),0.1)':128:128"
    letters = f"nullsrc={width}x{band}:r=25,trim=end_frame=1,format=yuv420p,{pattern},loop=-1:1,setpts=N/25/TB"
    filters = chance.choice(
        [
            f"drawbox=0:{height - band}:{width}:{band}:{colour}:fill",
            f"drawbox={_even(width * 0.78)}:0:{width}:{height}:{colour}:fill",
            f"drawbox={_even(width * 0.8)}:{_even(height * 0.06)}:{_even(width * 0.15)}:{band}:white@0.8:fill",
            f"null[under];{letters},scroll=h=0.008[over];[under][over]overlay=0:{height - band}:shortest=1",
            f"null[under];{letters},crop={_even(width * 0.6)}:{band}:0:0[over];"
            f"[under][over]overlay={_even(width * 0.2)}:{height - band - 8}:shortest=1:enable='lt(mod(n,40),28)'",
            f"null[under];movie=other.mp4:loop=0,setpts=N/25/TB,scale={_even(width * 0.3)}:{_even(height * 0.3)}[over];"
            f"[under][over]overlay={_even(width * 0.66)}:{_even(height * 0.06)}:shortest=1",
        ]
    )
    return filters, size


def _scaling(size: Size, chance: random.Random) -> tuple[str, Size]:
    factor = chance.choice([0.6, 0.75, 0.75, 1.25])
    width, height = _even(size[0] * factor), _rows(size[1] * factor)
    return f"scale={width}:{height}:flags={chance.choice(['bicubic', 'bilinear', 'lanczos'])},setsar=1", (width, height)


def _boxing(size: Size, chance: random.Random) -> tuple[str, Size]:
    across, down = chance.choice([(1, 4 / 3), (4 / 3, 1), (1.1, 1.1), (1, 1.1)])
    width, height = _even(size[0] * across), _rows(size[1] * down)
    return f"pad={width}:{height}:{_even((width - size[0]) / 2)}:{_even((height - size[1]) / 2)}", (width, height)


def _cropping(size: Size, chance: random.Random) -> tuple[str, Size]:
    across, down = chance.choice([(0.75, 1), (1, 0.75), (0.95, 0.95), (0.85, 0.85), (0.5, 1)])
    width, height = _even(size[0] * across), _rows(size[1] * down)
    x, y = (
        _even((whole - part) * chance.choice([0.5, 0.5, 0.5, 0, 0.8]))
        for whole, part in zip(size, (width, height), strict=True)
    )
    return f"crop={width}:{height}:{x}:{y}", (width, height)


def _one_of(*filters: str) -> Callable[[Size, random.Random], tuple[str, Size]]:
    return lambda size, chance: (chance.choice(filters), size)


STEPS = {
    "overlay": _overlay,
    "scaling": _scaling,
    "boxing": _boxing,
    "cropping": _cropping,
    "levels": _one_of(
        "eq=gamma=1.3", "eq=gamma=0.8", "eq=contrast=1.2", "eq=brightness=0.06", "lutyuv=y=(val-16)*255/219"
    ),
    "colour": _one_of("eq=saturation=1.3", "eq=saturation=0.7", "hue=h=8", "colorbalance=rm=0.08,format=yuv420p"),
    "denoising": _one_of("hqdn3d", "hqdn3d=6:4:9:6", "atadenoise", "gblur=sigma=1"),
    "sharpening": _one_of("unsharp=5:5:1.0", "unsharp=7:7:1.5", "cas=0.8"),
}
GEOMETRY_STEPS = ("boxing", "cropping")
