"""Lip-sync, dropouts and channel faults through chains composed at random, together with faults of the pictures.

    STREAMQA_TEST_DATA=DIR python -m benchmarks.sound [--files N] [--seed N] [--folder DIR] [--only NUMBER...]

With --folder the files are kept, so that another run is graded on the same ones.
"""

import argparse
import random
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import streamqa
from benchmarks.chains.sound_chain import SoundTruth, make, small_footage
from benchmarks.chains.sounds import RECORDINGS

_SYNC_MS, _DROPOUT_SECONDS = 2.0, 0.02
_EARLY_MS, _LATE_MS, _BORDER_MS = 40, 60, 5
_COVERED_SLACK_SECONDS = 0.1


@dataclass
class Grade:
    truth: SoundTruth
    sync_error_ms: float | None = None  # infinite where none was given; None where there is none to give
    dropout_errors: list[float] = field(default_factory=list)  # seconds, at the worse end; infinite where missed
    found_lip_sync: bool | None = None
    found_channel_fault: bool | None = None
    false_events: list = field(default_factory=list)

    @property
    def is_right(self) -> bool:
        missed = False in (self.found_lip_sync, self.found_channel_fault)
        inexact = (self.sync_error_ms or 0) > _SYNC_MS or any(it > _DROPOUT_SECONDS for it in self.dropout_errors)
        return not (missed or inexact or self.false_events)


def grade(folder: Path) -> Grade:
    truth = SoundTruth.load(folder)
    (output,) = streamqa.watch(
        folder / "reference.mkv", folder / truth.output, metrics=["psnr"], every=1000, workers=1, display="none"
    ).outputs
    result, is_other = Grade(truth), truth.channel_fault == "other"
    silences, lip_syncs, mismatches = (
        [event for event in output.events if event.kind == kind] for kind in ("silence", "lip_sync", "sound_mismatch")
    )
    sync_ms = output.sound.sync_ms if output.sound else None
    if not is_other or sync_ms is not None:
        result.sync_error_ms = np.inf if sync_ms is None or is_other else abs(sync_ms - truth.sync_ms)
    for start, end in truth.dropouts:
        errors = [max(abs(it.time - start), abs(it.time + it.duration - end)) for it in silences]
        result.dropout_errors.append(min(errors, default=np.inf))
    muted = truth.dropouts + truth.covered
    result.false_events += [it for it in silences if not any(_lies_in(it, *span) for span in muted)]
    beyond_ms = max(truth.sync_ms - _EARLY_MS, -truth.sync_ms - _LATE_MS)
    if is_other or beyond_ms < -_BORDER_MS:
        result.false_events += lip_syncs
    elif beyond_ms > _BORDER_MS:
        result.found_lip_sync = bool(lip_syncs)
    named = [it for it in mismatches if truth.channel_fault and truth.channel_fault.split(",")[0] in it.detail]
    result.false_events += [it for it in mismatches if it not in named]
    if truth.channel_fault and "alike" not in truth.channel_fault:
        result.found_channel_fault = bool(named)
    return result


def _lies_in(event, start: float, end: float) -> bool:
    return event.time > start - _COVERED_SLACK_SECONDS and event.time + event.duration < end + _COVERED_SLACK_SECONDS


def table(grades: list[Grade]) -> str:
    def share(outcomes: list) -> str:
        known = [bool(outcome) for outcome in outcomes if outcome is not None]
        return f"{np.mean(known or [0]):.1%} ({sum(known):,} of {len(known):,})"

    sync_errors = [one.sync_error_ms for one in grades if one.sync_error_ms is not None]
    dropout_errors = [error for one in grades for error in one.dropout_errors]
    rows = {
        "Files whose sync is given within 2 ms": share([error <= _SYNC_MS for error in sync_errors]),
        "Error of the sync, median": f"{np.median(sync_errors):.2f} ms",
        "Files out of tolerance that get `lip_sync`": share([one.found_lip_sync for one in grades]),
        "Files with a false sound event": share([bool(one.false_events) for one in grades]),
        "Dropouts of 0.1 s or more found": share([error < 0.1 for error in dropout_errors]),
        "Dropouts found with both ends within 20 ms": share([error <= _DROPOUT_SECONDS for error in dropout_errors]),
        "Faults of the channels found and named": share([one.found_channel_fault for one in grades]),
    }
    return "\n".join(["| What | Measured |", "|---|---|", *(f"| {name} | {value} |" for name, value in rows.items())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=int, default=300)
    parser.add_argument("--seed", type=int, default=3, help="the limits were tuned on seeds 1 and 2")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of some files")
    options = parser.parse_args()
    grades = []
    with tempfile.TemporaryDirectory() as scratch:
        (root := options.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        footage = small_footage(root)
        for number in options.only or range(options.files):
            folder, chance = root / f"{options.seed}-{number}", random.Random(f"{options.seed} {number}")
            if not (folder / "truth.json").exists():
                make(RECORDINGS[number % len(RECORDINGS)], footage, chance, folder)
            grades.append(one := grade(folder))
            if not one.is_right:
                print(number, one, flush=True)
    print(f"\n{table(grades)}")


if __name__ == "__main__":
    main()
