"""Finished HLS gives the very pictures of the clip that was packaged."""

import base64
import gzip
from contextlib import closing

import pytest
from cryptography.hazmat.primitives import ciphers, padding

import streamqa
from streamqa.errors import StreamqaError
from streamqa.media.sound.ring import SoundRing
from streamqa.media.source import parse_source
from streamqa.media.web_input import WebInput, rung_sources
from tests.media.web.reading import listing, packets, pictures, refusal
from tests.support.footage import ffmpeg
from tests.support.origins import Origin, Reply, master, playlist, redirect
from tests.support.packaging import dash, hls

TS = [f"clip-ts/{number}.ts" for number in range(4)]


@pytest.fixture(scope="module")
def whole(site):
    return pictures(site / "clip.mp4")


@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
@pytest.mark.parametrize("flags", ["0", "single_file"])
@pytest.mark.parametrize("ranges", [True, False])
def test_each_form_of_segment(site, tmp_path, whole, kind, flags, ranges):
    local = hls(site / "clip.mp4", tmp_path, "-hls_segment_type", kind, "-hls_flags", flags)
    with Origin(tmp_path, ranges=ranges) as origin:
        assert pictures(f"{origin.url}/index.m3u8") == pictures(local) == whole


def test_segments_cut_anywhere_with_implied_offsets_and_no_extension(origin, site, whole):
    data = b"".join((site / name).read_bytes() for name in TS)
    lengths = [188 * 101, 20_001, len(data) - 188 * 101 - 20_001]
    entries = [entry for length in lengths for entry in (f"#EXT-X-BYTERANGE:{length}", "media")]
    origin.script = {"media": data, "list": playlist(*entries)}
    assert pictures(f"{origin.url}/list") == whole


def test_a_new_map_or_new_pids(origin, site, tmp_path, whole):
    small = pictures(site / "small.mp4")
    maps = ['#EXT-X-MAP:URI="clip-fmp4/init.mp4"', "clip-fmp4/0.m4s", "#EXT-X-DISCONTINUITY"]
    maps += ['#EXT-X-MAP:URI="small-fmp4/init.mp4"', "small-fmp4/1.m4s", "small-fmp4/2.m4s"]
    ffmpeg("-i", site / "small.mp4", "-c", "copy", "-mpegts_start_pid", 400, tmp_path / "moved.ts")
    origin.script = {"maps": playlist(*maps), "pids": playlist(TS[0], "moved", TS[1])}
    origin.script["moved"] = (tmp_path / "moved.ts").read_bytes()
    assert pictures(f"{origin.url}/maps") == whole[:25] + small[25:75]
    assert pictures(f"{origin.url}/pids") == whole[:25] + small + whole[25:50]


def encrypted(data, key, iv):
    padder = padding.PKCS7(128).padder()
    encryptor = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.CBC(iv.to_bytes(16))).encryptor()
    return encryptor.update(padder.update(data) + padder.finalize()) + encryptor.finalize()


def test_keys_that_rotate(origin, site, whole):
    keys, ivs = [b"a" * 16, b"a" * 16, b"b" * 16], [7, 8, 0x1234]
    origin.script = {f"{n}": encrypted((site / TS[n]).read_bytes(), keys[n], ivs[n]) for n in range(3)}
    inline = f"data:text/plain;base64,{base64.b64encode(keys[2]).decode()}"
    entries = ['#EXT-X-KEY:METHOD=AES-128,URI="key"', "0", "1", f'#EXT-X-KEY:METHOD=AES-128,URI="{inline}",IV=0x1234']
    entries += ['#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://x",KEYFORMAT="com.apple.streamingkeydelivery"', "2"]
    origin.script |= {"key": keys[0], "list": playlist(*entries, "#EXT-X-KEY:METHOD=NONE", TS[3], first=7)}
    assert pictures(f"{origin.url}/list") == whole
    assert origin.counts()["key"] == 1


def test_a_local_playlist_with_ffmpegs_encryption_or_with_web_segments(origin, site, tmp_path, whole):
    (tmp_path / "the key").write_bytes(bytes(range(16)))
    (tmp_path / "info").write_text(f"../the key\n{tmp_path}/the key\n")
    assert pictures(hls(site / "clip.mp4", tmp_path / "a #1%", "-hls_key_info_file", tmp_path / "info")) == whole
    (tmp_path / "web.m3u8").write_text(playlist(*(f"{origin.url}/{name}" for name in TS)))
    assert pictures(tmp_path / "web.m3u8") == whole


def test_redirect_cookie_gzip_and_variables(origin, whole):
    text = playlist('#EXT-X-DEFINE:IMPORT="up"', *(f"{{$up}}/{name}" for name in TS))
    origin.script = {
        "*": lambda request: Reply(status=403) if request.name != "go" and request.headers["Cookie"] != "s=1" else None,
        "go": redirect("/a/master?where=..", **{"Set-Cookie": "s=1; Path=/"}),
        "a/master": master(("list", "256x144", 1)) + '#EXT-X-DEFINE:QUERYPARAM="where"\n',
        "a/list": Reply(gzip.compress(text.replace("up", "where").encode()), headers={"Content-Encoding": "gzip"}),
    }
    assert pictures(f"{origin.url}/go") == whole


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_playlist_as_an_editor_saves_it(origin, whole, encoding):
    text = playlist("# café", "#EXT-X-PROGRAM-DATE-TIME:today", "#EXT-X-VERSION:x", *TS).replace("\n", " \r\n\r\n")
    origin.script["list"] = f"\r\n{text}".encode(encoding)
    assert pictures(f"{origin.url}/list") == whole


def test_low_latency_parts_are_passed_over(origin):
    part = '#EXT-X-PART:DURATION=0.5,URI="part",INDEPENDENT=YES'
    origin.script["list"] = playlist(part, part, TS[0], part, '#EXT-X-PRELOAD-HINT:TYPE=PART,URI="next"', end=False)
    assert [segment.media.address for segment in listing(f"{origin.url}/list").segments] == [f"{origin.url}/{TS[0]}"]


LADDER = master(
    ("small-ts/index.m3u8", "128x72", 900_000),
    ("clip-fmp4/index.m3u8", "256x144", 300_000),
    ("clip-ts/index.m3u8", "256x144", 500_000),
    ("backup/index.m3u8", "256x144", 500_000),
)
LADDER += '#EXT-X-STREAM-INF:BANDWIDTH=9999999,CODECS="mp4a.40.2"\nsound.m3u8\n'
LADDER += '#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,RESOLUTION=1920x1080,URI="frames.m3u8"\n'


@pytest.mark.parametrize(
    ("setting", "folder"),
    [("", "clip-ts"), ("#variant=144p", "clip-ts"), ("#variant=2", "clip-fmp4"), ("#variant=72P", "small-ts")],
)
def test_only_the_chosen_rung_is_fetched_and_only_once(origin, setting, folder):
    origin.script["master"] = LADDER
    assert len(packets(f"{origin.url}/master{setting}")) == 100
    assert {name.partition("/")[0] for name in origin.counts()} == {"master", folder}
    assert set(origin.counts().values()) == {1}


def test_rungs_are_named_in_order(origin):
    origin.script["master"] = LADDER
    rungs = rung_sources(parse_source(f"{origin.url}/master#variant=all"))
    labels = [(name, source.label.partition("#")[2]) for name, source in rungs.items()]
    assert labels == [("144p-500k", "variant=1"), ("144p-300k", "variant=2"), ("72p", "variant=72p")]
    assert "1 (144p-500k), 2 (144p-300k), 3 (72p)" in refusal(f"{origin.url}/master#variant=1080p")
    assert "this is neither" in refusal(f"{origin.url}/clip.mp4#variant=2")


def test_rungs_of_no_stated_size_are_measured(origin, whole):
    lines = (
        f"#EXT-X-STREAM-INF:BANDWIDTH={rate}\n{name}-ts/index.m3u8\n" for name, rate in (("small", 9), ("clip", 1))
    )
    origin.script["master"] = "#EXTM3U\n" + "".join(lines)
    assert list(rung_sources(parse_source(f"{origin.url}/master#variant=all"))) == ["144p", "72p"]
    assert pictures(f"{origin.url}/master") == whole


def test_a_dead_top_rung_is_an_error_not_a_lower_rung(origin):
    origin.script = {"master": LADDER, "clip-ts/index.m3u8": Reply(status=404)}
    assert refusal(f"{origin.url}/master").endswith("the playlist: HTTP 404 Not Found")


@pytest.mark.parametrize(
    ("entries", "script", "cause"),
    [
        (TS, {TS[1]: Reply(status=500)}, "segment 1: HTTP 500 Internal Server Error"),
        (TS, {TS[1]: "<html>Sorry</html>"}, "segment 1: not a video or picture in any known format"),
        (TS, {TS[1]: b""}, "segment 1: it is empty"),
        ([TS[0], "#EXT-X-GAP", *TS[1:]], {}, "segment 1: the playlist marks it as a gap"),
    ],
)
def test_the_packet_after_a_missing_segment_names_the_cause(origin, no_waits, entries, script, cause):
    origin.script = {"list": playlist(*entries), **script}
    read = packets(f"{origin.url}/list")
    assert len(read) == 75
    assert [(packet.serial, str(packet.marks.loss)) for packet in read if packet.marks.loss] == [(25, cause)]


@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_long_gap_is_measured_but_not_in_a_reference(origin, place):
    origin.script["list"] = playlist(*TS[:place], *["#EXT-X-GAP", "none.ts"] * 6, *TS[place:])
    assert len(packets(f"{origin.url}/list")) == 100
    with pytest.raises(StreamqaError, match="marks it as a gap"):
        streamqa.watch(f"{origin.url}/list", origin.folder / "clip.mp4", metrics="psnr", display="none")


def test_a_busy_origin_is_asked_again_for_its_playlists(origin, no_waits, whole):
    busy = {name: [Reply(status=429), Reply(status=503)] for name in ("master", "clip-ts/index.m3u8")}
    origin.script["*"] = lambda request: busy[request.name].pop() if busy.get(request.name) else None
    origin.script["master"] = master(("clip-ts/index.m3u8", "256x144", 2), ("small-ts/index.m3u8", "128x72", 1))
    assert pictures(f"{origin.url}/master") == whole
    assert "404" in refusal(f"{origin.url}/none") and origin.counts()["none"] == 1


def test_a_failure_is_retried_and_a_missing_end_is_an_error(origin, no_waits, whole):
    failures = [Reply(status=503), Reply(b"x" * 99, cut_at=9)]
    origin.script[TS[2]] = lambda _: failures.pop() if failures else None
    assert pictures(f"{origin.url}/clip-ts/index.m3u8") == whole
    origin.script[TS[3]] = Reply(status=404)
    assert refusal(f"{origin.url}/clip-ts/index.m3u8").endswith("its end is missing: segment 3: HTTP 404 Not Found")


def test_a_second_reader_goes_straight_to_a_segment(origin):
    with closing(WebInput(parse_source(f"{origin.url}/clip-ts/index.m3u8"))) as web:
        first, second = [bytes(packet.coded) for packet in iter(web.reader(0).read, None)], web.reader(0)
        for serial in (80, 30, 31, 99, 0):
            second.seek(serial)
            packet = second.read()
            assert (packet.serial, bytes(packet.coded)) == (serial, first[serial])
    assert set(origin.counts().values()) == {1}


@pytest.mark.parametrize("kind", ["hls", "dash"])
def test_separate_sound_shares_the_pictures_clock(site, tmp_path, kind):
    sine = ("-f", "lavfi", "-i", "sine=d=4", "-map", "0:v", "-map", "1:a", "-c:v", "copy", "-c:a", "aac")
    ffmpeg("-i", site / "clip.mp4", *sine, tmp_path / "both.mp4")
    dash(tmp_path / "both.mp4", tmp_path, "-hls_playlist", 1)
    with closing(WebInput(parse_source(tmp_path / {"hls": "master.m3u8", "dash": "index.mpd"}[kind]))) as web:
        reader = web.reader(0)
        reader.sound = ring = SoundRing()
        first, *_ = iter(reader.read, None)
    times = [packet.stamp for packet in ring.newest(*ring.streams).packets]
    assert times == sorted(times) and times[-1] - times[0] == pytest.approx(4, abs=0.05)
    start = first.pts * first.format.time_base + first.format.time_shift_seconds
    assert times[0] == pytest.approx(start, abs=0.03)
