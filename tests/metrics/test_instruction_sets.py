"""Narrower vectors take other code paths, so the kernels' tests run again on each build that this processor can run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from streamqa.kernels.library import INSTRUCTION_SET, USABLE_INSTRUCTION_SETS

LANES = {"baseline": 4, "avx2": 8, "avx512": 16}
TESTS = ["tests/kernels", "--ignore=tests/kernels/test_binding.py", "tests/metrics/test_golden.py::test_the_kernels"]


def python(name, *arguments):
    settings = os.environ | {"STREAMQA_INSTRUCTION_SET": name}
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, *arguments], env=settings, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def lanes_with(name):
    return int(python(name, "-c", "from streamqa.kernels.library import LANES; print(LANES)"))


@pytest.mark.parametrize("name", [name for name in USABLE_INSTRUCTION_SETS if name != INSTRUCTION_SET])
def test_golden_values_and_definitions_hold(name):
    assert lanes_with(name) == LANES[name]
    python(name, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *TESTS)


@pytest.mark.parametrize("name", ["", "avx512", "mmx"])
def test_a_set_that_the_processor_lacks_is_never_loaded(name):
    assert lanes_with(name) == LANES[USABLE_INSTRUCTION_SETS[-1]]
