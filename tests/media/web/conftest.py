import pytest

from tests.support.footage import BIKES, encode
from tests.support.origins import Origin, self_signed
from tests.support.packaging import SECOND_KEYFRAMES, dash, hls


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """Four seconds at two sizes, as files and in segments."""
    folder = tmp_path_factory.mktemp("site")
    for name, size in (("clip", "256:144"), ("small", "128:72")):
        clip = encode(BIKES, folder / f"{name}.mp4", f"scale={size}", "-frames:v", 100, *SECOND_KEYFRAMES)
        hls(clip, folder / f"{name}-ts")
        hls(clip, folder / f"{name}-fmp4", "-hls_segment_type", "fmp4")
        dash(clip, folder / f"{name}-dash")
    return folder


@pytest.fixture
def origin(site):
    with Origin(site) as origin:
        yield origin


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("certificate"))


@pytest.fixture
def no_waits(monkeypatch):
    for module in ("download", "files", "stream"):
        monkeypatch.setattr(f"streamqa.media.web.{module}.RETRY_WAITS_SECONDS", (0, 0, 0, 0))
