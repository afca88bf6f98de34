import pytest

from tests.support.footage import BIKES, BUNNY, encode


@pytest.fixture(scope="session")
def bikes(tmp_path_factory):
    """250 frames at 25 a second, with cuts; small, to be quick."""
    return encode(BIKES, tmp_path_factory.mktemp("footage") / "bikes.mp4", "scale=384:164,setsar=1", crf=12)


@pytest.fixture(scope="session")
def bunny(tmp_path_factory):
    """60 frames of 480x270, tagged BT.709."""
    filters = "trim=start_frame=20:end_frame=80,setpts=PTS-STARTPTS,scale=480:270,setparams=colorspace=bt709:range=tv"
    return encode(BUNNY, tmp_path_factory.mktemp("footage") / "bunny.mp4", filters, crf=12)
