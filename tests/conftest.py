import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, and before NumPy is imported


pytest.register_assert_rewrite("tests.pipeline.outcome")


@pytest.fixture(scope="session")
def station(tmp_path_factory):
    from tests.support.adverts import write_station

    return write_station(tmp_path_factory.mktemp("station"))
