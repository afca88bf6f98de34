"""How to transform one length: the radices, their order, and the tables that they read."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

# The radices that have unrolled code, with the rough cost of a pass per value. 1 only copies.
RADICES = {1: 4.0, 2: 4.2, 3: 4.4, 4: 4.4, 5: 4.8, 6: 4.8, 7: 5.8, 8: 5.0, 9: 5.6, 10: 5.6, 12: 6.0}


class Passes(NamedTuple):
    """Decimation in frequency, in place and depth first, so that the later passes stay in the first-level cache."""

    steps: np.ndarray  # a row per step: radix, first value, span or 0 for a last pass, first and last table row
    twiddles: np.ndarray  # (rows, 2)
    places: np.ndarray  # where each of the shortest transforms puts its first output


class Convolution(NamedTuple):
    """A length that the radices do not divide, as a circular convolution of one that they do.

    Rader's method serves a prime p where p - 1 is such a length. Bluestein's serves any, at twice the size.
    """

    length: int  # 0 where the radices suffice
    passes: Passes
    order: np.ndarray  # the input that each term takes, which is also the output that it gives
    chirp: np.ndarray  # (terms, 2); empty for Rader's method
    response: np.ndarray  # (size, 2)


class Plan(NamedTuple):
    passes: Passes
    rest: Convolution


def plan(length: int) -> Plan:
    rest = _rough_part(length)
    if rest == 1:
        radices = _radices(length)
        return Plan(_passes(radices if len(radices) > 1 else (1, *radices)), _convolution(0))
    return Plan(_passes((*_radices(length // rest), rest), with_last=False), _convolution(rest))


def _rough_part(length: int) -> int:
    for radix in list(RADICES)[1:]:
        while length % radix == 0:
            length //= radix
    return length


@cache
def _radices(length: int) -> tuple[int, ...]:
    """The cheapest factors of a length that has no rough part."""
    splits = [(radix, *_radices(length // radix)) for radix in RADICES if 1 < radix < length and length % radix == 0]
    return min(splits + [(length,)] * (length in RADICES), key=_cost)


def _cost(radices: tuple[int, ...]) -> float:
    return round(sum(RADICES[radix] for radix in radices), 3)


def _passes(radices: tuple[int, ...], with_last: bool = True) -> Passes:
    spans = [math.prod(radices[level + 1 :]) for level in range(len(radices) - 1)]
    tables = [
        np.exp(2j * np.pi * np.outer(np.arange(span), np.arange(1, radix)) / (radix * span)).ravel()
        for radix, span in zip(radices, spans, strict=False)
    ]
    rows = np.cumsum([0, *map(len, tables)])

    def steps(level: int, first: int) -> Iterator[tuple[int, ...]]:
        radix, span = radices[level], spans[level]
        yield radix, first, span, rows[level], rows[level + 1]
        if level + 1 < len(spans):
            for part in range(radix):
                yield from steps(level + 1, first + part * span)
        elif with_last:
            yield span, first, 0, first // span, first // span + radix

    places = np.arange(math.prod(radices[:-1])).reshape(radices[-2::-1]).T.ravel()  # digits reversed
    return Passes(np.array(list(steps(0, 0)), np.int64), _pairs(np.concatenate(tables)), places.astype(np.int64))


def _convolution(length: int) -> Convolution:
    if not length:
        return Convolution(0, _passes((1, 1)), np.zeros(0, np.int64), _pairs(np.zeros(0)), _pairs(np.zeros(0)))
    powers = _generator_powers(length) if _rough_part(length - 1) == 1 else None
    if powers is not None:
        inputs, chirp = powers, np.zeros(0)
        wave = np.exp(2j * np.pi * powers / length)
    else:
        inputs = np.arange(length)
        sizes = [size for size in range(2 * length - 1, 3 * length) if _rough_part(size) == 1]
        size = min(sizes, key=lambda size: size * _cost(_radices(size)))
        wave = np.exp(1j * np.pi * (np.arange(size) ** 2 % (2 * length)) / length)  # 2jk = (j + k)² - j² - k²
        chirp = wave[:length].conj()
    # Both transforms run in the inverse direction, which makes a correlation: result k = Σ term[j]·wave[j + k].
    radices = _radices(len(wave))
    passes = _passes(radices if len(radices) > 1 else (1, *radices))
    return Convolution(length, passes, inputs.astype(np.int64), _pairs(chirp), _pairs(np.fft.fft(wave) / len(wave)))


def _generator_powers(length: int) -> np.ndarray | None:
    """Every residue but 0, as the powers of one of them. None unless the length is prime."""
    if any(length % divisor == 0 for divisor in range(2, math.isqrt(length) + 1)):
        return None
    candidates = ([pow(base, power, length) for power in range(length - 1)] for base in count(2))
    return np.array(next(powers for powers in candidates if len(set(powers)) == length - 1))


def _pairs(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values.real, values.imag]).astype(np.float32)
