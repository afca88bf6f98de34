"""Long programmes edited from the clips: shots, black, fades, stills, slates, credits, a sting and dark scenes."""

import random
import string
import tempfile
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, repeat
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from benchmarks.chains.clips import Clip, Footage
from benchmarks.chains.compose import black_picture, draw_steps, transmit
from benchmarks.chains.looks import BLACK_LUMA
from benchmarks.chains.pictures import Size
from benchmarks.chains.timing import FAULTS, start_apart, write_script
from benchmarks.chains.truth import SIDES, Truth
from tests.support import sound
from tests.support.footage import ffmpeg

RATE = 25  # frames a second; a chain may play the same frames at another rate
_PLAIN_CRF = 23
_MOST_FRAMES_APART = 100  # between the starts of the two sides
_WHITE_LUMA = 235
_LINE_PIXELS = 14
# The parts come in shuffled rounds of about 90 seconds, so that a short programme has each of them too.
_ROUND = {"shot": 10, "faded_shot": 2, "black": 2, "still": 2, "slate": 1, "credits": 1, "sting": 2, "dark_scene": 2}
_SILENT = ("black", "slate")

Pictures = Iterator[np.ndarray]


class _Editor:
    """Each public method gives the pictures of one part, as 4:2:0 arrays."""

    def __init__(self, footage: list[Footage], size: Size, chance: random.Random) -> None:
        self._footage, self._size, self._chance = footage, size, chance
        self._black = black_picture(size)
        title = self._text(2, size[1])
        self._sting = [np.maximum(picture, title) for picture in self._shot(2 * RATE, 1, zoom=0.6)]

    def parts(self) -> Iterator[tuple[str, Pictures]]:
        while True:
            for name in self._chance.sample(list(_ROUND), sum(_ROUND.values()), counts=_ROUND.values()):
                yield name, getattr(self, name)()

    def shot(self) -> Pictures:
        speed, zoom = self._chance.choice([1, 1, 1, 1, 2, 0.7]), self._chance.choice([1, 1, 1, 0.85])
        return self._shot(self._frames(1, 6), speed, zoom)

    def faded_shot(self) -> Pictures:
        yield from self._faded(list(self.shot()), self._black)
        yield from self.black()

    def black(self) -> Pictures:
        return repeat(self._black, self._frames(0.2, 3))

    def still(self) -> Pictures:
        """A shot dissolves into a still, which fades to black or dissolves into the next shot."""
        still = next(self.shot())
        yield from self._faded(list(self.shot()), still, fades_in=False)
        yield from repeat(still, self._frames(1, 6))
        following = self._chance.choice([self.shot, self.black])()
        yield from self._faded(list(following)[::-1], still, fades_in=False)[::-1]

    def slate(self) -> Pictures:
        ground = self._black.copy()
        ground[: self._size[1]], ground[self._size[1] :] = self._chance.randint(16, 110), self._chance.randint(110, 146)
        return repeat(np.maximum(ground, self._text(4, self._size[1])), self._frames(2, 8))

    def credits(self) -> Pictures:
        height, frames, speed = self._size[1], self._frames(5, 12), self._chance.choice([0.5, 1, 1, 2])
        rows = int(frames * speed) + height + 1
        page = self._text((rows - height) // _LINE_PIXELS, rows, top=height)[:rows]
        for top in np.arange(frames) * speed:
            luma = _mixed(page[int(top) :][:height], page[int(top) + 1 :][:height], top % 1)
            yield np.vstack([luma, self._black[height:]])

    def sting(self) -> Pictures:
        return iter(self._sting)

    def dark_scene(self) -> Pictures:
        gain, speed = self._chance.uniform(0.12, 0.3), self._chance.uniform(0.1, 0.4)
        return (_mixed(self._black, picture, gain) for picture in self._shot(self._frames(4, 10), speed, zoom=0.97))

    def _frames(self, least_seconds: float, most_seconds: float) -> int:
        return round(RATE * self._chance.uniform(least_seconds, most_seconds))

    def _shot(self, frames: int, speed: float, zoom: float) -> Pictures:
        """`zoom` is the last picture's width as a share of the first one's. A short clip ends the shot early."""
        chance, (width, height) = self._chance, self._size
        clip = chance.choice(self._footage)
        sources = clip.frames[:: chance.choice([1, 1, -1])]
        frames = min(frames, int((len(sources) - 2) / speed))
        first = chance.randint(0, len(sources) - 2 - int(frames * speed))
        scale = min(clip.size[0] / width, clip.size[1] / height) * chance.uniform(0.6, 0.99)
        anchor, across = np.array([chance.random(), chance.random()]), chance.choice([1, -1])
        for frame in range(frames):
            whole, share = divmod(first + frame * speed, 1)
            luma, chroma = np.split(_mixed(*sources[int(whole) : int(whole) + 2], share), [clip.size[1]])
            extent = np.multiply(self._size, scale * zoom ** (frame / frames))
            corner = (clip.size - extent) * anchor
            box, planes = np.concatenate([corner, corner + extent]), []
            for plane, step in zip([luma, *chroma.reshape(2, len(luma) // 2, -1)], (1, 2, 2), strict=True):
                resized = Image.fromarray(plane).resize((width // step, height // step), Image.BILINEAR, (*box / step,))
                planes.append(np.asarray(resized)[:, ::across].ravel())
            yield np.concatenate(planes).reshape(-1, width)

    def _faded(self, pictures: list[np.ndarray], other: np.ndarray, fades_in: bool = True) -> list[np.ndarray]:
        """They fade out to the other picture, and also in from it."""
        frames, last = self._frames(0.3, 1.5), len(pictures) - 1
        return [
            _mixed(other, picture, min(last - frame, frame if fades_in else frames, frames) / frames)
            for frame, picture in enumerate(pictures)
        ]

    def _text(self, lines: int, height: int, top: int | None = None) -> np.ndarray:
        """White words on black. Its chroma is zero, so that `np.maximum` lays it over a picture."""
        chance, page = self._chance, Image.new("L", (self._size[0], height), BLACK_LUMA)
        top = (height - lines * _LINE_PIXELS) // 2 if top is None else top
        draw = ImageDraw.Draw(page)
        for line in range(lines):
            words = " ".join("".join(chance.choices(string.ascii_uppercase, k=chance.randint(3, 9))) for _ in range(2))
            draw.text(((page.width - draw.textlength(words)) / 2, top + line * _LINE_PIXELS), words, _WHITE_LUMA)
        return np.pad(np.asarray(page), ((0, height // 2), (0, 0)))


def _mixed(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    return np.rint(first * np.float32(1 - share) + second * np.float32(share)).astype(np.uint8) if share else first


class _RawFrames:
    """Pictures in a file, read one at a time."""

    def __init__(self, path: Path, pictures: Iterable[np.ndarray]) -> None:
        self._path, self._count = path, 0
        with path.open("wb") as file:
            for picture in pictures:
                file.write(picture.tobytes())
                self._count, self._shape, self._bytes = self._count + 1, picture.shape, picture.size

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, frame: int) -> np.ndarray:
        if frame >= self._count:
            raise IndexError(frame)
        return np.fromfile(self._path, np.uint8, self._bytes, offset=frame * self._bytes).reshape(self._shape)


class Programme(Footage):
    """Its pictures are written once to `folder`, so that memory does not grow with its length."""

    def __init__(self, footage: list[Footage], seconds: float, size: Size, chance: random.Random, folder: Path) -> None:
        super().__init__(Clip("programme", folder / "programme.yuv"), folder)
        self.parts: list[str] = []  # the name of each frame's part
        pictures = self._pictures(_Editor(footage, size, chance))
        self.frames = _RawFrames(self.clip.path, islice(pictures, round(seconds * RATE)))

    def _pictures(self, editor: _Editor) -> Pictures:
        for name, pictures in editor.parts():
            for picture in pictures:
                self.parts.append(name)
                yield picture

    def add_sound(self, case: Path, chance: random.Random) -> None:
        """A generated voice, with digital silence under black and slates. Both sides must show every frame once."""
        with (raw := self.clip.path.with_suffix(".f32")).open("wb") as file:
            for name, frames in groupby(self.parts):
                voice = sound.voice(len(list(frames)) / RATE, chance.getrandbits(32))
                file.write((voice * (name not in _SILENT)).astype("<f4").tobytes())
        for side, codec in zip(SIDES, (["flac"], ["aac", "-aac_coder", "fast"]), strict=True):
            reading = ["-i", case / f"{side}.mkv", "-f", "f32le", "-ar", sound.RATE, "-i", raw]
            ffmpeg(*reading, "-c:v", "copy", "-ac", 2, "-c:a", *codec, case / "sound.mkv")
            (case / "sound.mkv").replace(case / f"{side}.mkv")


def make(
    footage: list[Footage],
    chance: random.Random,
    folder: Path,
    seconds: float,
    size: Size = (256, 144),
    faults: int = 0,
    plain: bool = False,
    with_looks: bool = True,
) -> Truth:
    """A programme through a random chain. A `plain` one has sound, and its chain is one encode at x264 CRF 23."""
    folder.mkdir(parents=True, exist_ok=True)
    other = chance.choice(footage)  # for overlays and foreign pictures, so it is left out of the programme
    own = [one for one in footage if one.clip.family != other.clip.family]
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        programme = Programme(own, seconds, size, chance, Path(scratch))
        steps, names = [] if plain else draw_steps(chance), chance.choices(FAULTS, k=faults)
        script = write_script(programme, names, chance, anywhere=True)
        names += [] if plain else start_apart(script, chance, _MOST_FRAMES_APART)
        truth = transmit(script, names, steps, programme, other, chance, folder, (_PLAIN_CRF,) * plain, "programme")
        if plain:
            programme.add_sound(folder, chance)
        if with_looks:
            programme.looks.path.replace(folder / "looks.npy")
    return truth
