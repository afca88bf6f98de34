"""The passes of the FFT, unrolled for each radix. Imported only while compiling.

`inverse_dft` is ordinary Python, but its numbers are `Complex` registers, so running it emits straight-line code.
A line is a float32 array of shape (length, 2, LANES): real and imaginary parts of LANES independent transforms.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamqa.metrics.kernels.fft_plan import RADICES
from streamqa.metrics.kernels.lanes import FUSE, VECTOR, Argument, Code, operation
from streamqa.metrics.kernels.target import LANES

WORD = ir.IntType(64)


@dataclass(frozen=True)
class Complex:
    code: Code
    real: ir.Value
    imag: ir.Value

    def __add__(self, other: "Complex") -> "Complex":
        fadd = self.code.builder.fadd
        return Complex(self.code, fadd(self.real, other.real, flags=FUSE), fadd(self.imag, other.imag, flags=FUSE))

    def __sub__(self, other: "Complex") -> "Complex":
        fsub = self.code.builder.fsub
        return Complex(self.code, fsub(self.real, other.real, flags=FUSE), fsub(self.imag, other.imag, flags=FUSE))

    def scaled(self, factor: ir.Value | float) -> "Complex":
        fmul, by = self.code.builder.fmul, VECTOR([factor] * LANES) if isinstance(factor, float) else factor
        return Complex(self.code, fmul(self.real, by, flags=FUSE), fmul(self.imag, by, flags=FUSE))

    def times_i(self) -> "Complex":
        return Complex(self.code, self.code.builder.fneg(self.imag), self.real)

    def times(self, real: ir.Value | float, imag: ir.Value | float) -> "Complex":
        return self.scaled(real) + self.times_i().scaled(imag)

    def turned(self, steps: int, whole: int) -> "Complex":
        """Times exp(2πi·steps/whole)."""
        if 4 * steps % whole == 0:
            return reduce(lambda value, _: value.times_i(), range(4 * steps // whole % 4), self)
        turn = cmath.exp(2j * math.pi * steps / whole)
        return (self + self.times_i().scaled(turn.imag / turn.real)).scaled(turn.real)


def inverse_dft(values: list[Complex]) -> list[Complex]:
    """Σ values[j]·exp(2πi·jk/n) for each k."""
    length = len(values)
    if length <= 2:
        return values if length == 1 else [values[0] + values[1], values[0] - values[1]]
    divisors = [divisor for divisor in range(2, length) if length % divisor == 0]
    if not divisors:
        return _odd_prime_dft(values)
    coprime = [divisor for divisor in divisors if math.gcd(divisor, length // divisor) == 1]
    rows = coprime[0] if coprime else divisors[len(divisors) // 2]
    columns = length // rows
    if coprime:  # Good and Thomas: this order of inputs and outputs needs no twiddles
        inner = [inverse_dft([values[(r * columns + c * rows) % length] for r in range(rows)]) for c in range(columns)]
        outer = [inverse_dft([column[r] for column in inner]) for r in range(rows)]
        return [outer[k % rows][k % columns] for k in range(length)]
    inner = [inverse_dft(values[c::columns]) for c in range(columns)]
    outer = [inverse_dft([column[r].turned(r * c, length) for c, column in enumerate(inner)]) for r in range(rows)]
    return [outer[k % rows][k // rows] for k in range(length)]


def _odd_prime_dft(values: list[Complex]) -> list[Complex]:
    """Outputs k and n - k share their cosine terms, and their sine terms but for the sign."""
    length, half = len(values), range(1, len(values) // 2 + 1)
    sums, differences = {j: values[j] + values[-j] for j in half}, {j: values[j] - values[-j] for j in half}
    results = [reduce(add, sums.values(), values[0])] * length
    for k in half:
        angles = {j: 2 * math.pi * j * k / length for j in half}
        cosines = reduce(add, (sums[j].scaled(math.cos(angles[j])) for j in half), values[0])
        # With the first sine taken out of the sum, every product fuses with an addition.
        lead = math.sin(angles[1])
        sines = reduce(add, (differences[j].scaled(math.sin(angles[j]) / lead) for j in half[1:]), differences[1])
        results[k], results[-k] = cosines + sines.times_i().scaled(lead), cosines + sines.times_i().scaled(-lead)
    return results


@operation(types.none)
def twiddled_pass(
    code: Code,
    radix: Argument,
    span: Argument,
    source: Argument,
    weights: Argument,
    twiddles: Argument,
    target: Argument,
) -> None:
    """Split a transform of radix × span values into `radix` shorter ones, one after the other in `target`.

    `weights` is None, or real factors of shape (length, LANES) for the source. `target` may be the source.
    """
    builder, stride = code.builder, code.scalar(span)
    inputs, outputs, turns = (code.array(array).data for array in (source, target, twiddles))
    factors = None if weights[0] == types.none else code.array(weights).data
    for size in _each_radix(code, radix):
        with cgutils.for_range(builder, stride) as loop:
            places = [builder.add(loop.index, builder.mul(stride, WORD(k))) for k in range(size)]
            values = [_read(code, inputs, place) for place in places]
            if factors is not None:
                gains = [code.read(builder.gep(factors, [builder.mul(place, WORD(LANES))])) for place in places]
                values = [value.scaled(gain) for value, gain in zip(values, gains, strict=True)]
            row = builder.gep(turns, [builder.mul(loop.index, WORD(2 * (size - 1)))])
            for k, value in enumerate(inverse_dft(values)):
                turn = [code.splat(builder.load(builder.gep(row, [WORD(2 * k - back)]))) for back in (2, 1) if k]
                _write(code, outputs, places[k], value.times(*turn) if k else value)


@operation(types.none)
def last_pass(
    code: Code, radix: Argument, source: Argument, places: Argument, span: Argument, target: Argument
) -> None:
    """Transform runs of `radix` values. Output k of run j goes to target[places[j] + k × span]."""
    builder, stride, starts = code.builder, code.scalar(span), code.array(places)
    inputs, outputs = code.array(source).data, code.array(target).data
    for size in _each_radix(code, radix):
        with cgutils.for_range(builder, starts.nitems) as loop:
            first, start = builder.mul(loop.index, WORD(size)), builder.load(builder.gep(starts.data, [loop.index]))
            values = [_read(code, inputs, builder.add(first, WORD(k))) for k in range(size)]
            for k, value in enumerate(inverse_dft(values)):
                _write(code, outputs, builder.add(start, builder.mul(stride, WORD(k))), value)


def _each_radix(code: Code, radix: Argument) -> Iterator[int]:
    """What the caller emits for each size runs only when `radix` equals it."""
    builder = code.builder
    done = builder.append_basic_block()
    switch = builder.switch(code.scalar(radix), done)
    for size in RADICES:
        builder.position_at_end(builder.append_basic_block())
        switch.add_case(WORD(size), builder.block)
        yield size
        builder.branch(done)
    builder.position_at_end(done)


def _parts(code: Code, line: ir.Value, place: ir.Value) -> tuple[ir.Value, ir.Value]:
    real = code.builder.gep(line, [code.builder.mul(place, WORD(2 * LANES))])
    return real, code.builder.gep(real, [WORD(LANES)])


def _read(code: Code, line: ir.Value, place: ir.Value) -> Complex:
    return Complex(code, *map(code.read, _parts(code, line, place)))


def _write(code: Code, line: ir.Value, place: ir.Value, value: Complex) -> None:
    for address, part in zip(_parts(code, line, place), (value.real, value.imag), strict=True):
        code.write(address, part)
