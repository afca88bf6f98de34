"""A vector register of float32 as a numba type. Imported only while compiling.

`+ - * /` work lane by lane, and a plain number stands for itself in every lane. Loads and stores take an array and the
index of the first lane; the array's last axis must be dense.
"""

import operator
from collections.abc import Callable
from inspect import signature
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from streamqa.metrics.kernels.target import LANES

FLOAT, INT = ir.FloatType(), ir.IntType(32)
VECTOR, INTS = ir.VectorType(FLOAT, LANES), ir.VectorType(INT, LANES)
FUSE = ("contract",)  # a product and a sum may become one instruction; nothing else is reordered


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


Lanes = Any  # for annotating kernels
lanes = LanesType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


class Code:
    """Emits LLVM instructions for one call of an operation."""

    def __init__(self, context: Any, builder: ir.IRBuilder) -> None:
        self.context = context
        self.builder = builder
        builder.function.attributes.alignstack = 4 * LANES  # else spilled registers straddle cache lines

    def scalar(self, argument: "Argument", kind: types.Type = types.int64) -> ir.Value:
        return self.context.cast(self.builder, argument[1], argument[0], kind)

    def vector(self, argument: "Argument") -> ir.Value:
        return argument[1] if argument[0] == lanes else self.splat(self.scalar(argument, types.float32))

    def splat(self, scalar: ir.Value) -> ir.Value:
        single = self.builder.insert_element(ir.VectorType(scalar.type, LANES)(ir.Undefined), scalar, INT(0))
        return self.shuffle(single, single, [0] * LANES)

    def shuffle(self, first: ir.Value, second: ir.Value, picks: Any) -> ir.Value:
        return self.builder.shuffle_vector(first, second, ir.VectorType(INT, len(picks))(list(picks)))

    def array(self, argument: "Argument") -> Any:
        return self.context.make_array(argument[0])(self.context, self.builder, argument[1])

    def members(self, group: "Argument") -> list["Argument"]:
        return list(zip(group[0], cgutils.unpack_tuple(self.builder, group[1], len(group[0])), strict=True))

    def indices(self, index: "Argument") -> list[ir.Value]:
        return list(map(self.scalar, self.members(index) if isinstance(index[0], types.BaseTuple) else [index]))

    def address(self, array: "Argument", index: "Argument") -> ir.Value:
        """Of one element. Axes that the index leaves out are at 0."""
        kind, fields = array[0], self.array(array)
        indices = self.indices(index)
        *outer, inner = indices + [cgutils.intp_t(0)] * (kind.ndim - len(indices))
        row = cgutils.get_item_pointer(self.context, self.builder, kind, fields, [*outer, cgutils.intp_t(0)])
        return self.builder.gep(row, [inner])

    def read(self, address: ir.Value, width: int = LANES) -> ir.Value:
        vector = ir.VectorType(address.type.pointee, width)
        return self.builder.load(self.builder.bitcast(address, vector.as_pointer()), align=1)

    def write(self, address: ir.Value, value: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=1)

    def as_float(self, value: ir.Value) -> ir.Value:
        return value if value.type == VECTOR else self.builder.sitofp(self.builder.zext(value, INTS), VECTOR)

    def call(self, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
        kind = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), values)

    def prefetch(self, address: ir.Value) -> None:
        pointer = self.builder.inttoptr(address, cgutils.voidptr_t)
        self.call("llvm.prefetch.p0", ir.VoidType(), pointer, INT(0), INT(2), INT(1))  # to read, second level, data

    def count_true(self, mask: ir.Value) -> ir.Value:
        bits = self.builder.zext(self.builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))
        return self.builder.ctpop(bits)


Argument = tuple[types.Type, ir.Value]


def operation(result: types.Type) -> Callable[[Callable], Any]:
    """Make `emit(code, *arguments)` callable from kernels as `emit(*arguments)`."""

    def register(emit: Callable) -> Callable:
        def typer(*_: types.Type) -> types.Type:
            return result

        whole = signature(emit)
        typer.pysig = whole.replace(parameters=list(whole.parameters.values())[1:])  # type: ignore[attr-defined]
        type_callable(emit)(lambda _: typer)
        lower_builtin(emit, types.VarArg(types.Any))(lowering(emit))
        return emit

    return register


def lowering(emit: Callable) -> Callable:
    def lower(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        value = emit(Code(context, builder), *zip(call.args, values, strict=True))
        return context.get_dummy_value() if value is None else value

    return lower


def _register_operator(symbol: Callable, instruction: str) -> None:
    def emit(code: Code, a: Argument, b: Argument) -> ir.Value:
        return getattr(code.builder, instruction)(code.vector(a), code.vector(b), flags=FUSE)

    type_callable(symbol)(lambda _: lambda a, b: lanes if lanes in (a, b) else None)
    for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(symbol, *operands)(lowering(emit))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _register_operator(getattr(operator, _name), _instruction)
    _register_operator(getattr(operator, f"i{_name}"), _instruction)


@operation(lanes)
def splat(code: Code, number: Argument) -> ir.Value:
    return code.vector(number)


@operation(lanes)
def load(code: Code, array: Argument, index: Argument) -> ir.Value:
    """Unsigned integers become floats."""
    return code.as_float(code.read(code.address(array, index)))


@operation(lanes)
def load_inside(code: Code, array: Argument, index: Argument) -> ir.Value:
    """Like `load`, but lanes past the end of the row are 0, and their memory is not touched."""
    builder, address = code.builder, code.address(array, index)
    room = builder.sub(cgutils.unpack_tuple(builder, code.array(array).shape)[-1], code.indices(index)[-1])
    result = cgutils.alloca_once(builder, VECTOR)
    with builder.if_else(builder.icmp_signed(">=", room, room.type(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(code.as_float(code.read(address)), result)
        with part:
            padded = cgutils.alloca_once(builder, address.type.pointee, LANES)
            code.write(padded, ir.VectorType(address.type.pointee, LANES)(None))
            cgutils.memcpy(builder, padded, address, room)
            builder.store(code.as_float(code.read(padded)), result)
    return builder.load(result)


@operation(types.none)
def store(code: Code, array: Argument, index: Argument, value: Argument) -> None:
    code.write(code.address(array, index), code.vector(value))


@operation(types.none)
def prefetch(code: Code, address: Argument) -> None:
    """Start to bring the cache line at an address nearer. Any address is safe."""
    code.prefetch(code.scalar(address))


@operation(lanes)
def sqrt(code: Code, value: Argument) -> ir.Value:
    return code.call(f"llvm.sqrt.v{LANES}f32", VECTOR, code.vector(value))


@operation(lanes)
def sqrt_by_estimate(code: Code, value: Argument) -> ir.Value:
    """As exact as `sqrt` but for an ulp or two. With AVX-512 it leaves the one slow root unit free for other work."""
    if LANES != 16:
        return sqrt(code, value)
    builder, square = code.builder, code.builder.fadd(value[1], VECTOR([1e-36] * LANES), flags=FUSE)
    inverse = code.call("llvm.x86.avx512.rsqrt14.ps.512", VECTOR, square, square, ir.IntType(16)(-1))
    root, half_inverse = builder.fmul(square, inverse), builder.fmul(inverse, VECTOR([0.5] * LANES))
    newton = builder.fsub(VECTOR([1.5] * LANES), builder.fmul(root, half_inverse, flags=FUSE), flags=FUSE)
    return builder.fmul(root, newton, flags=FUSE)


@operation(lanes)
def absolute(code: Code, value: Argument) -> ir.Value:
    return code.call(f"llvm.fabs.v{LANES}f32", VECTOR, code.vector(value))


@operation(lanes)
def maximum(code: Code, first: Argument, second: Argument) -> ir.Value:
    a, b = code.vector(first), code.vector(second)
    return code.builder.select(code.builder.fcmp_ordered(">", a, b), a, b)


@operation(lanes)
def minimum(code: Code, first: Argument, second: Argument) -> ir.Value:
    a, b = code.vector(first), code.vector(second)
    return code.builder.select(code.builder.fcmp_ordered("<", a, b), a, b)


@operation(types.float32)
def smallest(code: Code, value: Argument) -> ir.Value:
    return code.call(f"llvm.vector.reduce.fmin.v{LANES}f32", FLOAT, value[1])


@operation(lanes)
def where_less(code: Code, a: Argument, b: Argument, then: Argument, otherwise: Argument) -> ir.Value:
    less = code.builder.fcmp_ordered("<", code.vector(a), code.vector(b))
    return code.builder.select(less, code.vector(then), code.vector(otherwise))


@operation(lanes)
def positions(code: Code, first: Argument) -> ir.Value:
    """first, first + 1, and so on."""
    return code.builder.fadd(code.vector(first), VECTOR([float(lane) for lane in range(LANES)]))


@operation(types.float64)
def total(code: Code, value: Argument) -> ir.Value:
    """The sum of the lanes, added in float64."""
    sums, width = code.builder.fpext(value[1], ir.VectorType(ir.DoubleType(), LANES)), LANES
    while width := width // 2:
        sums = code.builder.fadd(*(code.shuffle(sums, sums, range(start, start + width)) for start in (0, width)))
    return code.builder.extract_element(sums, INT(0))


@operation(lanes)
def exponent(code: Code, value: Argument) -> ir.Value:
    """floor(log2(value)), for positive values."""
    biased = code.builder.lshr(code.builder.bitcast(value[1], INTS), INTS([23] * LANES))
    return code.builder.sitofp(code.builder.sub(biased, INTS([127] * LANES)), VECTOR)


@operation(lanes)
def mantissa(code: Code, value: Argument) -> ir.Value:
    """value / 2**exponent(value), from 1 to 2."""
    fraction = code.builder.and_(code.builder.bitcast(value[1], INTS), INTS([0x007FFFFF] * LANES))
    return code.builder.bitcast(code.builder.or_(fraction, INTS([0x3F800000] * LANES)), VECTOR)


@operation(types.int64)
def address_of(code: Code, array: Argument, index: Argument) -> ir.Value:
    return code.builder.ptrtoint(code.address(array, index), ir.IntType(64))


@intrinsic
def pointer_to(_: Any, array: types.Array, index: types.Type) -> tuple[Any, Callable]:
    """A C pointer to one element, for steps that the array's own strides hide from the compiler."""
    return types.CPointer(array.dtype)(array, index), lowering(Code.address)
