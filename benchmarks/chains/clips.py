"""The real footage that chains are applied to."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import av
import numpy as np

from benchmarks.chains.looks import Looks, halved, save_arrays
from tests.support.footage import BIKES, BUNNY, CARPHONE, encode

DATA = Path(os.environ.get("STREAMQA_TEST_DATA", ""))


@dataclass(frozen=True)
class Clip:
    name: str
    path: Path
    filters: str = "null"
    held_out: bool = False  # no constant of the aligner was chosen with it
    most_frames: int = 150

    @property
    def family(self) -> str:
        return self.name.split(",")[0]


def clips() -> list[Clip]:
    """The seeds of the short chains depend on this list and its order."""
    data = DATA / "clips"
    dark, noisy = "lutyuv=y=16+(val-16)/5", "noise=alls=14:allf=t"
    known = [
        Clip("bikes", BIKES, "scale=480:204"),
        Clip("bikes, noisy", BIKES, f"trim=start_frame=100,scale=424:180,{noisy}"),
        Clip("talking head", CARPHONE),
        Clip("talking head, dark", CARPHONE, dark),
        Clip("bunny", BUNNY, "scale=384:216"),
        Clip("car park", data / "car-detection.mp4", "trim=start_frame=30,scale=384:216"),
        Clip("cartoon", data / "bunny_5.1.mp4", "trim=start=12,scale=384:216"),
        Clip("music video", data / "echo-hereweare.webm", "trim=start=14,scale=384:216"),
        Clip("old film", data / "friday.mp4", "scale=320:240"),
        Clip("off air", data / "test-025.ts", "bwdif,scale=384:216"),
        Clip("60 Hz", data / "video_dovi_1920x1080_60fps_dvav_09.mp4", "scale=384:216"),
        Clip("still camera", data / "freeMXF-mxf1.mxf", "scale=320:256"),
        Clip("phone", data / "internal_emulator_transformer_output_270_rotated.mp4", "scale=216:384", True),
        Clip("flower", data / "flower.mp4", "scale=384:216", True),
        Clip("fixed camera", data / "bottle-detection.mp4", "trim=start=2,scale=384:216", True),
        Clip("space agency", data / "nasa_13013.mp4", "trim=start=3,scale=384:216", True),
        Clip("rally", data / "rally_720p.ts", "trim=start_frame=100,scale=384:216", True),
        Clip("road trip", data / "roadtrip-vp92-10bit.webm", "scale=424:240", True),
    ]
    return [clip for clip in known if clip.path.exists()]


def unseen_clips() -> list[Clip]:
    """More held-out footage for programmes. It shares no film with the tuning clips."""
    files = {"cup": "hdr-pq-cup.mp4", "HDR bike": "hdr10plus-bike.mp4"}
    known = [Clip(name, DATA / "clips" / file, "scale=384:216", True) for name, file in files.items()]
    return [clip for clip in known if clip.path.exists()]


class Footage:
    """A clip's pictures as 4:2:0 arrays, made once in `folder`."""

    def __init__(self, clip: Clip, folder: Path) -> None:
        self.clip, self._path = clip, folder / f"{clip.name}.mp4"

    @property
    def path(self) -> Path:
        if not self._path.exists():
            filters = f"{self.clip.filters},setsar=1,format=yuv420p,settb=1/25,setpts=N,fps=25"
            part = self._path.with_suffix(".part.mp4")
            encode(self.clip.path, part, filters, "-frames", self.clip.most_frames, crf=8).rename(self._path)
        return self._path

    @cached_property
    def frames(self) -> list[np.ndarray]:
        with av.open(self.path) as container:
            return [frame.to_ndarray(format="yuv420p") for frame in container.decode(video=0)]

    @property
    def size(self) -> tuple[int, int]:
        return self.frames[0].shape[1], self.frames[0].shape[0] * 2 // 3

    @cached_property
    def looks(self) -> Looks:
        if not (path := self._path.with_suffix(".npy")).exists():
            save_arrays(path, map(halved, self.frames))
        return Looks(path)
