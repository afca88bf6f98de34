"""Compiles c/ into one shared library per instruction set. Only a checkout or an sdist has this file.

It needs nothing but the standard library, because the package's build and ./run load it by its path.

    python streamqa/kernels/build.py FOLDER [--target aarch64-linux-gnu] [--sanitise]
"""

import argparse
import hashlib
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from platform import machine

SOURCES = Path(__file__).with_name("c")
BUILT = Path(__file__).with_name("lib")
ZIG_REQUIREMENT = "ziglang>=0.13"
ZIG = [sys.executable, "-m", "ziglang", "cc"]

# Products may fuse with sums. Nothing else may be reordered, so there is no -ffast-math.
FLAGS = ["-std=gnu11", "-O2", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno", "-fno-strict-aliasing"]
FLAGS += ["-shared", "-fPIC", "-fvisibility=hidden", "-Wall"]
SANITISERS = ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
AVX2_FLAGS = ["-mavx2", "-mfma", "-mpopcnt", "-mtune=haswell"]
AVX512_FLAGS = [*AVX2_FLAGS, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
# A compiler that is too old, or has no C library to link with, fails on this.
PROBE = """
#include <math.h>
typedef float floats __attribute__((vector_size(16)));
typedef int ints __attribute__((vector_size(16)));
floats probe(ints values) { return __builtin_convertvector(values, floats); }
"""


class BuildError(RuntimeError):
    pass


def system_compiler() -> list[str] | None:
    """The first of $CC and the usual names that can build the kernels."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text(PROBE)
        for command in filter(None, [shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]]):
            with suppress(OSError):
                probe = [*command, *FLAGS, "probe.c", "-o", "probe.so", "-lm"]
                if subprocess.run(probe, cwd=folder, capture_output=True).returncode == 0:
                    return command
    return None


def this_platform() -> str:
    """As a wheel's tag names it. Kernels are built for one kind of processor, even where Python is built for two."""
    return sysconfig.get_platform().replace("universal2", machine())


def instruction_sets(platform: str, is_zig: bool) -> dict[str, list[str]]:
    """Each library's name and flags. library.py chooses among these names."""
    if "x86_64" not in platform and "amd64" not in platform:
        return {"baseline": []}
    if is_zig:  # which takes processors by its own names, and would otherwise build for this very one
        levels = {"baseline": "x86_64", "avx2": "x86_64+avx2+fma+popcnt-slow_unaligned_mem_32", "avx512": "x86_64_v4"}
        return {name: [f"-mcpu={level}"] for name, level in levels.items()}
    return {"baseline": [], "avx2": AVX2_FLAGS, "avx512": AVX512_FLAGS}


def build(folder: Path, target: str | None = None, extra_flags: Sequence[str] = ()) -> list[Path]:
    """Build for this machine, or with zig for a `target` such as aarch64-macos."""
    compiler = None if target else system_compiler()
    platform = target or this_platform()
    sets = instruction_sets(platform, is_zig=compiler is None)
    if compiler is None:
        compiler = [*ZIG, "-s", *(["-target", target] if target else ["-mcpu=baseline"] * (len(sets) == 1))]
    suffix = ".dll" if "windows" in platform or platform.startswith("win") else ".so"
    folder.mkdir(parents=True, exist_ok=True)

    def compile_one(name: str) -> Path:
        with tempfile.TemporaryDirectory(dir=folder) as private:
            library = Path(private, name + suffix)
            command = [*compiler, *FLAGS, *sets[name], *extra_flags, str(SOURCES / "all.c"), "-o", str(library), "-lm"]
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
            if "No module named ziglang" in done.stderr:
                raise BuildError(f"the kernels need a C compiler: install GCC, Clang or '{ZIG_REQUIREMENT}' from pip")
            if done.returncode:
                raise BuildError(f"could not compile the kernels:\n{shlex.join(command)}\n{done.stderr}")
            return library.replace(folder / library.name)  # a running program keeps the file that it loaded

    with ThreadPoolExecutor() as pool:
        return list(pool.map(compile_one, sets))


def refresh() -> None:
    """Build into the checkout, unless that was done since the sources last changed."""
    files = sorted([*SOURCES.glob("*.[ch]"), Path(__file__)])
    wanted = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    stamp = BUILT / "sources.sha256"

    def is_fresh() -> bool:
        return stamp.exists() and stamp.read_text() == wanted

    if is_fresh():
        return
    BUILT.mkdir(exist_ok=True)
    with open(BUILT / "lock", "w") as lock:
        with suppress(ImportError):  # without a lock, processes that start together each build
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_fresh():
            build(BUILT)
            stamp.write_text(wanted)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the kernels into a folder that STREAMQA_KERNELS can name.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--target", help="a target of zig, which must be installed: aarch64-linux-gnu, aarch64-macos")
    parser.add_argument("--sanitise", action="store_true", help="with the address and undefined-behaviour sanitisers")
    arguments = parser.parse_args()
    try:
        libraries = build(arguments.folder, arguments.target, ["-Werror", *SANITISERS * arguments.sanitise])
    except BuildError as error:
        sys.exit(str(error))
    print(*libraries, sep="\n")


if __name__ == "__main__":
    main()
