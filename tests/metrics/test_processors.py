"""Narrower vectors take other code paths, so the kernels are also built for older processors."""

import os
import platform
import subprocess
import sys

import pytest

from streamqa.metrics.kernels.target import LANES

PROGRAM = """
import pytest
from streamqa.metrics.kernels.target import LANES
from tests.metrics.pictures import as_ycbcr, by_definition, by_kernels, distort, photo
for height, width, factor in [(45, 94, 1), (183, 250, 3), (170, 333, 4)]:
    reference = photo("coffee", height, width)
    pair = as_ycbcr(reference), as_ycbcr(distort(reference, "noise")), factor
    assert by_kernels(*pair, ["fsimc"])["fsimc"] == pytest.approx(by_definition(*pair)["fsimc"], abs=1e-5)
print(LANES)
"""


@pytest.mark.skipif(platform.machine() != "x86_64" or LANES == 4, reason="needs a wider x86 processor")
def test_fsimc_without_the_widest_vectors():
    name, lanes = ("haswell", 8) if LANES == 16 else ("generic", 4)
    settings = os.environ | {"NUMBA_CPU_NAME": name}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=settings, capture_output=True, text=True)
    assert done.stdout.split() == [str(lanes)], done.stderr
