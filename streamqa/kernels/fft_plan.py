"""How to transform one length: the radices, their order, and the tables that c/fft.c reads."""

import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from streamqa.kernels.library import LANES, Count

# The radices that have unrolled code, with the cost of a pass in vector instructions per value, loads and stores too.
RADIX_COSTS = {1: 6.0, 2: 8.0, 3: 10.0, 4: 10.0, 5: 12.4, 6: 12.0, 7: 14.6, 8: 12.5, 9: 14.9, 10: 14.4, 12: 15.0}
TWIDDLE_COST = 4.0
GATHERING, PLAIN, TWIDDLED = range(3)


class _Passes(ctypes.Structure):
    _fields_ = (
        *((name, Count) for name in ("length", "step_count")),
        *((name, ctypes.c_char_p) for name in ("steps", "twiddles", "inputs", "outputs")),
    )


class _Plan(ctypes.Structure):
    _fields_ = (
        ("passes", _Passes),
        ("rough", Count),
        ("convolution", _Passes),
        *((name, ctypes.c_char_p) for name in ("second_inputs", "response", "chirp")),
    )


class Plans(ctypes.Structure):
    """`fft_plans` of c/spectrum.h."""

    _fields_ = (("down", _Plan), ("across", _Plan))


@dataclass(frozen=True)
class _Transform:
    """Decimation in time, in place and depth first, so that all passes but the last stay in the first-level cache."""

    inputs: np.ndarray  # the number of the input that each place takes
    outputs: np.ndarray  # the number of the output that each place ends with
    steps: list[tuple[int, ...]] = field(default_factory=list)  # as `fft_step`
    twiddles: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))


def plans(height: int, width: int) -> tuple[Plans, np.ndarray]:
    """Also the horizontal frequency at each place of a spectrum's strip."""
    (down, _), (across, order) = _plan(height), _plan(width)
    return Plans(down, across), order


def _plan(length: int) -> tuple[_Plan, np.ndarray]:
    rough = _rough_part(length)
    if rough == 1:
        whole = _smooth(length)
        return _Plan(_passes(whole)), whole.inputs
    powers = _generator_powers(rough) if _rough_part(rough - 1) == 1 else None
    # Both transforms of a convolution are inverse ones, which makes a correlation: result k = Σ term[j]·wave[j + k].
    if powers is not None:  # Rader's method, for a prime p where the radices divide p - 1
        wave, inner, chirp = np.exp(2j * np.pi * powers / rough), _smooth(rough - 1), None
        first = _Transform(np.append(powers[inner.inputs], 0), np.append(powers[inner.outputs], 0))
    else:  # Bluestein's, for any length, at twice the size: 2jk = (j + k)² - j² - k²
        sizes = [size for size in range(2 * rough - 1, 3 * rough) if _rough_part(size) == 1]
        size = min(sizes, key=lambda size: size * _cost(_radices(size)))
        wave, inner = np.exp(1j * np.pi * (np.arange(size) ** 2 % (2 * rough)) / rough), _smooth(size)
        first, chirp = _Transform(np.arange(rough), np.arange(rough)), _turns(wave[:rough].conj())
    whole = _joined(first, _radices(length // rough) if length > rough else ())
    second_inputs = _numbers(np.argsort(inner.outputs)[inner.inputs])
    response = _turns((np.fft.fft(wave) / len(wave))[inner.outputs])
    return _Plan(_passes(whole), rough, _passes(inner), second_inputs, response, chirp), whole.inputs


def _smooth(length: int) -> _Transform:
    *outer, radix = _radices(length)
    return _joined(_Transform(np.arange(radix), np.arange(radix), [(GATHERING, radix, 0, 1, 0)]), tuple(outer))


def _joined(part: _Transform, radices: tuple[int, ...]) -> _Transform:
    """Join copies of a transform into a longer one. The last radix runs first."""
    for radix in reversed(radices):
        span, copies = len(part.inputs), np.arange(radix)
        length, twiddles = radix * span, part.twiddles
        if math.gcd(radix, span) == 1:  # Good and Thomas: this order of inputs and outputs needs no twiddles
            kind, inputs = PLAIN, np.add.outer(copies * span, radix * part.inputs) % length
            outputs = np.add.outer(copies * span * pow(span, -1, radix), part.outputs * radix * pow(radix, -1, span))
        else:
            kind, inputs = TWIDDLED, np.add.outer(copies, radix * part.inputs)
            outputs = np.add.outer(copies * span, part.outputs)
            twiddles = np.append(twiddles, np.exp(2j * np.pi * np.outer(part.outputs, copies[1:]) / length))
        steps = [*_repeated(part.steps, radix, span), (kind, radix, 0, span, len(part.twiddles))]
        part = _Transform(inputs.ravel(), outputs.ravel() % length, steps, twiddles)
    return part


def _repeated(steps: list[tuple[int, ...]], times: int, span: int) -> Iterator[tuple[int, ...]]:
    if len(steps) == 1 and steps[0][0] == GATHERING:  # runs that follow each other are one step
        yield GATHERING, span, 0, times, 0
        return
    for copy in range(times):
        for kind, radix, first, butterflies, twiddle in steps:
            yield kind, radix, first + copy * span, butterflies, twiddle


def _rough_part(length: int) -> int:
    """What is left when the radices are divided out."""
    for radix in list(RADIX_COSTS)[1:]:
        while length % radix == 0:
            length //= radix
    return length


@cache
def _radices(length: int) -> tuple[int, ...]:
    """The cheapest factors of a length that has no rough part."""
    splits = [(radix, *_radices(length // radix)) for radix in RADIX_COSTS if 1 < radix < length and not length % radix]
    return min(splits + [(length,)] * (length in RADIX_COSTS), key=_cost)


def _cost(radices: tuple[int, ...]) -> float:
    twiddled = [radix for level, radix in enumerate(radices) if math.gcd(radix, math.prod(radices[level + 1 :])) > 1]
    return sum(RADIX_COSTS[radix] for radix in radices) + sum(TWIDDLE_COST * (1 - 1 / radix) for radix in twiddled)


def _generator_powers(length: int) -> np.ndarray | None:
    """Every residue but 0, as the powers of one of them. None unless the length is prime."""
    if any(length % divisor == 0 for divisor in range(2, math.isqrt(length) + 1)):
        return None
    candidates = ([pow(base, power, length) for power in range(length - 1)] for base in count(2))
    return np.array(next(powers for powers in candidates if len(set(powers)) == length - 1))


def _passes(transform: _Transform) -> _Passes:
    length = len(transform.inputs)
    places = np.pad(np.argsort(transform.outputs), (0, -length % LANES), constant_values=length)
    tables = _numbers(transform.steps), _turns(transform.twiddles), _numbers(transform.inputs), _numbers(places)
    return _Passes(length, len(transform.steps), *tables)


def _numbers(values: Any) -> bytes:
    return np.asarray(values, np.int32).tobytes()


def _turns(values: np.ndarray) -> bytes:
    return values.astype(np.complex64).tobytes()
