"""What a chain does in time: faults on either side, then rate conversion or interlacing."""

import random
from dataclasses import dataclass, field
from fractions import Fraction

from benchmarks.chains.clips import Footage

BLACK, FOREIGN = -1, -1000  # in place of a frame of the clip; foreign frames count down from FOREIGN
_FAULTS_APART = 10  # frames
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
    events: list[tuple[str, int, int]] = field(default_factory=list)  # kind, first output frame, frames


def write_script(footage: Footage, faults: list[str], chance: random.Random) -> Script | None:
    """Faults fall only where the picture moves. None if the clip has no room for them."""

    def moves(frames: list[int]) -> bool:
        return all(frame >= 0 and footage.moves[frame] for frame in frames)

    for _ in range(200):
        script, earliest = Script(*(list(range(len(footage.frames))) for _ in range(2))), _FAULTS_APART
        for position, fault in enumerate(faults):
            at = earliest + chance.randrange(max((len(script.output) - earliest) // (len(faults) - position), 1))
            if at + _FAULTS_APART >= len(script.output) or not moves(script.output[at - 2 : at + 3]):
                break
            after = _apply(fault, script, at, chance)
            earliest = after + _FAULTS_APART
            if earliest >= len(script.output) or not moves(script.output[after : after + 3]):
                break
        else:
            return script
    return None


def _apply(fault: str, script: Script, at: int, chance: random.Random) -> int:
    """Returns the first output frame after the fault."""
    output, shown = script.output, script.output[at]
    place = script.reference.index(shown)
    if fault == "drop":
        frames = chance.choice([1, 1, 2, 3, 10, 20])
        del output[at : at + frames]
        script.events.append(("drop", at, frames))
        return at
    if fault == "black in the reference only":
        script.reference[place:place] = [BLACK] * (frames := chance.choice([3, 25, 60]))
        script.events.append(("drop", at, frames))
        return at
    if fault == "goes back":
        output[at:at] = output[at - (frames := chance.choice([6, _FAULTS_APART])) : at]
        script.events.append(("repeat", at, frames))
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
    script.events.append((kind, at, frames))
    return at + frames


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
