"""Senders that stop, stall, change or never come."""

import socket
import threading
import time
from contextlib import closing

import pytest

from streamqa.media.source import parse_source
from streamqa.media.web_input import WebInput
from tests.media.live.reading import SideBySide, assert_receives, packets, reading
from tests.media.live.rtsp import RtspSender
from tests.support.footage import ffmpeg
from tests.support.senders import (
    HOST,
    FfmpegSender,
    HlsSender,
    HttpSender,
    TcpSender,
    UdpSender,
    WebServer,
    free_port,
    wait_until,
)

pytestmark = pytest.mark.live
situation = SideBySide()
TONE = ("-re", "-f", "lavfi", "-i", "sine", "-c:a", "mp2")


def stays(condition, seconds):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        assert condition()
        time.sleep(0.05)


def stops_and_returns(sender):
    with reading(sender.url) as (reader, ring):
        stays(lambda: not reader.up and reader.problem, 1)
        with sender:
            assert_receives(reader, ring)
        wait_until(lambda: not reader.up, 5)
        first = ring.newest().format
        stays(lambda: not reader.up and reader.problem, 4)
        with sender:
            wait_until(lambda: reader.up, 4)
            assert_receives(reader, ring)
        assert ring.newest().format is not first
        assert 1 <= reader.reconnects < 25


@situation
def udp_sender_stops_and_returns(folder, clip):
    stops_and_returns(UdpSender(clip))


@situation
def http_sender_stops_and_returns(folder, clip):
    stops_and_returns(HttpSender(clip))


@situation
def rtsp_sender_stops_and_returns(folder, clip):
    stops_and_returns(RtspSender(clip))


@situation
def server_accepts_and_stays_silent(folder, clip):
    with socket.create_server((HOST, 0)) as server, reading(f"tcp://{HOST}:{server.getsockname()[1]}") as (reader, _):
        wait_until(lambda: reader.reconnects, 15)
        assert (reader.up, reader.problem) == (False, "no video is arriving")


@situation
def connection_stays_open_but_falls_silent(folder, clip):
    with TcpSender(clip) as sender, reading(sender.url) as (reader, ring):
        assert_receives(reader, ring)
        sender.delay = 600
        wait_until(lambda: not reader.up, 5)
        wait_until(lambda: reader.reconnects, 3)


@situation
def video_dies_under_live_audio(folder, clip):
    url = f"udp://{HOST}:{free_port()}"
    video_for_four_seconds = ("-map", "0:v", "-map", "1:a", "-c:v", "copy", "-bsf:v", "noise=drop=gte(n\\,100)")
    sender = FfmpegSender(clip, *TONE, *video_for_four_seconds, "-max_interleave_delta", 1000, "-f", "mpegts", url)
    with reading(url) as (reader, ring), sender:
        assert_receives(reader, ring)
        wait_until(lambda: not reader.up)
        assert time.monotonic() - ring.newest().arrival < 5
        wait_until(lambda: reader.reconnects, 3)
        stays(lambda: not reader.up, 3)


@situation
def audio_only(folder, clip):
    url = f"udp://{HOST}:{free_port()}"
    with FfmpegSender(clip, *TONE, "-map", "1:a", "-f", "mpegts", url), reading(url) as (reader, _):
        wait_until(lambda: "audio only" in reader.problem)


def replaced_without_a_pause(folder, clip, codec, pid):
    ffmpeg("-i", clip, "-s", "128x72", "-g", 12, "-c:v", *codec, folder / "second.ts")
    first = UdpSender(clip)
    with reading(first.url) as (reader, ring):
        with first:
            assert_receives(reader, ring)
        with UdpSender(folder / "second.ts", first.port, pid=pid):
            assert_receives(reader, ring, (128, 72), seconds=6)


@situation
def new_pid(folder, clip):
    replaced_without_a_pause(folder, clip, ["libx264"], 300)


@situation
def mpeg2_takes_over_the_pid(folder, clip):
    replaced_without_a_pause(folder, clip, ["mpeg2video"], 256)


@situation
def hevc_takes_over_the_pid(folder, clip):
    replaced_without_a_pause(folder, clip, ["libx265", "-preset", "ultrafast"], 256)


@situation
def joined_long_before_a_keyframe(folder, clip):
    ffmpeg("-i", clip, "-preset", "veryfast", "-c:v", "libx264", "-g", 100, "-sc_threshold", 0, folder / "sparse.mp4")
    url = f"udp://{HOST}:{free_port()}"
    with FfmpegSender(folder / "sparse.mp4", *TONE, "-c:v", "copy", "-f", "mpegts", url):
        time.sleep(1.5)
        with reading(url) as (reader, ring):
            assert_receives(reader, ring)
            assert (reader.reconnects, ring.newest().format.rate) == (0, 25)


@situation
def a_multiplex_has_several_programmes(folder, clip):
    both = ("-map", 0, "-map", 0, "-program", "st=0", "-program", "st=1")
    ffmpeg(
        "-i",
        clip,
        *both,
        "-c:v",
        "libx264",
        "-preset",
        "veryfast",
        "-s:v:1",
        "128x72",
        "-g:v:0",
        50,
        "-g:v:1",
        5,
        folder / "mux.ts",
    )
    url = f"udp://{HOST}:{free_port()}"
    with FfmpegSender(folder / "mux.ts", *both, "-c", "copy", "-f", "mpegts", url):
        for setting, size in (("", (256, 144)), ("#pid=257", (128, 72))):
            with reading(url + setting) as (reader, ring):
                assert_receives(reader, ring, size)


@situation
def lost_datagrams_do_not_end_the_connection(folder, clip):
    with UdpSender(clip) as sender, reading(sender.url) as (reader, ring):
        assert_receives(reader, ring)
        sender.loss = 0.1
        stays(lambda: reader.up, 5)
        assert reader.reconnects == 0
        assert any(packet.corrupt for packet in packets(ring))


@situation
def hls_bursts_of_six_seconds_are_no_loss(folder, clip):
    with HlsSender(clip, folder, segment_seconds=6) as sender:
        wait_until(sender.playlist.exists, 15)
        with reading(sender.url, WebInput(parse_source(sender.url))) as (reader, ring):
            wait_until(lambda: reader.up)
            stays(lambda: reader.up, 8)
            wait_until(lambda: ring.total_packets > 290)
            assert reader.reconnects == 0


@situation
def hls_playlist_stalls_then_its_encoder_restarts(folder, clip):
    with HlsSender(clip, folder) as sender, reading(sender.url) as (reader, ring):
        assert_receives(reader, ring)
        sender.stall()
        wait_until(lambda: not reader.up, 6)
        stays(lambda: not reader.up, 5)
        assert reader.problem == "the playlist has stopped growing"
        with HlsSender(clip, folder, first_timestamp=500):
            assert_receives(reader, ring)


@situation
def hls_playlist_that_ends_is_not_replayed(folder, clip):
    with HlsSender(clip, folder) as sender, reading(sender.url) as (reader, ring):
        assert_receives(reader, ring)
        sender.stall()
        with sender.playlist.open("a") as playlist:
            playlist.write("#EXT-X-ENDLIST\n")
        wait_until(lambda: reader.problem == "the stream has ended", 6)
        stays(lambda: not reader.up, 3)


@situation
def problems_hold_no_secret(folder, clip):
    with closing(WebServer(folder)) as server:
        for url, cause in [
            (server.url.replace("//", "//user:hunter22@") + "/live.m3u8?token=hunter22", "404"),
            (f"rtmp://{HOST}:{free_port()}/live/hunter22", "refused"),
            ("htp://user:hunter22@127.0.0.1/", "not a protocol"),
        ]:
            with reading(url) as (reader, _):
                wait_until(lambda reader=reader: reader.reconnects)
                assert cause in reader.problem
                assert "hunter22" not in reader.problem


@pytest.fixture(scope="module")
def played(tmp_path_factory, clip):
    return situation.play(tmp_path_factory, clip)


@pytest.mark.parametrize("name", situation.situations)
def test_reader_copes_when(played, name):
    played[name].result()


def test_stopping_frees_the_thread_and_the_port_even_while_it_waits_for_a_sender():
    before, port = set(threading.enumerate()), free_port()
    with reading(f"udp://{HOST}:{port}"):
        (thread,) = set(threading.enumerate()) - before
        time.sleep(0.3)
    thread.join(2)
    assert not thread.is_alive()
    with socket.socket(type=socket.SOCK_DGRAM) as successor:
        successor.bind((HOST, port))
