import pytest

from tests.support.footage import BIKES, encode
from tests.support.sound import programme, with_sound


@pytest.fixture(scope="session")
def pictures(tmp_path_factory):
    """10 s, as small as can be paired."""
    return encode(
        BIKES, tmp_path_factory.mktemp("sound") / "pictures.mp4", "scale=160:68", "-g", 25, "-sc_threshold", 0, crf=15
    )


@pytest.fixture(scope="session")
def stereo():
    return programme(10)


@pytest.fixture(scope="session")
def reference(pictures, stereo):
    return with_sound(pictures, pictures.with_name("reference.mkv"), stereo, codec="pcm_s16le")
