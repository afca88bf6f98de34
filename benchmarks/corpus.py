"""Builds the cases that benchmarks.pairing grades, in FOLDER/PART/SET. Cases that are complete are kept.

    python -m benchmarks.corpus FOLDER {tuning,test} [SET...] [--seed N]

A case is a folder with two videos, their fingerprints and the truth. The two parts share no source clip, except that
all RTP recordings show one programme. Choose constants on the tuning part, and never debug on the test part.
"""

import argparse
import random
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from benchmarks.chains import compose, programmes, recordings
from benchmarks.chains.clips import Footage, clips, unseen_clips
from benchmarks.chains.replay import store
from benchmarks.chains.truth import Truth

_SEEDS = {"tuning": 7001, "test": 40961}
_SETS = {"tuning": ("chains", "rtp", "programmes"), "test": ("chains", "rtp", "programmes", "plain", "hours")}
_CHAINS = {"tuning": 330, "test": 550}
_PROGRAMMES = {"tuning": (8, 12, 120), "test": (0, 20, 180)}  # how many are clean and faulty, and their seconds
_SECONDS_A_FAULT = 20
_PLAIN_SECONDS = 1800
_CLEAN_HOURS, _HOURS_CASE_SECONDS, _HOURS_SIZE = 10, 600, (192, 108)
_STARVED_EVERY = 11  # files; a prime, so that every clip gets some


def _is_made(case: Path) -> bool:
    return (case / "truth.json").exists()


def _share_looks(footage: Footage, case: Path) -> None:
    if not (case / "looks.npy").exists():
        case.mkdir(parents=True, exist_ok=True)
        (case / "looks.npy").hardlink_to(footage.looks.path)


def chains(footage: list[Footage], folder: Path, numbers: Iterable[int], seed: int) -> Iterator[Path]:
    for number in numbers:
        own, chance = footage[number % len(footage)], random.Random(f"{seed} {number}")
        case = folder / f"{seed}-{own.clip.name}-{number}".replace(" ", "-")
        _share_looks(own, case)
        if not _is_made(case):
            other = chance.choice([other for other in footage if other.clip.family != own.clip.family])
            compose.make(own, other, chance, case, starved=number % _STARVED_EVERY == _STARVED_EVERY - 1).save(case)
        yield case


def programme(footage: list[Footage], case: Path, seconds: float, **options) -> Path:
    """The case's name is its seed. The options are those of `programmes.make`."""
    if not _is_made(case):
        programmes.make(footage, random.Random(case.name), case, seconds, **options).save(case)
    return case


def _cases(name: str, part: str, seed: int, folder: Path, clip_folder: Path) -> Iterator[Path]:
    held_out = part == "test"
    more = unseen_clips() if name != "chains" else []
    footage = [Footage(clip, clip_folder) for clip in clips() + more if clip.held_out == held_out]
    if name == "chains":
        yield from chains(footage, folder, range(_CHAINS[part]), seed)
    elif name == "rtp":
        for recording in recordings.recordings(held_out):
            _share_looks(sent := recordings.sent_footage(recording, clip_folder), case := folder / recording.stem)
            if not _is_made(case):
                recordings.make(recording, sent, case).save(case)
            yield case
    elif name == "programmes":
        clean, faulty, seconds = _PROGRAMMES[part]
        for number in range(max(clean, faulty)):
            if number < faulty:
                yield programme(
                    footage, folder / f"{seed}-faulty-{number}", seconds, faults=seconds // _SECONDS_A_FAULT
                )
            if number < clean:
                yield programme(footage, folder / f"{seed}-clean-{number}", seconds)
    elif name == "plain":
        yield programme(footage, folder / f"{seed}-plain", _PLAIN_SECONDS, plain=True)
    else:
        seconds, numbers = 0.0, count()
        while seconds < 3600 * _CLEAN_HOURS:  # a chain at a higher frame rate shortens its programme
            case = folder / f"{seed}-hours-{next(numbers)}"
            yield programme(footage, case, _HOURS_CASE_SECONDS, size=_HOURS_SIZE, with_looks=False)
            seconds += Truth.load(case).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("part", choices=_SETS)
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(_SETS['test'])}; by default all that the part has")
    parser.add_argument("--seed", type=int)
    options = parser.parse_args()
    part, root = options.part, options.folder.absolute()
    if unknown := set(options.sets) - set(_SETS[part]):
        parser.error(f"the {part} part has no set named {', '.join(unknown)}")
    (root / "clips").mkdir(parents=True, exist_ok=True)
    seed = _SEEDS[part] if options.seed is None else options.seed
    for name in options.sets or _SETS[part]:
        for case in _cases(name, part, seed, root / part / name, root / "clips"):
            if name != "hours":  # their thumbnails would take 33 GB
                store(case)
            print(case, flush=True)


if __name__ == "__main__":
    main()
