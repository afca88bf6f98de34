"""The child process that turns one kernel into an object file. Only here, and in what it imports, is numba loaded."""

import ctypes
import gc
import json
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import CPUCodeLibrary
from numba.extending import intrinsic

from streamqa.metrics.kernels import cache, target
from streamqa.metrics.kernels import jit as launcher
from streamqa.metrics.kernels.lanes import lowering

jit = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

_SCALARS = {"float": types.float64, "int": types.int64, "bool": types.boolean}
_NOWHERE = ctypes.c_void_p()
_WORD = ir.IntType(64)
# What follows the object header in every ndarray, fixed by NumPy's C interface: data, ndim, shape, strides.
_ARRAY_FIELDS = ir.LiteralStructType([cgutils.voidptr_t, ir.IntType(32), *[cgutils.intp_t.as_pointer()] * 2])


def main() -> None:
    """Read a request from the command line and write a `cache.Build` to standard output."""
    launcher.COMPILING = True
    _skip_needless_work()
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    name, kinds = json.loads(sys.argv[1])
    entry, returns = _entry_point(pkgutil.resolve_name(name), tuple(map(_numba_type, kinds)))
    signature = entry.signatures[0]
    symbol = entry.overloads[signature].fndesc.llvm_func_name
    code = _object_file(llvm.parse_assembly(entry.inspect_llvm(signature)), symbol)
    sources = {path: cache.checksum(path) for path in _source_files(name)}
    output.write(cache.Build(symbol, returns, sources, code).to_bytes())
    output.flush()
    os._exit(0)  # tearing numba down takes longer than compiling a small kernel


def _skip_needless_work() -> None:
    """Only numba's LLVM text is wanted, since nothing runs in this process. This halves the time and the memory."""
    sys.modules["scipy.linalg"] = None  # type: ignore[assignment]  # kernels use no BLAS
    CPUCodeLibrary._optimize_final_module = llvm.ExecutionEngine.finalize_object = lambda _: None
    llvm.ExecutionEngine.get_function_address = lambda *_: ctypes.addressof(_NOWHERE)
    llvm.ExecutionEngine.get_global_value_address = lambda *_: ctypes.addressof(_NOWHERE)
    gc.freeze()
    gc.set_threshold(50_000)


def _numba_type(kind: Any) -> types.Type:
    if isinstance(kind, str):
        return _SCALARS[kind] if kind in _SCALARS else _numba_type(json.loads(kind))
    if kind[0] == "tuple":
        return types.BaseTuple.from_types([_numba_type(item) for item in kind[2]], pkgutil.resolve_name(kind[1]))
    _, dtype, dimensions, dense = kind
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C" if dense else "A")


def _entry_point(function: Any, argument_types: tuple) -> tuple[Any, str]:
    """A function of one pointer to packed arguments, which C can call, and the kind of its result."""
    function.compile(argument_types)
    result = function.overloads[argument_types].signature.return_type
    kinds = {types.Float: "float", types.Integer: "int", types.Boolean: "bool", types.NoneType: "none"}
    returns = next(kind for family, kind in kinds.items() if isinstance(result, family))
    packed = types.Tuple(argument_types)

    @intrinsic
    def unpack(_: Any, words: Any) -> tuple[Any, Callable]:
        return packed(words), lowering(lambda code, at: _unpack(code.context, code.builder, packed, at[1], count()))

    entry = jit(lambda words: function(*unpack(words)))
    entry.compile({"float": types.float64, "none": types.none}.get(returns, types.int64)(types.CPointer(types.int64)))
    return entry, returns


def _unpack(context: Any, builder: ir.IRBuilder, kind: types.Type, words: ir.Value, places: Iterator[int]) -> ir.Value:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpack(context, builder, item, words, places) for item in kind])
    word = builder.load(builder.gep(words, [_WORD(next(places))]))
    if kind == types.float64:
        return builder.bitcast(word, ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, word, types.int64, kind)
    fields = builder.load(builder.inttoptr(builder.add(word, _WORD(object.__basicsize__)), _ARRAY_FIELDS.as_pointer()))
    shape, strides = (
        [builder.load(builder.gep(builder.extract_value(fields, field), [_WORD(axis)])) for axis in range(kind.ndim)]
        for field in (2, 3)
    )
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(builder.extract_value(fields, 0), array.data.type)
    item_bytes = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None)
    return array._getvalue()


def _object_file(module: llvm.ModuleRef, symbol: str) -> bytes:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"
    machine = target.machine()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    for function in module.functions:
        if function.is_declaration and not function.name.startswith("llvm.") and not _is_in_libc(function.name):
            raise TypeError(f"kernels run without numba's runtime, but this one needs {function.name}")
    return machine.emit_object(module)


def _is_in_libc(name: str) -> bool:
    return hasattr(ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None), name)


def _source_files(name: str) -> list[str]:
    """Every loaded module of this package and the kernel's: numba freezes the constants that it finds in them."""
    packages = {__name__.split(".")[0], name.split(":")[0].split(".")[0]}
    modules = [module for loaded, module in sys.modules.items() if loaded.split(".")[0] in packages]
    return [path for module in modules if (path := getattr(module, "__file__", None))]
