"""Builds the kernels when the package is built."""

import runpy
import shutil
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

KERNELS = runpy.run_path(str(Path(__file__).parent / "streamqa" / "kernels" / "build.py"))


class KernelsHook(BuildHookInterface):
    folder = None

    def dependencies(self):
        """zig is a C compiler that pip can fetch. It is large, so it is only asked for where there is no other."""
        return [] if KERNELS["system_compiler"]() else [KERNELS["ZIG_REQUIREMENT"]]

    def initialize(self, version, build_data):
        if version == "editable":
            KERNELS["refresh"]()
            return
        self.folder = Path(tempfile.mkdtemp())
        for library in KERNELS["build"](self.folder):
            build_data["force_include"][str(library)] = f"streamqa/kernels/lib/{library.name}"
        # The libraries use nothing of Python's, so one wheel serves every version.
        platform = KERNELS["this_platform"]()
        build_data["tag"] = f"py3-none-{platform.replace('-', '_').replace('.', '_')}"
        build_data["pure_python"] = False

    def finalize(self, version, build_data, artifact_path):
        if self.folder:
            shutil.rmtree(self.folder)
