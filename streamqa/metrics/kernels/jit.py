"""`@kernel`: numba code whose warm start does not need numba.

Importing numba and loading a function from its cache takes 0.4 s and 130 MB, in every channel's process. So a child
process compiles each kernel to self-contained machine code (compiler.py), which is kept on disk (cache.py) and called
through ctypes, without the GIL.

A kernel is a module-level function. It takes arrays, numbers and named tuples of them by position, returns a number or
nothing, and may call other kernels. It cannot allocate or raise, and no index is checked.
"""

import ctypes
import json
import os
import struct
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from functools import update_wrapper
from itertools import repeat
from typing import Annotated, Any, get_args

import llvmlite.binding as llvm
import numpy as np

from streamqa.errors import StreamqaError
from streamqa.metrics.kernels import cache, target

COMPILING = False  # true in the compiler's process, the only one that may import numba

# Annotates an array that is often a padded view, so that it is not compiled once more when it happens to be dense.
Strided = Annotated[np.ndarray, "strided"]

_TRUTHS, _FRACTIONS = (bool, np.bool_), (float, np.floating)
_WHOLE_NUMBERS = (int, np.integer, np.bool_)
_UNREAD_ERROR = ctypes.byref(ctypes.c_void_p())
_Entry = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)  # result, error, arguments
# The child ignores Ctrl-C, which its parent answers with a report on what was measured.
_COMPILER = f"""
import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
from {__package__} import compiler; compiler.main()
"""
_listeners: list[Callable[[], None]] = []


def kernel(function: Callable) -> Any:
    if COMPILING:
        from streamqa.metrics.kernels.compiler import jit

        return jit(function)
    return update_wrapper(_Kernel(function), function)


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel is not in the cache, before it is compiled here or by another process."""
    _listeners.append(callback)


class Fixed:
    """A tuple that is passed to kernels again and again, inspected only once. The kernel sees the tuple."""

    def __init__(self, value: tuple) -> None:
        self.value = value  # keeps alive the arrays that the words point to
        self.words: list[int] = []
        (kind,) = _flatten([value], self.words, [False])
        self.kind = json.dumps(kind, default=_describe)  # a string remembers its hash


class _Kernel:
    def __init__(self, function: Callable) -> None:
        self._function = function
        parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
        self._strided = ["strided" in get_args(function.__annotations__.get(name)) for name in parameters]
        self._loaded: dict[tuple, _MachineCode] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        words: list[int] = []
        if len(arguments) != len(self._strided):
            raise TypeError(f"{self._function.__name__} takes {len(self._strided)} arguments")
        kinds = _flatten(arguments, words, self._strided)
        code = self._loaded.get(kinds) or self._load(kinds)
        return code.run(struct.pack(f"{len(words)}q", *words))

    def _load(self, kinds: tuple) -> "_MachineCode":
        with self._lock:
            if kinds not in self._loaded:
                name = f"{self._function.__module__}:{self._function.__name__}"
                request = json.dumps([name, kinds], default=_describe)
                installation = self._function.__code__.co_filename
                file_name = cache.file_name(self._function.__name__, request + installation)
                build = cache.read(file_name)
                if build is None:
                    for listener in _listeners:
                        listener()
                    build = cache.make(file_name, lambda: _compile(name, request))
                self._loaded[kinds] = _MachineCode(build)
            return self._loaded[kinds]


class _MachineCode:
    def __init__(self, build: cache.Build) -> None:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(build.code))
        engine.finalize_object()
        self._entry = _Entry(engine.get_function_address(build.symbol))
        engine.detach()  # never freed: another thread may still be in this code while Python exits
        self._returns = build.returns
        self._result_type = ctypes.c_double if build.returns == "float" else ctypes.c_int64

    def run(self, words: bytes) -> Any:
        result = self._result_type()
        if self._entry(ctypes.byref(result), _UNREAD_ERROR, words):
            raise RuntimeError("a kernel raised an exception")
        return None if self._returns == "none" else bool(result.value) if self._returns == "bool" else result.value


def _flatten(values: Iterable, words: list[int], strided: Iterable[bool]) -> tuple:
    """Append the values' 64-bit words, and return their kinds, which select the compiled version."""
    kinds: list = []
    for value, is_strided in zip(values, strided):  # noqa: B905 - `strided` may be endless
        if type(value) is int:  # the commonest first: this runs a dozen times a frame
            words.append(value)
            kinds.append("int")
        elif isinstance(value, np.ndarray):
            words.append(id(value))
            kinds.append(("array", value.dtype, value.ndim, not is_strided and value.flags.c_contiguous))
        elif isinstance(value, tuple):
            kinds.append(("tuple", type(value), _flatten(value, words, repeat(is_strided))))
        elif isinstance(value, _FRACTIONS):
            words += struct.unpack("q", struct.pack("d", value))
            kinds.append("float")
        elif isinstance(value, Fixed):
            words += value.words
            kinds.append(value.kind)
        elif isinstance(value, _WHOLE_NUMBERS):
            words.append(int(value))
            kinds.append("bool" if isinstance(value, _TRUTHS) else "int")
        else:
            raise TypeError(f"a kernel cannot take a {type(value).__name__}")
    return tuple(kinds)


def _describe(kind: np.dtype | type) -> str:
    return kind.str if isinstance(kind, np.dtype) else f"{kind.__module__}:{kind.__name__}"


def _compile(name: str, request: str) -> bytes:
    settings = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_") or "_CPU_" in key}
    # numba would optimise a function again inside each of its callers; the compiler does it once, at the end.
    settings |= {"NUMBA_OPT": "0", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command = [sys.executable, "-P", "-c", _COMPILER, request]
    done = subprocess.run(command, env=settings, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        log = done.stderr.decode(errors="replace").strip()
        cause = log.splitlines()[-1] if log else f"the compiler ended with status {done.returncode}"
        error = StreamqaError(f"could not compile {name}: {cause}")
        error.add_note(log)
        raise error
    return done.stdout
