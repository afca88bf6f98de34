"""How often frames are paired with their true source: by content, by frame number and by timestamp.

python -m benchmarks.pairing [--rounds N] [--seed N] [--tuning]
"""

import argparse
import random
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.edits import KINDS, Footage, Grade, Script, clips, grade, render, write_script
from tests.pipeline.outcome import measure

MODES = ("auto", "index", "time")
STARVED = "clean, CRF 31 to 46"
_SCORE_NOTHING = 10**9  # pairing does not depend on the scores


@dataclass(frozen=True)
class Trial:
    kind: str
    clip: str
    crf: int
    script: Script
    grades: dict[str, Grade]
    events: list[tuple[str, int, int]]  # those that pairing by content reported


def trials(
    footage: list[Footage], folder: Path, rounds: int, seed: int, modes: tuple[str, ...] = MODES
) -> Iterator[Trial]:
    """Edits go only where a clip moves. Clean encodes are made of every clip, the still ones too."""
    for own in footage:
        others = [other for other in footage if other.clip.path != own.clip.path]
        for kind in (*KINDS, STARVED):
            for round in range(rounds):
                chance = random.Random(f"{seed} {own.clip.name} {kind} {round}")
                crf = chance.choice([34, 38, 42, 46, 46]) if kind == STARVED else chance.randint(18, 30)
                if not (kind.startswith("clean") or own.is_moving) or not (script := write_script(kind, own, chance)):
                    continue
                files = render(script, own, chance.choice(others), crf, folder)
                results = {mode: _pair(*files, mode) for mode in modes}
                grades = {mode: grade(script, *result) for mode, result in results.items()}
                yield Trial(kind, own.clip.name, crf, script, grades, results["auto"][1])


def _pair(reference: Path, output: Path, mode: str) -> tuple[list, list]:
    try:
        outcome = measure(reference, output, metrics=("psnr",), every=_SCORE_NOTHING, align=mode)
    except ValueError:  # "no picture in common": every frame counts as wrong
        return [], []
    return list(zip(outcome.statuses, outcome.ref_frames, strict=True)), outcome.time_events


def table(done: list[Trial]) -> str:
    by_kind = defaultdict(list)
    for trial in done:
        by_kind[trial.kind].append(trial)
    lines = ["| Case | Files | Frames | By content | Events exact | By frame number | By timestamp |", "|---" * 7 + "|"]
    for kind, group in [*((kind, by_kind[kind]) for kind in (*KINDS, STARVED) if kind in by_kind), ("all", done)]:
        frames = sum(trial.grades["auto"].frames for trial in group)
        auto, index, time = (
            f"{sum(trial.grades[mode].right_frames for trial in group) / frames:.2%}" for mode in MODES
        )
        exact = sum(trial.grades["auto"].right_events for trial in group)
        lines.append(f"| {kind} | {len(group)} | {frames} | {auto} | {exact} | {index} | {time} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="files for each clip and kind of case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tuning", action="store_true", help="the clips that the constants were chosen on")
    options = parser.parse_args()
    done = []
    with tempfile.TemporaryDirectory() as folder:
        footage = [Footage(clip, Path(folder)) for clip in clips() if clip.tuning == options.tuning]
        for trial in trials(footage, Path(folder), options.rounds, options.seed):
            done.append(trial)
            result = trial.grades["auto"]
            if not result.right_events or result.right_frames < result.frames:
                wrong = result.frames - result.right_frames
                print(
                    f"{trial.clip}, {trial.kind}, CRF {trial.crf}: {wrong} frames wrong;",
                    f"events {trial.events}, true {trial.script.events}",
                    flush=True,
                )
    print(f"\nClips: {'; '.join(dict.fromkeys(trial.clip for trial in done))}\n\n{table(done)}")


if __name__ == "__main__":
    main()
