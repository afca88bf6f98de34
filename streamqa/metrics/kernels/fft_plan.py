"""How to transform one length: the radices, their order, and the tables that they read."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from streamqa.metrics.kernels.memory import whole_vectors

# The radices that have unrolled code, with the rough cost of a pass per value.
RADICES = {1: 4.0, 2: 4.2, 3: 4.4, 4: 4.4, 5: 4.8, 6: 4.8, 7: 5.8, 8: 5.0, 9: 5.6, 10: 5.6, 12: 6.0}


class Passes(NamedTuple):
    """Decimation in time, in place and depth first, so that all passes but the last stay in the first-level cache."""

    steps: np.ndarray  # a row per step: radix, first value, butterflies, first twiddle or -1 for a first pass
    twiddles: np.ndarray  # (count, 2)
    places: np.ndarray  # where in the line each input must lie; goes on unchanged to whole vectors


class Convolution(NamedTuple):
    """A length that the radices do not divide, as a circular convolution of one that they do.

    Rader's method serves a prime p where p - 1 is such a length. Bluestein's serves any, at twice the size.
    """

    length: int  # 0 where the radices suffice
    passes: Passes
    outputs: np.ndarray  # the one that each term gives
    chirp: np.ndarray  # (terms, 2); empty for Rader's method
    response: np.ndarray  # (size, 2)


class Plan(NamedTuple):
    length: int
    passes: Passes
    rest: Convolution


def plan(length: int) -> Plan:
    rough = _rough_part(length)
    if rough == 1:
        nothing = _pairs(np.zeros(0))
        return Plan(length, _passes(_radices(length)), Convolution(0, _passes((1,)), np.arange(0), nothing, nothing))
    rest, inputs = _convolution(rough)
    return Plan(length, _passes((*_radices(length // rough), rough), inputs), rest)


def _rough_part(length: int) -> int:
    for radix in list(RADICES)[1:]:
        while length % radix == 0:
            length //= radix
    return length


@cache
def _radices(length: int) -> tuple[int, ...]:
    """The cheapest factors of a length that has no rough part. 8 goes last: it is the fastest in a first pass."""
    splits = [(radix, *_radices(length // radix)) for radix in RADICES if 1 < radix < length and length % radix == 0]
    return min(splits + [(length,)] * (length in RADICES), key=lambda radices: (_cost(radices), radices[-1] != 8))


def _cost(radices: tuple[int, ...]) -> float:
    return round(sum(RADICES[radix] for radix in radices), 3)


def _passes(radices: tuple[int, ...], convolved_inputs: np.ndarray | None = None) -> Passes:
    """The last radix runs first. With `convolved_inputs`, a convolution does that part, taking them in that order."""
    spans = [math.prod(radices[level + 1 :]) for level in range(len(radices))]
    tables = [
        np.exp(2j * np.pi * np.outer(np.arange(span), np.arange(1, radix)) / (radix * span)).ravel()
        for radix, span in zip(radices, spans, strict=True)
    ]
    starts = np.cumsum([0, *map(len, tables)])

    def steps(level: int, first: int) -> Iterator[tuple[int, ...]]:
        radix, span = radices[level], spans[level]
        if level + 2 < len(radices):
            for part in range(radix):
                yield from steps(level + 1, first + part * span)
        elif convolved_inputs is None and span > 1:
            yield span, first, radix, -1
        yield radix, first, span, starts[level] if span > 1 else -1

    inputs = np.arange(radices[-1]) if convolved_inputs is None else convolved_inputs
    for radix in radices[-2::-1]:
        inputs = np.add.outer(np.arange(radix), radix * inputs).ravel()
    places = np.append(np.argsort(inputs), np.arange(len(inputs), whole_vectors(len(inputs))))
    return Passes(np.array(list(steps(0, 0))), _pairs(np.concatenate(tables[:-1] or tables)), places)


def _convolution(length: int) -> tuple[Convolution, np.ndarray]:
    """Also the order in which it takes its inputs.

    Both its transforms run in the inverse direction, which makes a correlation: result k = Σ term[j]·wave[j + k].
    """
    powers = _generator_powers(length) if _rough_part(length - 1) == 1 else None
    if powers is not None:
        wave, passes = np.exp(2j * np.pi * powers / length), _passes(_radices(length - 1))
        outputs, chirp, inputs = powers, np.zeros(0), np.zeros(length, int)
        inputs[passes.places[: length - 1]] = powers  # input 0 is no term, and comes last
    else:
        sizes = [size for size in range(2 * length - 1, 3 * length) if _rough_part(size) == 1]
        size = min(sizes, key=lambda size: size * _cost(_radices(size)))
        wave = np.exp(1j * np.pi * (np.arange(size) ** 2 % (2 * length)) / length)  # 2jk = (j + k)² - j² - k²
        passes, chirp = _passes(_radices(size)), wave[:length].conj()
        outputs = inputs = np.arange(length)
    return Convolution(length, passes, outputs, _pairs(chirp), _pairs(np.fft.fft(wave) / len(wave))), inputs


def _generator_powers(length: int) -> np.ndarray | None:
    """Every residue but 0, as the powers of one of them. None unless the length is prime."""
    if any(length % divisor == 0 for divisor in range(2, math.isqrt(length) + 1)):
        return None
    candidates = ([pow(base, power, length) for power in range(length - 1)] for base in count(2))
    return np.array(next(powers for powers in candidates if len(set(powers)) == length - 1))


def _pairs(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values.real, values.imag]).astype(np.float32)
