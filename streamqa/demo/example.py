"""A pair of small files to try `streamqa watch` on."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from streamqa.demo.programme import RATE, Programme
from streamqa.media.encode import Encoder

REFERENCE_FRAMES = 150
LATE_FRAMES = 12
DROPPED_FRAME = 50
FROZEN_FRAME, FROZEN_REPEATS = 90, 20


def shown_frames() -> list[int]:
    """The reference frame that each frame of the example's output shows."""
    frames = (frame for frame in range(LATE_FRAMES, REFERENCE_FRAMES) if frame != DROPPED_FRAME)
    return [FROZEN_FRAME if 0 < frame - FROZEN_FRAME <= FROZEN_REPEATS else frame for frame in frames]


def write_example(folder: Path) -> tuple[Path, Path]:
    """Write six seconds of reference, and an encode of it that starts late, drops a frame and freezes."""
    folder.mkdir(parents=True, exist_ok=True)
    programme = Programme()

    def encode(name: str, frames: Iterable[int], bitrate: int) -> Path:
        with closing(Encoder(folder / name, (programme.width, programme.height), RATE, bitrate)) as encoder:
            for frame in frames:
                encoder.write(programme.picture(frame))
        return folder / name

    return encode("reference.mp4", range(REFERENCE_FRAMES), 3_000_000), encode("output.mp4", shown_frames(), 600_000)
