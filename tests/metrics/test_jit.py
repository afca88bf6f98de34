"""The kernel cache, in real processes."""

import os
import subprocess
import sys

import pytest

MODULE = """
from streamqa.metrics.kernels.jit import kernel
from toy.constants import GAIN

@kernel
def weigh(values, extra):
    return GAIN * values[1, 0] + extra
"""
PROGRAM = """
import os, sys, numpy
from streamqa.metrics.kernels.jit import on_compile
from toy.code import weigh
announced = []
on_compile(lambda: announced.append(True))
result = weigh(numpy.arange(6).reshape(2, 3)[:, ::-1], 0.5)
compiled = os.times().children_user > 0
assert "numba" not in sys.modules and (announced or not compiled)
print("compiled" if compiled else "loaded", result)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "tmp").mkdir()
    (tmp_path / "toy/code.py").write_text(MODULE)
    (tmp_path / "toy/constants.py").write_text("GAIN = 2")
    plain = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    plain |= {"HOME": os.devnull, "TMPDIR": str(tmp_path / "tmp"), "PYTHONDONTWRITEBYTECODE": "1"}

    def launch(**settings):
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.Popen(command, cwd=tmp_path, env=plain | settings, stdout=subprocess.PIPE, text=True)

    return launch


def said(process):
    return process.communicate()[0].strip()


def test_one_process_compiles_and_the_cache_follows_the_source(start, tmp_path):
    service = {"CACHE_DIRECTORY": str(tmp_path / "service")}
    together = [start(**service) for _ in range(2)]
    assert sorted(map(said, together)) == ["compiled 10.5", "loaded 10.5"]

    (tmp_path / "toy/constants.py").write_text("GAIN = 3")
    assert said(start(**service)) == "compiled 15.5"

    (stored,) = (tmp_path / "service").rglob("*.kernel")
    stored.write_bytes(stored.read_bytes()[:-40])
    assert said(start(**service)) == "compiled 15.5"


def test_without_a_home_the_cache_is_a_private_temporary_folder(start, tmp_path):
    assert said(start()) == "compiled 10.5"
    assert said(start()) == "loaded 10.5"

    (folder,) = (tmp_path / "tmp").iterdir()
    folder.chmod(0o777)
    assert said(start()) == "compiled 10.5"
