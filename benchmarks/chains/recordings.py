"""Real RTP recordings with packet loss, each against what was sent. Their timestamps tell the truth."""

import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.chains.clips import DATA, Clip, Footage
from benchmarks.chains.replay import StoredSupply, store
from benchmarks.chains.truth import SIDES, Fault, Truth

_TUNING = ("fps10_q27_loss5", "fps25_q27_loss0.5")
_MOST_FRAMES = 10_000


def recordings(held_out: bool) -> list[Path]:
    return [path for path in sorted((DATA / "rtp").glob("*_loss*")) if (path.stem not in _TUNING) == held_out]


def sent_footage(recording: Path, folder: Path) -> Footage:
    """At the size of the other clips, so that looking the same means the same."""
    sent = recording.with_stem(f"{recording.stem.split('_loss')[0]}_sent")
    return Footage(Clip(sent.stem, sent, "scale=384:216", most_frames=_MOST_FRAMES), folder)


def make(recording: Path, sent: Footage, folder: Path) -> Truth:
    folder.mkdir(parents=True, exist_ok=True)
    for side, path in zip(SIDES, (sent.clip.path, recording), strict=True):
        shutil.copyfile(path, folder / f"{side}{path.suffix}")
    store(folder)
    reference, output = (StoredSupply(folder, side) for side in SIDES)
    # The two clocks stay within about 10 ms of each other, which is a quarter of the shortest frame.
    sources = np.abs(np.subtract.outer(output.stamps, reference.stamps)).argmin(axis=1).tolist()
    period = reference.seconds / len(reference.times)
    gaps = [
        Fault("drop", time, lost := (source - before - 1) * period, earlier=lost, visible=False)
        for time, (before, source) in zip(output.times[1:], pairwise(sources), strict=True)
        if source > before + 1
    ]
    frames = [[frame] for frame in range(len(reference.times))], [[[source]] for source in sources]
    return Truth(recording.stem, [], "RTP", *frames, gaps, period, material="recording", seconds=output.seconds)
