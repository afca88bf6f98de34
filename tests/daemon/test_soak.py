import pytest

from benchmarks.soak import soak


@pytest.mark.live
def test_every_fault_once(tmp_path):
    assert soak(seconds=31, seed=1, folder=tmp_path) == []
