"""Real footage, edited by a seeded script whose truth is known, and really encoded."""

import os
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import av
import numpy as np

from tests.support.footage import BIKES, BUNNY, CARPHONE, encode

BLACK, FOREIGN = -1, -2  # in place of a reference frame
_MOVING_ERROR = 4.0  # mean squared luma change to the next frame, after halving the size to calm noise
_EDITS_APART = 8  # frames


@dataclass(frozen=True)
class Clip:
    name: str
    path: Path
    filters: str = "null"
    tuning: bool = False  # whether the aligner's constants were chosen with it


def clips() -> list[Clip]:
    data = Path(os.environ.get("STREAMQA_TEST_DATA", "")) / "clips"
    dark, noisy = "lutyuv=y=16+(val-16)/5", "noise=alls=14:allf=t"
    known = [
        Clip("bikes", BIKES, tuning=True),
        Clip("carphone", CARPHONE, tuning=True),
        Clip("carphone, dark", CARPHONE, dark, tuning=True),
        Clip("bikes, noisy", BIKES, f"scale=426:182,{noisy}", tuning=True),
        Clip("car park", data / "car-detection.mp4", "trim=end_frame=250,scale=384:216", tuning=True),
        Clip("bunny", BUNNY, "scale=640:360"),
        Clip("bunny, dark and noisy", BUNNY, f"scale=426:240,{dark},{noisy}"),
        Clip("phone", data / "internal_emulator_transformer_output_270_rotated.mp4", "scale=270:480"),
        Clip("off air", data / "test-025.ts", "bwdif,scale=480:270,setsar=1"),
        Clip("road trip", data / "roadtrip-vp92-10bit.webm"),
        Clip("60 Hz", data / "video_dovi_1920x1080_60fps_dvav_09.mp4", "scale=480:270"),
        Clip("still camera", data / "freeMXF-mxf1.mxf", "scale=360:288"),
    ]
    return [clip for clip in known if clip.path.exists()]


class Footage:
    """A clip as the reference: 25 frames a second, nearly lossless, made once in `folder`."""

    def __init__(self, clip: Clip, folder: Path) -> None:
        self.clip = clip
        self._folder = folder

    def reference(self, rate: Fraction = Fraction(25)) -> Path:
        path = self._folder / f"{self.clip.name} at {float(rate):g}.mp4"
        if not path.exists():
            part = path.with_suffix(".part.mp4")
            if rate == 25:
                filters = f"{self.clip.filters},format=yuv420p,settb=1/25,setpts=N,fps=25"
                encode(self.clip.path, part, filters, crf=10)
            else:
                _write(part, self.frames, None, rate, crf=10)
            part.rename(path)
        return path

    @cached_property
    def frames(self) -> list[np.ndarray]:
        with av.open(self.reference()) as container:
            return [frame.to_ndarray(format="yuv420p") for frame in container.decode(video=0)]

    @cached_property
    def moves(self) -> list[bool]:
        """Whether each frame visibly differs from the next."""
        height, width = self.frames[0].shape[0] * 2 // 3, self.frames[0].shape[1]
        small = [frame[:height].reshape(height // 2, 2, width // 2, 2).mean(axis=(1, 3)) for frame in self.frames]
        return [*(np.mean(np.diff(small, axis=0) ** 2, axis=(1, 2)) > _MOVING_ERROR), False]

    @property
    def is_moving(self) -> bool:
        return sum(self.moves) > 0.4 * len(self.moves)


@dataclass
class Script:
    """An output, frame by frame."""

    shows: list[int]  # a reference frame, BLACK or FOREIGN
    events: list[tuple[str, int, int]] = field(default_factory=list)  # kind, first output frame, frames
    rate: Fraction = Fraction(25)
    reference_rate: Fraction = Fraction(25)
    ticks: list[int] | None = None  # timestamps in frames, where they do not simply count
    reference_start: int = 0  # where the reference is cut, for an output that starts first


Edit = Callable[[Script, int, random.Random], int]  # changes the script at a frame, and returns the first frame after


def _drop(script: Script, at: int, chance: random.Random) -> int:
    frames = chance.choice([1, 1, 2, 3, 10, 20])
    del script.shows[at : at + frames]
    script.events.append(("drop", at, frames))
    return at


def _covering(kind: str, lengths: tuple[int, ...], inserted: bool) -> Edit:
    def edit(script: Script, at: int, chance: random.Random) -> int:
        frames = chance.choice(lengths)
        shown = {"black": BLACK, "foreign": FOREIGN}.get(kind, script.shows[at - 1])
        script.shows[at : at if inserted else at + frames] = [shown] * frames
        script.events.append((kind, at, frames))
        return at + frames

    return edit


EDITS: dict[str, Edit] = {
    "drop": _drop,
    "frame doubled": _covering("repeat", (1, 1, 2, 5), inserted=True),
    "frame held": _covering("repeat", (1, 2, 5), inserted=False),
    "freeze": _covering("freeze", (15, 25), inserted=False),
    "stall": _covering("freeze", (15, 25, 50), inserted=True),
    "black": _covering("black", (1, 10, 25), inserted=False),
    "replaced": _covering("foreign", (10, 25), inserted=False),
    "inserted": _covering("foreign", (10, 50), inserted=True),
}
_RATES = {
    "lower rate": [(25, 15), (50, 25), (30, 25), (30, Fraction(30000, 1001))],
    "higher rate": [(25, 50), (24, 25), (25, 30), (24, 60)],
}
KINDS = ("clean", "starts late", "starts first", *EDITS, "several", *_RATES, "variable rate", "timestamps reset")


def write_script(kind: str, footage: Footage, chance: random.Random) -> Script | None:
    """None where the clip has too little motion for that kind of edit."""
    count = len(footage.frames)
    script = Script(list(range(count)))
    if kind in EDITS or kind == "several":
        return _edited(footage, [kind] if kind in EDITS else chance.sample(list(EDITS), 3), chance)
    if kind == "starts late":
        del script.shows[: chance.randint(1, count // 2)]
    elif kind == "starts first":
        script.reference_start = chance.randint(1, count // 2)
    elif kind in _RATES:
        script.reference_rate, script.rate = map(Fraction, chance.choice(_RATES[kind]))
        step = script.reference_rate / script.rate
        phase = 1 - (step - 1) * chance.randrange(10, count - 10) if 1 < step < 1.01 else Fraction(chance.random())
        script.shows = [int(phase + frame * step) for frame in range(int((count - phase) / step))]
    elif kind == "variable rate":
        script.ticks = script.shows = [frame for frame in range(count) if not frame or chance.random() < 0.6]
    elif kind == "timestamps reset":
        at, jump = chance.randrange(10, count - 10), chance.choice([-1000, 75, 2000])
        script.ticks = [1000 + frame + jump * (frame >= at) for frame in range(count)]
    return script


def _edited(footage: Footage, kinds: list[str], chance: random.Random) -> Script | None:
    def moves_at(script: Script, frame: int) -> bool:
        around = script.shows[frame - 2 : frame + 3]
        return all(shown >= 0 and footage.moves[shown] for shown in around)

    for _ in range(200):
        script, earliest = Script(list(range(len(footage.frames)))), _EDITS_APART
        for position, kind in enumerate(kinds):
            at = earliest + chance.randrange(max((len(script.shows) - earliest) // (len(kinds) - position), 1))
            if at + _EDITS_APART >= len(script.shows) or not moves_at(script, at):
                break
            after = EDITS[kind](script, at, chance)
            earliest = after + _EDITS_APART
            if earliest >= len(script.shows) or not all(
                footage.moves[shown] for shown in script.shows[after : after + 3]
            ):
                break
        else:
            return script
    return None


def render(script: Script, footage: Footage, other: Footage, crf: int, folder: Path) -> tuple[Path, Path]:
    """The reference's file and the output's. Foreign frames come from `other`."""
    reference = footage.reference(script.reference_rate)
    if script.reference_start:
        reference = _write(folder / "reference.mp4", footage.frames[script.reference_start :], None, script.rate, 10)
    height, width = footage.frames[0].shape[0] * 2 // 3, footage.frames[0].shape[1]
    black = np.full_like(footage.frames[0], 128)
    black[:height] = 16
    pictures = []
    for frame, shown in enumerate(script.shows):
        if shown == FOREIGN:
            foreign = av.VideoFrame.from_ndarray(other.frames[frame % len(other.frames)], "yuv420p")
            pictures.append(foreign.reformat(width, height).to_ndarray())
        else:
            pictures.append(black if shown == BLACK else footage.frames[shown])
    ticks = script.ticks
    if ticks and ticks != sorted(ticks):  # no muxer lets time go back, so join two recordings
        at = ticks.index(min(ticks))
        parts = [
            _write(folder / "part.ts", pictures[span], ticks[span], script.rate, crf).read_bytes()
            for span in (slice(at), slice(at, None))
        ]
        (folder / "output.ts").write_bytes(b"".join(parts))
        return reference, folder / "output.ts"
    return reference, _write(
        folder / ("output.ts" if ticks and ticks[0] else "output.mp4"), pictures, ticks, script.rate, crf
    )


def _write(path: Path, pictures: list[np.ndarray], ticks: list[int] | None, rate: Fraction, crf: int) -> Path:
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate, {"crf": str(crf), "preset": "veryfast", "threads": "1"})
        stream.height, stream.width = pictures[0].shape[0] * 2 // 3, pictures[0].shape[1]
        for tick, picture in zip(ticks or range(len(pictures)), pictures, strict=True):
            frame = av.VideoFrame.from_ndarray(picture, "yuv420p")
            frame.pts, frame.time_base = tick, 1 / rate
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@dataclass(frozen=True)
class Grade:
    frames: int
    right_frames: int
    right_events: bool


def grade(script: Script, frames: list[tuple[str, int | None]], events: list[tuple[str, int, int]]) -> Grade:
    """`frames` holds each output frame's status and reference frame, `events` the time events that were reported."""
    right = 0
    for shown, (status, ref_frame) in zip(script.shows, frames, strict=False):
        if shown == BLACK:
            right += status == "black"
        elif shown < script.reference_start:
            right += status == "foreign"
        else:
            right += ref_frame == shown - script.reference_start
    events = sorted(events, key=lambda event: event[1])
    right_events = len(events) == len(script.events) and all(
        found[0] == true[0] and abs(found[1] - true[1]) <= 1 and abs(found[2] - true[2]) <= 1
        for found, true in zip(events, script.events, strict=True)
    )
    return Grade(len(script.shows), right, right_events)
