"""How soon a step in sync becomes an event, on real sound over UDP.

STREAMQA_TEST_DATA=DIR python -m benchmarks.sound_live
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.chains.sounds import RECORDINGS
from benchmarks.speed_timing import print_table
from streamqa.media.source import parse_source
from streamqa.pipeline.event_kinds import SOUND_KINDS
from streamqa.pipeline.options import Options
from streamqa.pipeline.results import Event
from streamqa.pipeline.run import Pipeline
from tests.support.senders import HOST, FfmpegSender, free_port, programme_clip
from tests.support.sound import RATE, shifted, with_sound

SECONDS, STEP_AT_SECONDS = 18, 9.3
STEPS = ((-0.2, "aac"), (0.08, "mp2"), (-0.9, "mp2"), (0.5, "ac3"))  # for each recording: seconds early, and the codec


def follow(reference: Path, output: Path) -> list[str]:
    """The first sound event, and the time to it from the arrival of the picture at the step."""
    urls = [f"udp://{HOST}:{free_port()}" for _ in range(2)]
    options = Options(("psnr",), forever=True, workers=1, display="none")
    sent = [["-map", side, "-c", "copy", "-f", "mpegts", f"{url}?pkt_size=1316"] for side, url in enumerate(urls)]
    with (
        Pipeline(parse_source(urls[0]), {"out": parse_source(urls[1])}, options) as pipeline,
        FfmpegSender(reference, "-re", "-i", output, *sent[0], *sent[1]),
    ):
        step_arrival, deadline = np.nan, time.monotonic() + 2 * SECONDS
        for item in pipeline.results():
            if isinstance(item, Event) and item.kind in SOUND_KINDS:
                return [f"{item.kind} at {item.time:.1f} s: {item.detail}", f"{time.monotonic() - step_arrival:.1f} s"]
            if not isinstance(item, Event) and item.time <= STEP_AT_SECONDS:
                step_arrival = item.arrival
            if time.monotonic() > deadline:
                break
    return ["none", ""]


def main() -> None:
    rows, at = [], round(STEP_AT_SECONDS * RATE)
    with tempfile.TemporaryDirectory() as scratch:
        pictures = programme_clip(Path(scratch, "pictures.ts"), SECONDS)
        for recording, (early, codec) in zip(RECORDINGS, STEPS, strict=True):
            sound = recording.samples[:, : SECONDS * RATE]
            stepped = np.concatenate([sound[:, :at], shifted(sound, early)[:, at:]], axis=1)
            reference = with_sound(pictures, Path(scratch, "reference.ts"), sound, codec="ac3")
            output = with_sound(pictures, Path(scratch, "output.ts"), stepped, "-ac", 2, codec=codec)
            rows.append([recording.name, f"{1000 * early:+.0f} ms", *follow(reference, output)])
    print_table(f"A step in sync at {STEP_AT_SECONDS} s, live", ["Sound", "Step", "First event", "After"], rows)


if __name__ == "__main__":
    main()
