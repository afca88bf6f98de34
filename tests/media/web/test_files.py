"""A plain file over HTTP is read whole, or not at all."""

import gzip

import numpy as np
import pytest

from streamqa.media.stills import read_still
from streamqa.media.web.cache import DiskCache
from tests.media.web.reading import packets, refusal
from tests.support.footage import BIKES, ffmpeg
from tests.support.origins import Origin, Reply

pytestmark = pytest.mark.usefixtures("no_waits")


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    """Each is 1000 frames in 2 MB."""
    folder = tmp_path_factory.mktemp("films")
    for name, flags in (("index-last.mp4", "0"), ("index-first.mp4", "faststart"), ("film.ts", "0")):
        ffmpeg("-stream_loop", 3, "-i", BIKES, "-c", "copy", "-movflags", flags, folder / name)
    return folder


def contents(source):
    return [bytes(packet.coded) for packet in packets(source)]


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", ["index-last.mp4", "index-first.mp4", "film.ts"])
def test_a_connection_that_drops(films, name, ranges):
    cuts = [Reply((films / name).read_bytes(), cut_at=size) for size in (100, 700_000, 300_000)]
    with Origin(films, {name: lambda _: cuts.pop() if cuts else None}, ranges=ranges) as origin:
        assert contents(f"{origin.url}/{name}") == contents(films / name)


def test_a_server_that_sends_only_a_little_at_a_time(films):
    with Origin(films, {"film": Reply((films / "index-last.mp4").read_bytes(), cut_at=50_000)}) as origin:
        assert contents(f"{origin.url}/film") == contents(films / "index-last.mp4")


def test_a_server_that_states_no_length_or_compresses(films):
    data = (films / "index-last.mp4").read_bytes()
    zipped = Reply(gzip.compress(data, 1), headers={"Content-Encoding": "gzip"})
    script = {
        "unsized": Reply(data, headers={"Content-Length": None}),
        "zipped": lambda request: zipped if request.headers["Accept-Encoding"] == "gzip" else data,
    }
    with Origin(films, script, ranges=False) as origin:
        assert (
            contents(f"{origin.url}/unsized") == contents(f"{origin.url}/zipped") == contents(films / "index-last.mp4")
        )


@pytest.mark.parametrize("name", ["index-last.mp4", "index-first.mp4", "film.ts"])
def test_a_download_that_cannot_be_finished_is_an_error(films, name, capfd):
    with Origin(films, {name: Reply((films / name).read_bytes(), cut_at=900_000)}, ranges=False) as origin:
        assert "the download failed" in refusal(f"{origin.url}/{name}")
    assert capfd.readouterr().err == ""


def test_a_file_that_is_replaced_meanwhile_is_an_error(films):
    first = [Reply((films / "index-first.mp4").read_bytes(), cut_at=900_000)]
    with Origin(films, {"film": lambda _: first.pop() if first else (films / "film.ts").read_bytes()}) as origin:
        assert refusal(f"{origin.url}/film").endswith("the file changed on the server")


def test_stills(tmp_path):
    ffmpeg("-i", BIKES, "-frames:v", 1, tmp_path / "still.png")
    with Origin(tmp_path) as origin:
        fetched = read_still(f"{origin.url}/still.png")
    assert np.array_equal(fetched.planes, read_still(tmp_path / "still.png").planes)


def test_the_cache_gives_back_what_it_holds_and_forgets_the_oldest():
    cache, entries = DiskCache(100), {number: bytes([number]) * (7 + number * 13 % 40) for number in range(60)}
    for number, data in entries.items():
        cache.put(number, data)
        held = {each: cache.get(each) for each in entries if cache.get(each)}
        assert number in held and held.items() <= entries.items() and sum(map(len, held.values())) <= 100
