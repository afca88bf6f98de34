"""The processor that kernels are compiled for: this one, unless numba's own variables name another."""

import os

import llvmlite.binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def _host_features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        return ""


_NAMED_CPU = os.environ.get("NUMBA_CPU_NAME")
CPU = _NAMED_CPU or llvm.get_host_cpu_name()
FEATURES = os.environ.get("NUMBA_CPU_FEATURES", "" if _NAMED_CPU else _host_features())
TRIPLE = llvm.get_process_triple()


def machine() -> llvm.TargetMachine:
    target = llvm.Target.from_triple(TRIPLE)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(CPU, FEATURES, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


def _count_lanes() -> int:
    if not _NAMED_CPU:
        features = FEATURES.split(",")
        return 16 if "+avx512f" in features else 8 if "+avx2" in features else 4
    # A name only implies its features, so see which registers LLVM picks for a wide addition.
    probe = "define <16 x i32> @f(<16 x i32> %a) { %b = add <16 x i32> %a, %a ret <16 x i32> %b }"
    assembly = machine().emit_assembly(llvm.parse_assembly(probe))
    additions = "".join(line for line in assembly.splitlines() if "padd" in line)
    return 16 if "zmm" in additions else 8 if "ymm" in additions else 4


LANES = _count_lanes()  # float32 values in one vector register; 8 implies AVX2, and 16 AVX-512
