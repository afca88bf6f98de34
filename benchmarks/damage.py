"""Damaged copies of real files must each give a report or one clear line: no traceback, crash or hang.

    python -m benchmarks.damage [--count 10000] [--first 0] [--jobs 2] [--keep FOLDER] [--manifests | --sound]

A case follows from its number alone, so `--first N --count 1 --keep FOLDER` makes it again.
"""

import argparse
import faulthandler
import io
import json
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import streamqa
from benchmarks.damaged_copies import DAMAGES, FORMATS, original
from benchmarks.damaged_manifests import MANIFESTS, damaged_manifest, write_site
from benchmarks.damaged_sound import FRAMES_WITH_SOUND, SOUND_FORMATS, damage_sound, original_with_sound
from streamqa.api.settings import parse_settings
from streamqa.api.video import Measurement
from streamqa.media.source import parse_source
from streamqa.report.formats.csv_format import write_csv
from streamqa.report.formats.html.page import write_html
from streamqa.report.formats.json_format import write_json
from streamqa.report.formats.terminal import summary_lines

MOST_SECONDS = 30
MOST_RESIDENT_BYTES = 1_000_000_000
WARM_UP_SECONDS = 60
LONGEST_MESSAGE = 500
LIVE_SECONDS = 0.5  # a manifest that has lost its end is live, and is stopped as a user would stop it
SOUND_OUTCOMES = ("report", "refusal")


@dataclass(frozen=True)
class Case:
    number: int
    damaged: Path
    reference: Path
    output: Path
    align: str
    html: bool
    display: str = "auto"
    has_intact_pictures: bool = False


@dataclass(frozen=True)
class Outcome:
    case: Case
    kind: str
    detail: str
    seconds: float


def make_case(number, folder):
    chance = random.Random(number)
    intact, damage = original(format_of(number), folder), chance.choice(DAMAGES)
    data = bytearray(intact.read_bytes())
    damage(data, chance)
    damaged = folder / f"{number}-{damage.__name__}-{intact.name}"
    damaged.write_bytes(data)
    [sides] = chance.choices([(intact, damaged), (damaged, intact), (damaged, damaged)], [6, 3, 1])
    [align] = chance.choices(["auto", "time", "index"], [8, 1, 1])
    return Case(number, damaged, *sides, align, html=chance.random() < 0.05)


def make_manifest_case(number, folder):
    chance, intact = random.Random(number), folder / "site/clip.mp4"
    damaged = damaged_manifest(MANIFESTS[number % len(MANIFESTS)], intact.parent, number, chance)
    [sides] = chance.choices([(intact, damaged), (damaged, intact)], [4, 1])
    return Case(number, damaged, *sides, "auto", html=chance.random() < 0.05, display="none")


def make_sound_case(number, folder):
    """Half have only their sound damaged, and must then score every picture."""
    chance, intact = (
        random.Random(number),
        original_with_sound(list(SOUND_FORMATS)[number % len(SOUND_FORMATS)], folder),
    )
    damage, data = chance.choice([damage_sound, chance.choice(DAMAGES)]), bytearray(intact.read_bytes())
    damage(data, chance)
    damaged = folder / f"{number}-{damage.__name__}-{intact.name}"
    damaged.write_bytes(data)
    [sides] = chance.choices([(intact, damaged), (damaged, intact), (damaged, damaged)], [6, 3, 1])
    return Case(number, damaged, *sides, "auto", chance.random() < 0.05, "none", damage is damage_sound)


def format_of(number):
    return list(FORMATS)[number % len(FORMATS)]


def watch(case):
    settings, over = parse_settings(align=case.align, display=case.display, workers=1), threading.Event()
    measurement = Measurement(parse_source(case.reference), {"out": parse_source(case.output)}, settings, case.html)

    def stop_if_live():
        while not over.wait(LIVE_SECONDS):
            if measurement.opened and ((now := measurement.status()).reference.live or now.outputs[0].input.live):
                measurement.stop()

    (stopper := threading.Thread(target=stop_if_live)).start()
    try:
        return measurement.run()
    finally:
        over.set()
        stopper.join()


def try_case(case):
    try:
        report = watch(case)
        text = io.StringIO()
        write_json(report, text)
        json.loads(text.getvalue())
        write_csv(report, text)
        summary_lines(report)
        if case.html:
            write_html(report, text)
    except streamqa.StreamqaError as error:
        message = str(error)
        if case.has_intact_pictures:
            return "unscored pictures", message
        is_clear = message.isprintable() and 0 < len(message) <= LONGEST_MESSAGE
        return "refusal" if is_clear else "unclear refusal", message
    except Exception:
        return "traceback", traceback.format_exc()
    (output,) = report.outputs
    if failures := [warning for warning in output.warnings if "measuring the sound failed" in warning]:
        return "traceback", failures[0]
    if case.has_intact_pictures and (
        output.counts["matched"] != FRAMES_WITH_SOUND or output.summary["fsim"]["min"] < 1
    ):
        return "unscored pictures", f"{output.counts} {output.warnings}"
    return "report", ""


def serve_cases(connection, log_path):
    """The worker process. Whatever reaches its standard error, from any thread or library, fails the case."""
    log = os.open(log_path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(log, 2)
    faulthandler.enable()
    process, most_descriptors = psutil.Process(), None
    with suppress(EOFError):
        while case := connection.recv():
            faulthandler.dump_traceback_later(WARM_UP_SECONDS if most_descriptors is None else MOST_SECONDS - 1)
            kind, detail = try_case(case)
            faulthandler.cancel_dump_traceback_later()
            for thread in threading.enumerate()[1:]:  # a live input's threads end by themselves, a moment later
                thread.join(2)
            most_descriptors = most_descriptors or process.num_fds() + 8
            if kind in SOUND_OUTCOMES and (threading.active_count() > 1 or process.num_fds() > most_descriptors):
                kind, detail = "leak", f"{threading.enumerate()} and {process.num_fds()} descriptors"
            connection.send((kind, detail))


class Worker:
    """A process that lives from case to case, and is replaced after a failure."""

    def __init__(self, folder, index):
        self.log, self.process = folder / f"worker-{index}.log", None
        intact = original("h264.mp4", folder)
        self.warm_up = Case(-1, intact, intact, intact, "auto", html=True)

    def run(self, case):
        if self.process is None:
            self._start()
        started = time.monotonic()
        kind, detail = self._ask(case, MOST_SECONDS)
        if kind not in SOUND_OUTCOMES:
            self.close()
        return Outcome(case, kind, detail, time.monotonic() - started)

    def close(self):
        if self.process:
            self.process.kill()
            self.process.join()
            self.connection.close()
            self.process = None

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.process = context.Process(target=serve_cases, args=(far_end, self.log), daemon=True)
        self.process.start()
        far_end.close()
        kind, detail = self._ask(self.warm_up, WARM_UP_SECONDS)
        if kind != "report":
            raise RuntimeError(f"an intact file gave a {kind}: {detail}")

    def _ask(self, case, seconds):
        self.log.write_bytes(b"")
        self.connection.send(case)
        kind, detail = self._await_answer(time.monotonic() + seconds)
        logged = self.log.read_text(errors="replace")
        return "noise" if logged and kind in SOUND_OUTCOMES else kind, detail + logged

    def _await_answer(self, deadline):
        try:
            while not self.connection.poll(0.02):
                if (resident := psutil.Process(self.process.pid).memory_info().rss) > MOST_RESIDENT_BYTES:
                    return "memory", f"{resident / 1e6:.0f} MB resident"
                if time.monotonic() > deadline:
                    return "hang", ""
            return self.connection.recv()
        except (EOFError, ConnectionError, psutil.NoSuchProcess):
            return "crash", ""


def run_cases(numbers, folder, jobs=1, on_failure=lambda outcome: None, manifests=False, sound=False):
    """Every outcome. The files of the cases that failed stay in `folder`."""
    for name in {"h264.mp4", *map(format_of, () if manifests or sound else numbers)}:
        original(name, folder)
    if manifests:
        write_site(folder / "site")
    for name in SOUND_FORMATS if sound else ():
        original_with_sound(name, folder)
    make = make_manifest_case if manifests else make_sound_case if sound else make_case

    def run_share(index):
        outcomes = []
        with closing(Worker(folder, index)) as worker:
            for number in numbers[index::jobs]:
                outcomes.append(outcome := worker.run(make(number, folder)))
                if outcome.kind in SOUND_OUTCOMES:
                    outcome.case.damaged.unlink()
                else:
                    on_failure(outcome)
        return outcomes

    with ThreadPoolExecutor(jobs) as pool:
        return [outcome for share in pool.map(run_share, range(jobs)) for outcome in share]


def print_failure(outcome):
    case = outcome.case
    print(f"{outcome.kind}: streamqa watch {case.reference.name} {case.output.name} --align {case.align}")
    print(outcome.detail, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the originals and for the copies that fail")
    parser.add_argument("--manifests", action="store_true", help="damage HLS, DASH and SCTE 35 instead of video")
    parser.add_argument("--sound", action="store_true", help="damage files that have sound, or only their sound")
    arguments = parser.parse_args()
    folder = arguments.keep or Path(tempfile.mkdtemp())
    folder.mkdir(parents=True, exist_ok=True)
    try:
        numbers = range(arguments.first, arguments.first + arguments.count)
        outcomes = run_cases(numbers, folder, arguments.jobs, print_failure, arguments.manifests, arguments.sound)
    finally:
        if not arguments.keep:
            shutil.rmtree(folder)
    kinds = Counter(outcome.kind for outcome in outcomes)
    slowest = max(outcomes, key=lambda outcome: outcome.seconds)
    print(f"{len(outcomes)} damaged files:", ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))
    print(f"slowest: {slowest.case.damaged.name}, {slowest.seconds:.1f} s")
    sys.exit(bool(kinds.keys() - set(SOUND_OUTCOMES)))


if __name__ == "__main__":
    main()
