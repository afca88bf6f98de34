import pytest

from benchmarks.stress.__main__ import stress


@pytest.mark.live
def test_every_fault_once(tmp_path):
    assert stress(seconds=31, seed=1, folder=tmp_path) == []
