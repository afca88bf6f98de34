"""What is known of a case: the source of every frame, and the faults."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

TIMING_KINDS = ("drop", "repeat", "freeze", "black", "foreign")
SIDES = ("reference", "output")


class Fault(NamedTuple):
    """In frames within a script, and in seconds within the truth."""

    kind: str
    start: float
    duration: float
    # By how much its start and its duration could differ, and give pictures that look the same.
    earlier: float = 0
    later: float = 0
    shorter: float = 0
    longer: float = 0
    other_kinds: tuple[str, ...] = ()  # that describe the same pictures
    visible: bool = True  # if not, an event there is neither required nor false

    def in_seconds(self, rate: float, first_frame: float) -> "Fault":
        spans = {name: getattr(self, name) / rate for name in ("duration", "earlier", "later", "shorter", "longer")}
        return self._replace(start=(self.start - first_frame) / rate, **spans)


@dataclass(frozen=True)
class Truth:
    clip: str
    steps: list[str]
    recipe: str
    reference: list[list[int]]  # the source frames in each coded frame: one, or one for each field
    output: list[list[list[int]]]  # the same, and for each the one or two frames that it mixes
    events: list[Fault]
    period: float  # the longer of the two sides'
    starved: bool = False
    material: str = "chain"  # or "programme" or "recording"
    seconds: float = 0.0  # of the output

    @property
    def is_clean_programme(self) -> bool:
        return self.material == "programme" and not self.events

    @classmethod
    def load(cls, folder: Path) -> "Truth":
        stored = json.loads((folder / "truth.json").read_text())
        return cls(**stored | {"events": [Fault(*event) for event in stored["events"]]})

    def save(self, folder: Path) -> None:
        save_json(folder / "truth.json", vars(self))


def save_json(path: Path, value: object) -> None:
    """The file appears whole or not at all, since a corpus may be graded while it is being built."""
    (part := path.with_suffix(".part")).write_text(json.dumps(value))
    part.rename(path)


def video(folder: Path, side: str) -> Path:
    return next(folder.glob(f"{side}.*"))
