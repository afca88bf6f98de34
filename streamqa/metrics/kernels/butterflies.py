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
from streamqa.metrics.kernels.memory import CACHE_LINE_BYTES
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.kernels.wishes import WISH_BYTES

WORD = ir.IntType(64)
FLOATS_PER_WISH = 96  # of a pass, for each wish granted: about the pace at which the third-level cache delivers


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
def first_pass(
    code: Code,
    radix: Argument,
    count: Argument,
    first: Argument,
    line: Argument,
    source: Argument,
    gains: Argument,
    wishes: Argument,
) -> None:
    """Transform `count` runs of `radix` values of the source, times each of a tuple of gains, into the line."""
    builder, inputs, outputs = code.builder, code.array(source).data, code.array(line).data
    tables = [code.array(array).data for array in code.members(gains)]
    for size, index in _butterflies(code, radix, code.scalar(count), wishes):
        start = builder.add(code.scalar(first), builder.mul(index, WORD(size)))
        places = [builder.add(start, WORD(k)) for k in range(size)]
        values = [_read(code, inputs, place) for place in places]
        for k, place in enumerate(places if tables else ()):
            factors = [code.read(builder.gep(table, [builder.mul(place, WORD(LANES))])) for table in tables]
            values[k] = values[k].scaled(reduce(builder.fmul, factors))
        for place, value in zip(places, inverse_dft(values), strict=True):
            _write(code, outputs, place, value)


@operation(types.none)
def twiddled_pass(
    code: Code, radix: Argument, span: Argument, first: Argument, line: Argument, twiddles: Argument, wishes: Argument
) -> None:
    """Join `radix` transforms of `span` values, which lie one after the other, into one."""
    builder, stride, data, turns = code.builder, code.scalar(span), code.array(line).data, code.array(twiddles).data
    for size, index in _butterflies(code, radix, stride, wishes):
        start, row = builder.add(code.scalar(first), index), builder.mul(index, WORD(2 * (size - 1)))
        places = [builder.add(start, builder.mul(stride, WORD(k))) for k in range(size)]
        values = [_read(code, data, place) for place in places]
        for k in range(1, size):
            parts = (builder.gep(turns, [builder.add(row, WORD(2 * (k - 1) + part))]) for part in range(2))
            values[k] = values[k].times(*(code.splat(builder.load(part)) for part in parts))
        for place, value in zip(places, inverse_dft(values), strict=True):
            _write(code, data, place, value)


def _butterflies(code: Code, radix: Argument, count: ir.Value, wishes: Argument) -> Iterator[tuple[int, ir.Value]]:
    """Yields each radix with a loop index. What the caller then emits runs `count` times if `radix` is that one."""
    builder = code.builder
    done = builder.append_basic_block()
    switch = builder.switch(code.scalar(radix), done)
    for size in RADICES:
        builder.position_at_end(builder.append_basic_block())
        switch.add_case(WORD(size), builder.block)
        with cgutils.for_range(builder, count) as loop:
            for _ in range(max(1, round(size * LANES / FLOATS_PER_WISH))):
                _grant_wish(code, code.array(wishes).data)
            yield size, loop.index
        builder.branch(done)
    builder.position_at_end(done)


def _grant_wish(code: Code, wishes: ir.Value) -> None:
    builder, left = code.builder, code.builder.load(wishes)
    with builder.if_then(builder.icmp_signed(">", left, WORD(0))):
        address = builder.load(builder.gep(wishes, [left]))
        for offset in range(0, WISH_BYTES, CACHE_LINE_BYTES):
            code.prefetch(builder.add(address, WORD(offset)))
        builder.store(builder.sub(left, WORD(1)), wishes)


def _parts(code: Code, line: ir.Value, place: ir.Value) -> tuple[ir.Value, ir.Value]:
    real = code.builder.gep(line, [code.builder.mul(place, WORD(2 * LANES))])
    return real, code.builder.gep(real, [WORD(LANES)])


def _read(code: Code, line: ir.Value, place: ir.Value) -> Complex:
    return Complex(code, *map(code.read, _parts(code, line, place)))


def _write(code: Code, line: ir.Value, place: ir.Value, value: Complex) -> None:
    for address, part in zip(_parts(code, line, place), (value.real, value.imag), strict=True):
        code.write(address, part)
