"""Running contestants in turn, and summarising their times."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support.footage import FFMPEG_ENV


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float  # peak resident


def run(command: list, environment: dict | None = None) -> Run:
    """One whole process."""
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        settings = FFMPEG_ENV | (environment or {})
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=settings
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read().decode(errors='replace')[-2000:]}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def interleave(contestants: dict[str, Callable], repeats: int) -> dict[str, list]:
    """Every contestant once a round, so that the machine's drift falls on all alike. Odd rounds run backwards."""
    results: dict[str, list] = {name: [] for name in contestants}
    for turn in range(repeats):
        for name in list(contestants)[:: -1 if turn % 2 else 1]:
            results[name].append(contestants[name]())
    return results


@contextmanager
def pair_timer(python: str, *arguments, **environment) -> Iterator[tuple[list[str], Callable]]:
    """The jobs of a speed_pair.py process, and `ask(job, calls) -> (seconds a call, mean result)`."""
    command = [python, "-P", Path(__file__).with_name("speed_pair.py"), *arguments]
    settings = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | environment
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=settings) as process:

        def answer():
            return json.loads(process.stdout.readline() or sys.exit(f"{python} could not time {arguments[0]}"))

        def ask(job: str, calls: int):
            print(job, calls, file=process.stdin, flush=True)
            return answer()

        yield answer(), ask


def spread(values: Iterable[float], decimals: int = 2) -> str:
    """The median, then the least and the most."""
    values = list(values)
    middle = f"{statistics.median(values):.{decimals}f}"
    return f"{middle} ({min(values):.{decimals}f}–{max(values):.{decimals}f})" if len(values) > 1 else middle


def ratios(above: list[Run], below: list[Run]) -> list[float]:
    """Of wall time, round by round."""
    return [first.seconds / second.seconds for first, second in zip(above, below, strict=True)]


def print_table(title: str, header: list[str], rows: Iterable[list]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
