"""The CPU time of a streamqa command, and how much of it holds the GIL. That share bounds the gain from more cores."""

import ctypes
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TICK_MICROSECONDS = 1000  # or the system's own tick, if that is longer


def gil_seconds(arguments: list) -> tuple[float, float]:
    """CPU seconds with the GIL, and in all."""
    from streamqa.kernels.build import ZIG, system_compiler

    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("gil_sampler.c")
        subprocess.run([*(system_compiler() or ZIG), "-shared", "-fPIC", source, "-o", f"{folder}/s.so"], check=True)
        command = [sys.executable, "-m", __spec__.name, f"{folder}/s.so", *map(str, arguments)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True)
    return tuple(json.loads(done.stdout.splitlines()[-1]))


def main() -> None:
    sampler = ctypes.CDLL(sys.argv.pop(1))
    sampler.sample_every(TICK_MICROSECONDS)
    try:
        from streamqa.cli import app

        app.main()
    finally:
        sampler.sample_every(0)
        held, ticks = (ctypes.c_int.in_dll(sampler, name).value for name in ("ticks_with_gil", "ticks"))
        print(json.dumps([time.process_time() * held / ticks, time.process_time()]))


if __name__ == "__main__":
    main()
