import pytest

from tests.support.senders import programme_clip


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """Four seconds of the generated programme."""
    return programme_clip(tmp_path_factory.mktemp("live") / "clip.ts", 4)
