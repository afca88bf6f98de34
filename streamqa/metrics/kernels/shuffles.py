"""Operations that move values between lanes. Imported only while compiling."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamqa.metrics.kernels.lanes import INT, INTS, VECTOR, Argument, Code, lanes, operation
from streamqa.metrics.kernels.target import LANES

WORD = ir.IntType(64)


@operation(types.none)
def transpose(code: Code, source: Argument, part: Argument, target: Argument, places: Argument) -> None:
    """Turn over one part of the first LANES values of a line. Row k of the result goes to target[places[k]]."""
    builder, first, numbers = code.builder, code.array(source).data, code.array(places).data
    offset = builder.mul(code.scalar(part), WORD(LANES))
    rows = [code.read(builder.gep(first, [builder.add(offset, WORD(2 * LANES * row))])) for row in range(LANES)]
    # Zipping the halves log2(n) times transposes n rows. Inside a group of four lanes that is the cheapest shuffle.
    for _ in range(2):
        rows = [zipped for at in range(0, LANES, 4) for zipped in _zip_rows(code, rows[at : at + 4])]
    for _ in range((LANES // 4).bit_length() - 1):
        for at in range(4):
            rows[at::4] = _unzip_rows(code, rows[at::4])
    first = builder.gep(code.array(target).data, [offset])
    for row, value in enumerate(rows):
        place = builder.load(builder.gep(numbers, [WORD(row)]))
        code.write(builder.gep(first, [builder.mul(place, WORD(2 * LANES))]), value)


def _zip_rows(code: Code, rows: list[ir.Value]) -> list[ir.Value]:
    picks = [[lane & -4 | half | lane >> 1 & 1 | LANES * (lane & 1) for lane in range(LANES)] for half in (0, 2)]
    return [code.shuffle(rows[at], rows[at + 2], pick) for at in (0, 1) for pick in picks]


def _unzip_rows(code: Code, rows: list[ir.Value]) -> list[ir.Value]:
    """The even groups of four lanes from each two rows, then the odd groups."""
    picks = [[lane for lane in range(2 * LANES) if lane // 4 % 2 == parity] for parity in (0, 1)]
    return [code.shuffle(rows[at], rows[at + 1], pick) for pick in picks for at in range(0, len(rows), 2)]


@operation(lanes)
def sum_runs(code: Code, line: Argument, start: Argument, run: Argument) -> ir.Value:
    """Lane k is the sum of the k-th `run` values from `start`. `run` must be 1 to 4, or 8, as from SD to 2160p."""
    builder, first = code.builder, code.address(line, start)
    done = builder.append_basic_block()
    switch = builder.switch(code.scalar(run), done)
    with builder.goto_block(done):
        result = builder.phi(VECTOR)
    result.add_incoming(VECTOR(None), switch.parent)
    for length in (1, 2, 3, 4, 8):
        builder.position_at_end(builder.append_basic_block())
        switch.add_case(WORD(length), builder.block)
        result.add_incoming(_sum_runs(code, first, length), builder.block)
        builder.branch(done)
    builder.position_at_end(done)
    return result


def _sum_runs(code: Code, first: ir.Value, run: int) -> ir.Value:
    if run % 2 == 0:
        left, right = (_sum_runs(code, code.builder.gep(first, [WORD(at)]), run // 2) for at in (0, run // 2 * LANES))
        return code.builder.fadd(*(code.shuffle(left, right, range(at, 2 * LANES, 2)) for at in (0, 1)))
    wide = code.read(first, run * LANES)
    result, *others = (code.shuffle(wide, wide, range(at, run * LANES, run)) for at in range(run))
    for other in others:
        result = code.builder.fadd(result, other)
    return result


@operation(types.none)
def store_doubled(code: Code, array: Argument, index: Argument, value: Argument) -> None:
    """Store each lane twice in a row."""
    code.write(code.address(array, index), code.shuffle(value[1], value[1], [at // 2 for at in range(2 * LANES)]))


@operation(lanes)
def load_eighths(code: Code, array: Argument, index: Argument) -> ir.Value:
    """Every eighth value from the index on. Reads 8 * LANES values."""
    wide = code.read(code.address(array, index), 8 * LANES)
    return code.shuffle(wide, wide, range(0, 8 * LANES, 8))


@operation(types.int64)
def count_below(code: Code, value: Argument, limit: Argument) -> ir.Value:
    return code.count_true(code.builder.fcmp_ordered("<", value[1], code.vector(limit)))


@operation(types.int64)
def append_between(
    code: Code, line: Argument, end: Argument, value: Argument, low: Argument, high: Argument
) -> ir.Value:
    """Append the lanes with low <= value < high to `line[:end]`, and return the new end. Writes a whole vector."""
    builder, values, length = code.builder, value[1], code.scalar(end)
    above_low = builder.fcmp_ordered(">=", values, code.vector(low))
    chosen = builder.and_(above_low, builder.fcmp_ordered("<", values, code.vector(high)))
    if LANES > 4:
        code.write(code.address(line, end), _chosen_first(code, values, chosen))
        return builder.add(length, code.count_true(chosen))
    bits = builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), WORD)
    for lane in range(LANES):  # without branches, which would be mispredicted
        builder.store(builder.extract_element(values, INT(lane)), code.address(line, (types.int64, length)))
        length = builder.add(length, builder.and_(builder.lshr(bits, WORD(lane)), WORD(1)))
    return length


def _chosen_first(code: Code, values: ir.Value, chosen: ir.Value) -> ir.Value:
    if LANES == 16:
        return code.call("llvm.x86.avx512.mask.compress.v16f32", VECTOR, values, values, chosen)
    builder = code.builder
    orders = [INTS(sorted(range(LANES), key=lambda lane: not bits >> lane & 1)) for bits in range(1 << LANES)]
    table = cgutils.global_constant(builder, "lane_orders", ir.ArrayType(INTS, len(orders))(orders))
    bits = builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), WORD)
    return code.call("llvm.x86.avx2.permps", VECTOR, values, builder.load(builder.gep(table, [WORD(0), bits])))
