"""How often frames are paired with their true source, through chains composed at random.

    python -m benchmarks.pairing [--files N] [--seed N] [--tuning] [--folder DIR] [--only NUMBER...]

With --folder the files are kept, so that another run, or another release, is graded on the same ones.
"""

import argparse
import random
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.chains.clips import Footage, clips
from benchmarks.chains.compose import make
from benchmarks.chains.grading import Grade, grade

_STARVED_EVERY = 11  # files; a prime, so that every clip gets some


def trials(footage: list[Footage], folder: Path, numbers: Iterable[int], seed: int) -> Iterator[tuple[int, Grade]]:
    for number in numbers:
        own, chance = footage[number % len(footage)], random.Random(f"{seed} {number}")
        place = folder / f"{seed}-{own.clip.name}-{number}".replace(" ", "-")
        if not (place / "truth.json").exists():
            family = own.clip.name.split(",")[0]
            other = chance.choice([other for other in footage if not other.clip.name.startswith(family)])
            make(own, other, chance, place, starved=number % _STARVED_EVERY == _STARVED_EVERY - 1)
        yield number, grade(place, own)


def table(grades: list[Grade], moving_clips: set[str]) -> str:
    def share(part: int, whole: int) -> str:
        return f"{part / max(whole, 1):.2%} ({part:,} of {whole:,})"

    chains, starved = ([one for one in grades if one.truth.starved == wanted] for wanted in (False, True))
    moving = [one for one in chains if one.truth.clip in moving_clips]
    frames, events = sum(one.frames for one in chains), sum(len(one.truth.events) for one in chains)
    rows = {
        "Frames paired wrongly and marked certain": share(sum(len(one.wrong) for one in chains), frames),
        "Files with over 2% of such frames": share(
            sum(len(one.wrong) > 0.02 * one.frames for one in chains), len(chains)
        ),
        "Frames not paired with their very source, look-alikes and uncertain ones included": share(
            sum(len(one.inexact) for one in chains), frames
        ),
        "Frames marked uncertain, on moving content": share(
            sum(one.uncertain for one in moving), sum(one.frames for one in moving)
        ),
        "Files with a false event or invented geometry": share(
            sum(bool(one.false_events or one.invented_geometry) for one in chains), len(chains)
        ),
        "True events found, start and length within a frame": share(
            events - sum(len(one.missed_events) for one in chains), events
        ),
        "Clean encodes at CRF 34 to 46 paired frame i with i, with no event": share(
            sum(not (one.inexact or one.faults) for one in starved), len(starved)
        ),
        "Files refused": share(sum(one.failure == "refused" for one in grades), len(grades)),
        "Crashes": share(sum(one.failure.startswith("crashed") for one in grades), len(grades)),
    }
    return "\n".join(["| What | Measured |", "|---|---|", *(f"| {name} | {value} |" for name, value in rows.items())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=int, default=550)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tuning", action="store_true", help="use the clips that the constants were chosen on")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of some files")
    options = parser.parse_args()
    grades = []
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        footage = [Footage(clip, folder) for clip in clips() if clip.held_out != options.tuning]
        for number, one in trials(footage, folder, options.only or range(options.files), options.seed):
            grades.append(one)
            if one.faults:
                print(f"{number} {one.truth.clip} {one.truth.steps} {one.truth.recipe}\n    {one.faults}", flush=True)
        used = {one.truth.clip for one in grades}
        print(f"\n{table(grades, {own.clip.name for own in footage if own.clip.name in used and own.is_moving})}")


if __name__ == "__main__":
    main()
