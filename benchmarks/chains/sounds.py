"""The real sound that chains are applied to, and how it follows their faults in time."""

import os
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path

import av
import numpy as np

from benchmarks.chains.looks import FOREIGN
from tests.support.sound import RATE

FRAME_SAMPLES = RATE // 25


@dataclass(frozen=True)
class Recording:
    name: str
    layout: str
    clips: tuple[str, ...]  # played one after another

    @cached_property
    def samples(self) -> np.ndarray:
        parts = []
        for clip in self.clips:
            resampler = av.AudioResampler("fltp", self.layout, RATE)
            with av.open(Path(os.environ["STREAMQA_TEST_DATA"], "clips", clip)) as container:
                frames = container.decode(container.streams.audio[-1])
                parts += [part.to_ndarray() for frame in frames for part in resampler.resample(frame)]
        joined = np.concatenate(parts, axis=1)
        return joined * min(0.7 / np.abs(joined).max(), 1)


RECORDINGS = (
    Recording("speech", "stereo", ("nasa_13013.mp4", "friday.mp4", "test-025.ts")),
    Recording("music", "stereo", ("echo-hereweare.webm",)),
    Recording("effects", "stereo", ("rally_720p.ts",)),
    Recording("film in 5.1", "5.1", ("bunny_5.1.mp4",)),
)


def sound_for(frames: list[int], own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """The sound of one side of a script, and the spans in seconds for which it waits or is foreign.

    It runs on under a held or black picture, unless the programme waits there too.
    """
    parts, covered, at = [], [], 0
    fresh = [frame >= 0 and frame != before for before, frame in zip([None, *frames], frames, strict=False)]
    for is_fresh, group in groupby(fresh):
        count = len(list(group))
        shown = frames[at : at + count]
        runs_on = 0 < at < len(frames) - count and frames[at + count] == frames[at - 1] + count + 1
        if is_fresh or (runs_on and shown[0] > FOREIGN):
            heard = shown if is_fresh else range(frames[at - 1] + 1, frames[at + count])
            parts += [own[:, frame * FRAME_SAMPLES : (frame + 1) * FRAME_SAMPLES] for frame in heard]
        else:
            parts.append(other[:, : count * FRAME_SAMPLES] * (shown[0] <= FOREIGN))
            covered.append((at / 25, (at + count) / 25))
        at += count
    return np.concatenate(parts, axis=1), covered
