"""What a chain does in time: faults on either side, then rate conversion or interlacing."""

import random
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from fractions import Fraction

from benchmarks.chains.clips import Footage
from benchmarks.chains.looks import BLACK, FOREIGN, Looks
from benchmarks.chains.truth import TIMING_KINDS, Fault

_FAULTS_APART = 10  # frames
_FAULTS_APART_ANYWHERE = 100  # frames; a still picture between two faults cannot separate them as motion does
_NTSC = Fraction(30000, 1001)
RATES = [(25, 15), (50, 25), (30, 25), (30, _NTSC), (25, 24), (25, 50), (24, 25), (25, 30), (24, 60), (24, _NTSC)]
# The event that each fault is, its lengths in frames, and whether the programme waits for it.
_COVERINGS = {
    "frame doubled": ("repeat", (1, 1, 2, 5), True),
    "frame held": ("repeat", (1, 2, 5), False),
    "freeze": ("freeze", (32, 40), False),
    "stall": ("freeze", (32, 50), True),
    "black": ("black", (2, 10, 25), False),
    "replaced": ("foreign", (10, 25), False),
    "inserted": ("foreign", (10, 50), True),
}
FAULTS = ("drop", "drop", "goes back", "black in the reference only", "freeze in both", "black in both", *_COVERINGS)


@dataclass
class Script:
    """Both sides as frames of the clip, at the reference's rate."""

    reference: list[int]
    output: list[int]
    events: list[Fault] = field(default_factory=list)


def write_script(footage: Footage, faults: list[str], chance: random.Random, anywhere: bool = False) -> Script | None:
    """Unless `anywhere`, faults fall only where the picture moves. None if the clip has no room for them."""

    def moves(frames: list[int]) -> bool:
        return anywhere or all(frame >= 0 and footage.looks.moves[frame] for frame in frames)

    apart = _FAULTS_APART_ANYWHERE if anywhere else _FAULTS_APART
    for _ in range(200):
        script, earliest = Script(*(list(range(len(footage.frames))) for _ in range(2))), apart
        for position, fault in enumerate(faults):
            room = max((len(script.output) - earliest) // (len(faults) - position), 1)
            at = earliest + chance.randrange(room)
            if anywhere:  # each in a part of its own, or they would crowd into the first half
                at = max(earliest, int((position + chance.random()) * len(script.output) / len(faults)))
            if at + apart >= len(script.output) or not moves(script.output[at - 2 : at + 3]):
                break
            after = _apply(fault, script, at, chance)
            earliest = after + apart
            if earliest >= len(script.output) or not moves(script.output[after : after + 3]):
                break
        else:
            return script
    return None


def start_apart(script: Script, chance: random.Random, most_frames: int) -> list[str]:
    """Cuts the start off one side, now and then, short of the first fault."""
    untouched = next(
        frame
        for frame, pair in enumerate(zip([*script.reference, None], [*script.output, 0], strict=False))
        if pair != (frame, frame)
    )
    room = min(untouched - _FAULTS_APART, most_frames)
    side = chance.choice(["", "", "", "starts late", "starts first"])
    if not side or room < 1:
        return []
    frames = chance.randint(1, room)
    del (script.output if side == "starts late" else script.reference)[:frames]
    if side == "starts late":
        script.events = [fault._replace(start=fault.start - frames) for fault in script.events]
    return [f"{side} by {frames}"]


def _apply(fault: str, script: Script, at: int, chance: random.Random) -> int:
    """Returns the first output frame after the fault."""
    output, shown = script.output, script.output[at]
    place = script.reference.index(shown)
    if fault == "drop":
        frames = chance.choice([1, 1, 2, 3, 10, 20])
        del output[at : at + frames]
        script.events.append(Fault("drop", at, frames))
        return at
    if fault == "black in the reference only":
        script.reference[place:place] = [BLACK] * (frames := chance.choice([3, 25, 60]))
        script.events.append(Fault("drop", at, frames))
        return at
    if fault == "goes back":
        output[at:at] = output[at - (frames := chance.choice([6, _FAULTS_APART])) : at]
        script.events.append(Fault("repeat", at, frames))
        return at + frames
    if fault.endswith("in both"):
        script.reference[place:place] = output[at:at] = [BLACK if "black" in fault else output[at - 1]] * 20
        return at + 20
    kind, lengths, waits = _COVERINGS[fault]
    frames = chance.choice(lengths)
    cover = [
        FOREIGN - frame if kind == "foreign" else BLACK if kind == "black" else output[at - 1]
        for frame in range(frames)
    ]
    output[at : at if waits else at + frames] = cover
    script.events.append(Fault(kind, at, frames))
    return at + frames


def with_leeway(script: Script, looks: Looks, shown: Container[int]) -> list[Fault]:
    """The faults, with all that their pictures leave open. A rate conversion keeps only the `shown` output frames."""
    starts = [*(fault.start for fault in script.events), len(script.output)]
    ends = [0, *map(_end, script.events)]
    return [
        _with_leeway(fault, script, looks, shown, range(ends[number], starts[number + 1]))
        for number, fault in enumerate(script.events)
    ]


def _end(fault: Fault) -> int:
    return fault.start + fault.duration * (fault.kind != "drop")


def _with_leeway(fault: Fault, script: Script, looks: Looks, shown: Container[int], room: range) -> Fault:
    """`room` is the output between the faults on either side."""
    output, reference, start, end = script.output, script.reference, fault.start, _end(fault)
    before, after = (reference.index(output[frame]) - frame for frame in (start - 1, end))

    def fits(frame: int, offset: int) -> bool:
        return not 0 <= frame + offset < len(reference) or looks.same(output[frame], reference[frame + offset])

    def run(frames: range, holds: Callable[[int], bool]) -> int:
        return next((count for count, frame in enumerate(frames) if not holds(frame)), len(frames))

    def is_held(frame: int) -> bool:
        return looks.same(output[frame], output[frame - 1])

    back, length = range(start - 1, room.start, -1), end - start
    if before != after:  # the delay changes, which shows wherever the picture moves on both sides
        ahead = range(start, room.stop - length)
        earlier = run(back, lambda frame: fits(frame + length, after) and (not length or is_held(frame)))
        later = run(ahead, lambda frame: fits(frame, before))
        fault = fault._replace(earlier=earlier, later=later, visible=earlier < len(back) and later < len(ahead))
    else:
        covered = [frame for frame in range(start, end) if frame in shown and not fits(frame, before)] or [start]
        earlier = run(back, lambda it: looks.same(output[it], output[start]) and (fault.kind == "black" or is_held(it)))
        fault = fault._replace(
            earlier=earlier,
            later=covered[0] - start,
            shorter=length - (covered[-1] + 1 - covered[0]),
            longer=earlier + run(range(end, room.stop), lambda frame: looks.same(output[frame], output[start])),
            visible=any(it in shown and looks.visibly_differ(output[it], reference[it + before]) for it in covered),
        )
    if not fault.visible:
        return fault._replace(other_kinds=TIMING_KINDS)
    if fault.kind not in ("repeat", "freeze"):
        return fault
    # Only its length tells a repeat from a freeze, and a black picture that is held is also black.
    of_other_lengths = ("repeat", "freeze") * bool(fault.shorter or fault.longer)
    return fault._replace(other_kinds=of_other_lengths + ("black",) * looks.same(output[start], BLACK))


Mix = tuple[int, int, float]  # two frames of the clip, and the share of the second


def converted(frames: list[int], step: Fraction, blended: bool, chance: random.Random) -> tuple[list[Mix], Fraction]:
    """A picture for each `step` frames, and the time of the first one in frames."""
    phase = Fraction(chance.randrange(100), 100)
    mixes = []
    for position in (phase + step * picture for picture in range(int((len(frames) - 1 - phase) / step))):
        first, second, share = frames[int(position)], frames[int(position) + 1], float(position % 1)
        if blended and abs(second - first) != 1:  # converters do not blend across a cut
            first = second = second if share >= 0.5 else first
        mixes.append((first, second, share) if blended else (first, first, 0.0))
    return mixes, phase + Fraction(blended, 2)
