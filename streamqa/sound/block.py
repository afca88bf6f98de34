"""What goes into a comparison of sound, and what comes out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# Sound is compared from 120 Hz to 4 kHz. Every codec keeps that band, and chains often remove the rumble below it.
RATE = 8000
HIGH_PASS_HZ = 120
BLOCK_SECONDS = 0.5
REACH_SECONDS = 2.0  # how far sound is searched for, on either side of where the pictures put it
SOUNDING_DB = -55.0  # dBFS. Noise gates and starved codecs remove what is quieter, and nobody calls that silence
FAINT_DB = -75.0  # dBFS. A quiet passage that was turned down is still matched above this
FLOOR_DB = -100.0


class Instant(NamedTuple):
    time: float  # seconds on the output's timeline
    note: Any  # of the block in which it lies


@dataclass(frozen=True)
class Signal:
    samples: np.ndarray  # channels by samples at RATE, zero where there are none
    present: np.ndarray  # for each sample, whether there was one
    channels: tuple[str, ...]  # FFmpeg's names, such as FL; empty names where the layout does not say


@dataclass(frozen=True)
class Block:
    """About half a second of the output, with the reference's sound around the same pictures."""

    time: float
    output: Signal
    reference: Signal  # longer by REACH_SECONDS at each end
    known: np.ndarray  # for each output sample, whether a lack of sound there is the output's doing
    picture_delay: float = 0.0  # the output's timestamps less the reference's
    paired: bool = True  # its pictures are surely paired; otherwise the delay is that of earlier ones
    moving: bool = True  # so the pictures would show a change of delay
    steady: bool = True  # the delay has not changed lately, as it does all the time at another speed
    note: Any = None  # the caller's own
    speed: float = 1.0  # of the pictures: seconds of the reference in a second of the output
    reference_at_speed: Signal | None = None  # at another speed: `reference` with all its lengths times that speed

    @property
    def seconds(self) -> float:
        return len(self.known) / RATE

    def instant(self, seconds: float = 0.0) -> Instant:
        return Instant(self.time + seconds, self.note)


@dataclass(frozen=True)
class Finding:
    """A fault. It comes as `active` once it is certain, and again when it is over. Those of a kind never overlap."""

    kind: str
    start: Instant
    end: float
    detail: str = ""
    active: bool = False


def decibels(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def sounds(samples: np.ndarray, above_db: float = SOUNDING_DB) -> bool:
    return bool(samples.size and decibels(np.einsum("ij,ij", samples, samples) / samples.shape[1]) > above_db)
