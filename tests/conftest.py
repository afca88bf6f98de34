import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, and before NumPy is imported


pytest.register_assert_rewrite("tests.pipeline.outcome")
