"""Loads the build of the kernels that suits this processor.

STREAMQA_INSTRUCTION_SET names a narrower one. STREAMQA_KERNELS names another folder of builds, as build.py makes.
"""

import ctypes
import os
import sys
from pathlib import Path
from typing import Any

_NAMES = ("baseline", "avx2", "avx512")  # from the narrowest; the baseline is SSE2 on x86-64 and NEON on Arm
_ALIASES = {"sse2": "baseline", "neon": "baseline"}


def _folder() -> Path:
    if named := os.environ.get("STREAMQA_KERNELS"):
        return Path(named).absolute()
    if Path(__file__).with_name("c").exists():  # a checkout, whose sources may have been edited
        from streamqa.kernels.build import refresh

        refresh()
    return Path(__file__).with_name("lib")


def _open(folder: Path, name: str) -> ctypes.CDLL:
    return ctypes.CDLL(str(folder / f"{name}.{'dll' if sys.platform == 'win32' else 'so'}"))


def _load() -> tuple[tuple[str, ...], str, ctypes.CDLL]:
    folder = _folder()
    usable = _NAMES[: _open(folder, "baseline").widest_instruction_set() + 1]
    asked = os.environ.get("STREAMQA_INSTRUCTION_SET", "").lower()
    name = _ALIASES.get(asked, asked)
    name = name if name in usable else usable[-1]
    return usable, name, _open(folder, name)


USABLE_INSTRUCTION_SETS, INSTRUCTION_SET, _library = _load()
LANES: int = _library.lanes()  # float32 values in one vector

Count = ctypes.c_ssize_t


def kernel(name: str, *arguments: Any, returns: Any = None) -> Any:
    """A function of the library. It runs without the GIL, and checks nothing."""
    function = _library[name]
    function.argtypes, function.restype = arguments, returns
    return function


def allocating_kernel(name: str, *arguments: Any) -> Any:
    """One that needs a few lines of memory of its own, and returns whether it got them."""
    function = kernel(name, *arguments, returns=ctypes.c_bool)
    function.errcheck = _check_memory
    return function


def _check_memory(succeeded: bool, function: Any, _arguments: tuple) -> None:
    if not succeeded:
        raise MemoryError(f"no memory for the kernel {function.__name__}")
