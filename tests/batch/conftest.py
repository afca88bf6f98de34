import shutil

import pytest

from tests.batch.library import write_clips


@pytest.fixture(scope="session")
def library_clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    write_clips(folder)
    return folder


@pytest.fixture
def library(library_clips, tmp_path):
    """A folder of the test's own with ref.mp4, good.mp4, poor.mp4 and text.mp4."""
    return shutil.copytree(library_clips, tmp_path / "library")
