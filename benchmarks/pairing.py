"""How often frames are paired with their true source, and faults are found, in the cases of benchmarks.corpus.

    python -m benchmarks.pairing FOLDER... [--watch] [--jobs N] [--only NAME... [--verbose]] [--table-only]

Every complete case under the folders is graded. Its stored fingerprints are replayed through the aligner, or with
--watch its videos go through `streamqa.watch`, which may be that of another release.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.chains.grading import DOUBTFUL, METRICS, Grade, grade, watched

_MANY_WRONG = 0.02  # as a share of a file's frames


def _share(grades: list[Grade], part: Callable[[Grade], int], whole: Callable[[Grade], int] = lambda _: 1) -> str:
    """Empty where there is nothing to measure."""
    some, total = sum(map(part, grades)), sum(map(whole, grades))
    return f"{some / total:.3%} ({some:,} of {total:,})" if total else ""


def _hourly(grades: list[Grade], events: Callable[[Grade], list]) -> str:
    count, hours = sum(len(events(one)) for one in grades), sum(one.truth.seconds for one in grades) / 3600
    return f"{count / hours:.1f} an hour ({count} in {hours:.2f} hours)" if hours else ""


def _calibration(grades: list[Grade]) -> str:
    if not (doubtful := [frame for one in grades for frame in one.doubtful]):
        return ""
    confidence, right = map(fmean, zip(*doubtful, strict=True))
    return f"mean {confidence:.3f}, right {right:.3f} ({len(doubtful):,} frames)"


def _has_false_event(one: Grade) -> bool:
    return bool(one.false_events or one.invented_geometry)


def table(grades: list[Grade]) -> str:
    clean = [one for one in grades if one.truth.is_clean_programme and not one.failure]
    rows = {}
    for metric in METRICS:
        scored = [one for one in clean if metric in one.false_by_metric]
        rows[f"False events in clean programmes, with {metric}"] = _hourly(
            scored, lambda one, metric=metric: one.false_by_metric[metric]
        )
    rows["False events in clean programmes, without dips"] = _hourly(clean, lambda one: one.false_events)
    rows["False warnings (overlay, combing, variable rate) in them"] = _hourly(clean, lambda one: one.false_warnings)
    materials = {"programme": "programmes", "chain": "short chains", "recording": "RTP recordings"}
    measures = {
        "Frames wrong and certain": partial(_share, part=lambda one: len(one.wrong), whole=lambda one: one.frames),
        "Visible faults found as exactly one event, start and length within a frame": partial(
            _share, part=lambda one: one.visible_faults - len(one.missed_events), whole=lambda one: one.visible_faults
        ),
        "Files with a false event or invented geometry": partial(_share, part=_has_false_event),
        "Frames marked uncertain, on moving content": partial(
            _share, part=lambda one: one.uncertain_moving, whole=lambda one: one.moving
        ),
        "Frames marked uncertain, on all content": partial(
            _share, part=lambda one: one.uncertain, whole=lambda one: one.frames
        ),
        f"Frames with a confidence from {DOUBTFUL[0]} to {DOUBTFUL[1]}": _calibration,
        f"Files with over {_MANY_WRONG:.0%} of frames wrong and certain": partial(
            _share, part=lambda one: len(one.wrong) > _MANY_WRONG * one.frames, whole=lambda one: one.frames > 0
        ),
    }
    for title, measure in measures.items():
        for material, name in materials.items():
            chosen = [one for one in grades if one.truth.material == material and not one.truth.starved]
            rows[f"{title}: {name}"] = measure(chosen)
    rows |= {
        "Clean encodes at CRF 34 to 46 paired frame i with i, with no event": _share(
            [one for one in grades if one.truth.starved], lambda one: not (one.inexact or one.faults)
        ),
        "Files refused": _share(grades, lambda one: one.failure == "refused"),
        "Crashes": _share(grades, lambda one: one.failure.startswith("crashed")),
    }
    lines = (f"| {name} | {value} |" for name, value in rows.items() if value)
    return "\n".join(["| What | Measured |", "|---|---|", *lines])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--watch", action="store_true")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--only", nargs="+", default=["*"], help="names of cases, their ends (such as 45), or patterns")
    parser.add_argument("--verbose", "-v", action="store_true", help="list every frame that is inexact or in doubt")
    parser.add_argument("--table-only", action="store_true", help="name no failing case, as befits the test part")
    options = parser.parse_args()
    cases = sorted(path.parent for folder in options.folders for path in folder.rglob("truth.json"))
    cases = [case for case in cases if any(fnmatch(f"-{case.name}", f"*-{name}") for name in options.only)]
    run = watched
    if not options.watch:
        from benchmarks.chains import replay  # another release may lack the modules that it imports

        run, cases = replay.replayed, list(filter(replay.is_stored, cases))
    if not cases:
        parser.error("there is no such case")
    grades = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for one in (pool.map if options.jobs > 1 else map)(partial(grade, run=run, verbose=options.verbose), cases):
            grades.append(one)
            if (one.faults or options.verbose) and not options.table_only:
                heading = f"{one.name}: {one.faults or 'passes'} <- {one.truth.steps} {one.truth.recipe}"
                print(heading, *one.details, sep="\n    ", flush=True)
    print(f"\n{table(grades)}")


if __name__ == "__main__":
    main()
