"""Holds an outcome against the truth. It uses only the public API, so it can grade any release."""

import inspect
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import streamqa
from benchmarks.chains.looks import BLACK, Looks
from benchmarks.chains.pictures import GEOMETRY_STEPS
from benchmarks.chains.truth import SIDES, TIMING_KINDS, Fault, Truth, video

METRICS = ("psnr", "fsim")  # a clean programme is watched once with each, since only the first metric gives dips
DOUBTFUL = (0.5, 0.99)  # the confidences whose calibration is measured
_GRADED_KINDS = (*TIMING_KINDS, "judder", "colour")
_GEOMETRY_WORDS = ("cropped", "shifted", "stretched")
_WARNING_WORDS = ("overlay", "combed", "variable frame rate")
_NEAR_SECONDS = 0.3  # an event this close to a fault is taken to be about it
_JITTER_SLACK_SECONDS = 0.008
_CHEAPLY = {"workers": 1} | ({"display": "none"} if "display" in inspect.signature(streamqa.watch).parameters else {})

Event = tuple[str, float, float]  # kind, start and duration in seconds


class Pair(NamedTuple):
    frame: int
    ref_frame: int | None
    status: str
    certain: bool
    confidence: float | None  # None where the release does not report it
    reference_in_fields: bool  # whether the numbers count fields
    output_in_fields: bool


@dataclass
class Outcome:
    """What was said of a case, by `watch` or by the aligner alone."""

    pairs: list[Pair] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    events_by_metric: dict[str, list[Event]] = field(default_factory=dict)  # of a clean programme, through `watch`
    warnings: list[str] = field(default_factory=list)
    geometry: list[str] = field(default_factory=list)
    failure: str = ""  # a refusal or a crash


@dataclass
class Grade:
    name: str
    truth: Truth
    frames: int = 0
    inexact: int = 0  # paired with another frame than their source
    wrong: list[int] = field(default_factory=list)  # those of them marked certain, where the two frames look different
    uncertain: int = 0
    moving: int = 0
    uncertain_moving: int = 0
    doubtful: list[tuple[float, bool]] = field(default_factory=list)  # confidence, and whether the pair looks right
    missed_events: list[tuple] = field(default_factory=list)
    false_events: list[Event] = field(default_factory=list)
    false_by_metric: dict[str, list[Event]] = field(default_factory=dict)
    false_warnings: list[str] = field(default_factory=list)
    invented_geometry: list[str] = field(default_factory=list)
    failure: str = ""
    details: list[str] = field(default_factory=list)  # a line for each frame that is inexact or in doubt

    @property
    def visible_faults(self) -> int:
        return sum(fault.visible for fault in self.truth.events)

    @property
    def faults(self) -> str:
        names = "failure", "missed_events", "false_events", "false_warnings", "invented_geometry"
        found = {name: getattr(self, name) for name in names}
        found |= {f"false with {metric}": events for metric, events in self.false_by_metric.items()}
        found["wrong"] = self.wrong and f"{len(self.wrong)} from {self.wrong[0]} to {self.wrong[-1]}"
        return "; ".join(f"{name.replace('_', ' ')} {value}" for name, value in found.items() if value)


def watched(case: Path, truth: Truth) -> Outcome:
    metrics, every = (METRICS, 1) if truth.is_clean_programme else (METRICS[:1], 5)
    videos = [video(case, side) for side in SIDES]
    outputs = [streamqa.watch(*videos, metrics=metric, every=every, **_CHEAPLY).outputs[0] for metric in metrics]
    events = [[(event.kind, event.time, event.duration) for event in output.events] for output in outputs]
    output = outputs[0]
    in_fields = [any(note.startswith(side) and "count fields" in note for note in output.adjustments) for side in SIDES]
    pairs = [
        Pair(
            it.frame, it.ref_frame, it.status, getattr(it, "certain", True), getattr(it, "confidence", None), *in_fields
        )
        for it in output.frames
    ]
    by_metric = dict(zip(metrics, events, strict=True)) if truth.is_clean_programme else {}
    geometry = [note for note in output.adjustments + output.warnings if any(word in note for word in _GEOMETRY_WORDS)]
    return Outcome(pairs, events[0], by_metric, output.warnings, geometry)


def grade(case: Path, run: Callable[[Path, Truth], Outcome], verbose: bool = False) -> Grade:
    truth = Truth.load(case)
    try:
        outcome = run(case, truth)
    except streamqa.StreamqaError:
        outcome = Outcome(failure="refused")
    except Exception as error:
        outcome = Outcome(failure=f"crashed with {traceback.format_exc() if verbose else repr(error)}")
    result = Grade(case.name, replace(truth, reference=[], output=[]), failure=outcome.failure)
    if (looks := case / "looks.npy").exists():
        _grade_frames(result, truth, outcome.pairs, Looks(looks), verbose)
    _grade_events(result, [_rounded(event) for event in outcome.events if event[0] in _GRADED_KINDS])
    result.false_by_metric = {metric: list(map(_rounded, found)) for metric, found in outcome.events_by_metric.items()}
    if not set(truth.steps) & set(GEOMETRY_STEPS):
        result.invented_geometry = outcome.geometry
    if truth.material != "chain":
        words = [word for word in _WARNING_WORDS if word not in truth.steps]
        result.false_warnings = [warning for warning in outcome.warnings if any(word in warning for word in words)]
    if verbose:
        result.details += [*map(str, truth.events), f"events {list(map(_rounded, outcome.events))}", *outcome.warnings]
    return result


def _rounded(event: tuple) -> Event:
    return event[0], round(event[1], 4), round(event[2], 4)


def _item(frames: list[list], number: int, in_fields: bool) -> list:
    """What a frame holds, or one of its fields."""
    if not in_fields:
        return frames[number]
    fields = frames[number // 2]
    return [fields[number % len(fields)]]


def _grade_frames(result: Grade, truth: Truth, pairs: list[Pair], looks: Looks, verbose: bool) -> None:
    held = {frame for fields in truth.reference for frame in fields}
    result.frames = len(pairs)
    for pair in pairs:
        sources = {source for mix in _item(truth.output, pair.frame, pair.output_in_fields) for source in mix}
        paired = {BLACK} if pair.status == "black" else set()
        if pair.ref_frame is not None:
            paired = set(_item(truth.reference, pair.ref_frame, pair.reference_in_fields))
        is_exact = bool(sources & paired or (pair.status == "foreign" and sources - held))
        is_right = is_exact or any(looks.same(source, other) for source in sources for other in paired)
        moves = looks.is_moving if truth.material == "chain" else min(sources) >= 0 and looks.moves[min(sources)]
        result.inexact += not is_exact
        result.wrong += [pair.frame] * (pair.certain and not is_right)
        result.uncertain += not pair.certain
        result.moving += moves
        result.uncertain_moving += moves and not pair.certain
        if is_doubtful := pair.confidence is not None and DOUBTFUL[0] <= pair.confidence <= DOUBTFUL[1]:
            result.doubtful.append((pair.confidence, is_right))
        if verbose and (is_doubtful or not is_exact or not pair.certain):
            confidence = "" if pair.confidence is None else f" {pair.confidence:.3f}"
            result.details.append(
                f"{pair.frame}: shows {sorted(sources)}, paired with {sorted(paired)} (reference {pair.ref_frame}), "
                f"{pair.status}, {'certain' if pair.certain else 'uncertain'}{confidence}, "
                f"{'exact' if is_exact else 'looks the same' if is_right else 'WRONG'}"
            )


def _is_near(event: Event, fault: Fault) -> bool:
    end = event[1] + event[2] * (event[0] != "drop")
    last = fault.start + max(fault.later - fault.shorter, fault.longer, 0) + fault.duration * (fault.kind != "drop")
    return event[1] < last + _NEAR_SECONDS and fault.start - fault.earlier < end + _NEAR_SECONDS


def _is_about(event: Event, fault: Fault) -> bool:
    return event[0] in (fault.kind, *fault.other_kinds) and _is_near(event, fault)


def _grade_events(result: Grade, found: list[Event]) -> None:
    """An event of the right kind that is out by more than a frame is missed, but is not also false."""
    truth = result.truth
    slack = 1.01 * truth.period + _JITTER_SLACK_SECONDS * ("jitter" in truth.steps)

    def fits(event: Event, fault: Fault) -> bool:
        starts_right = -fault.earlier - slack <= event[1] - fault.start <= fault.later + slack
        return starts_right and -fault.shorter - slack <= event[2] - fault.duration <= fault.longer + slack

    taken = []
    for fault in (fault for fault in truth.events if fault.visible):
        about = [event for event in found if _is_about(event, fault)]
        if event := next((event for event in about if fits(event, fault)), about[0] if about else None):
            found.remove(event)
        taken.append((fault, event))
    invisible = [fault for fault in truth.events if not fault.visible]
    result.false_events = [event for event in found if not any(_is_about(event, fault) for fault in invisible)]
    for fault, event in taken:
        more = [other for other in result.false_events if _is_near(other, fault)]
        if more or not (event and fits(event, fault)):
            result.missed_events.append((*_rounded(fault), event, *more))
