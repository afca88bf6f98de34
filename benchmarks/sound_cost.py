"""What sound adds: its CPU time beside 1080p, and its memory at ten times the length.

python -m benchmarks.sound_cost [--seconds 40]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import streamqa
from benchmarks.speed_footage import FRAMES, HD, RATE, pair
from benchmarks.speed_timing import print_table, run
from streamqa.pipeline.sound.monitor import SoundMonitor
from tests.support.footage import ffmpeg
from tests.support.senders import programme_clip
from tests.support.sound import programme, with_sound


def added_cpu(folder: Path) -> list[str]:
    """A file's sound is read and measured on one thread, whose time is set against the rest of the same run."""
    sound, own_seconds, work = programme(FRAMES / RATE), [], SoundMonitor._run
    sides = [with_sound(side, folder / side.name, sound, "-b:a", "192k") for side in pair(HD)]

    def timed(monitor: SoundMonitor) -> None:
        work(monitor)
        own_seconds.append(time.thread_time())

    with patch.object(SoundMonitor, "_run", timed):
        start = time.process_time()
        assert streamqa.watch(*sides).outputs[0].sound.sync_ms == 0
    rest = time.process_time() - start - own_seconds[0]
    return [f"{own_seconds[0]:.2f} s", f"{rest:.1f} s", f"{own_seconds[0] / rest:.1%}"]


def peak_memory(folder: Path, seconds: int) -> list[str]:
    """Beside small pictures, so that any growth would show."""
    pictures = programme_clip(folder / f"{seconds}-pictures.ts", seconds)
    # FFmpeg repeats the sound, because a child's peak memory is at least its parent's.
    short, clip = (
        with_sound(pictures, folder / "short.mkv", programme(8), "-t", 8, codec="mp2"),
        folder / f"{seconds}.ts",
    )
    ffmpeg(
        "-i", pictures, "-stream_loop", -1, "-i", short, "-map", "0:v", "-map", "1:a", "-c", "copy", "-t", seconds, clip
    )
    watch = [sys.executable, "-m", "streamqa", "watch", clip, clip, "-m", "psnr", "--every", 100, "--display", "none"]
    return [f"{seconds} s", *(f"{run([*watch, *flags]).megabytes:.0f} MB" for flags in ([], ["--no-sound"]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=40, help="of the shorter file")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # First, while this process is still small.
        lengths = [peak_memory(folder, length) for length in (seconds, 10 * seconds)]
        print_table("Peak memory", ["Length", "With sound", "Without"], lengths)
        print_table("CPU time of stereo AAC beside 1080p25", ["Sound", "The rest", "Added"], [added_cpu(folder)])


if __name__ == "__main__":
    main()
