"""Holds a report against the truth. It uses only the public API, so it can grade any release."""

import inspect
from dataclasses import dataclass, field
from pathlib import Path

import streamqa
from benchmarks.chains.clips import Footage
from benchmarks.chains.compose import Truth
from benchmarks.chains.pictures import GEOMETRY_STEPS
from benchmarks.chains.timing import BLACK

_GRADED_KINDS = ("drop", "repeat", "freeze", "black", "foreign", "judder", "colour")
_GEOMETRY_WORDS = ("cropped", "shifted", "stretched")
_CHEAPLY = {"metrics": "psnr", "every": 5, "workers": 1}
if "display" in inspect.signature(streamqa.watch).parameters:
    _CHEAPLY["display"] = "none"


@dataclass
class Grade:
    truth: Truth
    frames: int = 0
    inexact: list[int] = field(default_factory=list)  # paired with another frame than their source
    wrong: list[int] = field(default_factory=list)  # those of them marked certain, where the two frames look different
    uncertain: int = 0
    missed_events: list[tuple] = field(default_factory=list)
    false_events: list[tuple] = field(default_factory=list)  # that no true event is near
    invented_geometry: list[str] = field(default_factory=list)
    failure: str = ""  # a refusal or a crash

    @property
    def faults(self) -> str:
        found = {
            name: getattr(self, name) for name in ("failure", "missed_events", "false_events", "invented_geometry")
        }
        found["wrong"] = self.wrong and f"{len(self.wrong)} from {self.wrong[0]} to {self.wrong[-1]}"
        return "; ".join(f"{name.replace('_', ' ')} {value}" for name, value in found.items() if value)


def grade(folder: Path, footage: Footage) -> Grade:
    result = Grade(truth := Truth.load(folder))
    try:
        report = streamqa.watch(folder / "reference.mkv", folder / "output.mkv", **_CHEAPLY)
    except Exception as error:
        result.frames, result.missed_events = len(truth.output), truth.events
        result.failure = "refused" if isinstance(error, streamqa.StreamqaError) else f"crashed with {error!r}"
        return result
    output = report.outputs[0]
    _grade_frames(result, output, footage)
    _grade_events(result, [(one.kind, one.time, one.duration) for one in output.events if one.kind in _GRADED_KINDS])
    if not set(truth.steps) & set(GEOMETRY_STEPS):
        notes = output.adjustments + output.warnings
        result.invented_geometry = [note for note in notes if any(word in note for word in _GEOMETRY_WORDS)]
    return result


def _grade_frames(result: Grade, output, footage: Footage) -> None:
    def counts_fields(side: str) -> bool:
        return any(note.startswith(side) and "count fields" in note for note in output.adjustments)

    reference, shown = result.truth.reference, result.truth.output
    if counts_fields("reference"):
        reference = [[frame] for fields in reference for frame in fields for _ in range(3 - len(fields))]
    if counts_fields("output"):
        shown = [[mix] for fields in shown for mix in fields for _ in range(3 - len(fields))]
    held = {frame for fields in reference for frame in fields}
    result.frames = len(output.frames)
    for frame in output.frames:
        sources = {source for mix in shown[frame.frame] for source in mix}
        paired = set() if frame.ref_frame is None else set(reference[frame.ref_frame])
        certain = getattr(frame, "certain", True)
        result.uncertain += not certain
        unpaired = (frame.status == "black" and BLACK in sources) or (frame.status == "foreign" and sources - held)
        if not (sources & paired or unpaired):
            result.inexact.append(frame.frame)
            alike = any(footage.look_the_same(a, b) for a in sources for b in paired if min(a, b) >= 0)
            result.wrong += [frame.frame] * (certain and not alike)


def _grade_events(result: Grade, found: list[tuple]) -> None:
    """An event of the right kind that is out by more than a frame is missed, but is not also false."""
    slack = 1.01 * result.truth.period + 0.008 * ("jitter" in result.truth.steps)

    def is_near(event: tuple, true: tuple) -> bool:
        ends = [start + duration * (kind != "drop") for kind, start, duration in (event, true)]
        return event[0] == true[0] and event[1] < ends[1] + 0.3 and true[1] < ends[0] + 0.3

    for true in result.truth.events:
        near = next((event for event in found if is_near(event, true)), None)
        if near:
            found.remove(near)
        if not (near and abs(near[1] - true[1]) <= slack and abs(near[2] - true[2]) <= slack):
            result.missed_events.append((true[0], round(true[1], 3), round(true[2], 3), near))
    result.false_events = found
