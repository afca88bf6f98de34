"""Every protocol that the manual lists, against a real sender."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import closing
from itertools import groupby

import pytest

from streamqa.media.decoder import Decoder
from streamqa.media.source import parse_source
from streamqa.media.web_input import WebInput
from tests.daemon.running import debian_tool
from tests.media.live.reading import SideBySide, assert_receives, packets, private_namespace, reading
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
COPY = ("-c", "copy")


def receives_from(sender, url=None):
    with sender, reading(url or sender.url) as (reader, ring):
        assert_receives(reader, ring)
        return ring


@situation
def udp(folder, clip):
    ring = receives_from(UdpSender(clip))
    offsets = sorted(packet.arrival - packet.dts * packet.format.time_base for packet in packets(ring))
    assert offsets[-3] - offsets[2] < 0.3, "packets held during probing keep the time at which they came"


@situation
def tcp(folder, clip):
    receives_from(TcpSender(clip))


@situation
def tcp_listening(folder, clip):
    url = f"tcp://{HOST}:{free_port()}"
    with reading(f"{url}?listen=1") as (reader, ring):
        time.sleep(1)
        with FfmpegSender(clip, *COPY, "-f", "mpegts", url):
            assert_receives(reader, ring)


@situation
def http(folder, clip):
    receives_from(HttpSender(clip))


@situation
def http_opened_by_the_caller(folder, clip):
    with HttpSender(clip) as sender:
        web = WebInput(parse_source(sender.url))
        container = web.open({"analyzeduration": "500000"})
        with reading(sender.url, web, (container, container.streams.video[0])) as (reader, ring):
            assert_receives(reader, ring)
            assert reader.reconnects == 0


@situation
def rtp(folder, clip):
    url = f"rtp://{HOST}:{free_port()}"
    receives_from(FfmpegSender(clip, *COPY, "-f", "rtp_mpegts", url), url)


@situation
def rtp_described_by_sdp(folder, clip):
    url, sdp = f"rtp://{HOST}:{free_port()}", folder / "stream.sdp"
    with FfmpegSender(clip, *COPY, "-f", "rtp", "-sdp_file", sdp, url), reading(sdp) as (reader, ring):
        assert_receives(reader, ring)


@situation
def rtp_that_needs_its_sdp(folder, clip):
    url = f"rtp://{HOST}:{free_port()}"
    with FfmpegSender(clip, *COPY, "-f", "rtp", url), reading(url) as (reader, _):
        wait_until(lambda: ".sdp" in reader.problem)


@situation
def rtmp(folder, clip):
    url = f"rtmp://{HOST}:{free_port()}/live/key"
    receives_from(FfmpegSender(clip, *COPY, "-f", "flv", "-listen", 1, url), url)


@situation
def rtsp(folder, clip):
    receives_from(RtspSender(clip))


@situation
def hls(folder, clip):
    receives_from(HlsSender(clip, folder))


@situation
def hls_in_fragmented_mp4(folder, clip):
    receives_from(HlsSender(clip, folder, segment_type="fmp4"))


@situation
def hls_in_a_local_folder(folder, clip):
    sender = HlsSender(clip, folder)
    receives_from(sender, sender.playlist)


@situation
def hls_gives_its_largest_variant(folder, clip):
    ffmpeg("-i", clip, "-s", "128x72", "-c:v", "libx264", "-g", 25, folder / "small.ts")
    variants = (f"#EXT-X-STREAM-INF:BANDWIDTH=1000\n{name}/live.m3u8\n" for name in ("small", "large"))
    (folder / "master.m3u8").write_text("#EXTM3U\n" + "".join(variants))
    small, large = HlsSender(folder / "small.ts", folder / "small"), HlsSender(clip, folder / "large")
    with small, large, closing(WebServer(folder)) as server:
        wait_until(lambda: small.playlist.exists() and large.playlist.exists())
        with reading(f"{server.url}/master.m3u8") as (reader, ring):
            assert_receives(reader, ring)
            large.stall()
            wait_until(lambda: not reader.up, 5)


@situation
def named_pipe_with_one_writer_after_another(folder, clip):
    os.mkfifo(pipe := folder / "pipe")
    with reading(pipe) as (reader, ring):
        for _ in range(2):
            with FfmpegSender(clip, *COPY, "-f", "mpegts", pipe):
                assert_receives(reader, ring)
            wait_until(lambda: not reader.up, 5)


@situation
def standard_input(folder, clip):
    script = (
        "from tests.media.live.reading import *\n"
        "with reading('-') as (reader, ring):\n"
        "    wait_until(lambda: reader.reconnects > 1)\n"
        "    print(ring.total_packets, reader.problem)"
    )
    done = subprocess.run([sys.executable, "-c", script], input=clip.read_bytes(), stdout=subprocess.PIPE)
    assert done.stdout == b"100 the stream has ended\n"


def plays_in_a_loop(source):
    with reading(source) as (reader, ring):
        wait_until(lambda: ring.total_packets > 130, 15)
        first, later = ring.get(0), ring.get(125)
        assert later.arrival - first.arrival == pytest.approx(5, abs=0.05)
        assert time.monotonic() > later.arrival
        assert bytes(later.coded) == bytes(ring.get(25).coded)
        assert (reader.up, reader.reconnects) == (True, 0)


@situation
def file(folder, clip):
    plays_in_a_loop(shutil.copy(clip, folder / "12:30 %d.ts"))


@situation
def file_with_reordered_frames(folder, clip):
    ffmpeg("-i", clip, "-c:v", "libx264", "-preset", "veryfast", folder / "clip.mp4")
    with closing(WebServer(folder)) as server:
        ffmpeg("-i", folder / "clip.mp4", *COPY, "-movflags", "faststart", folder / "web.mp4")
        plays_in_a_loop(f"{server.url}/web.mp4")


@situation
def file_without_timestamps(folder, clip):
    ffmpeg("-i", clip, *COPY, folder / "clip.h264")
    plays_in_a_loop(folder / "clip.h264")


@situation
def programmes_taken_in_turn_and_again(folder, clip):
    ffmpeg("-i", clip, "-map", "0:v", "-map", "0:v", *COPY, folder / "multiplex.ts")
    url = f"udp://{HOST}:{free_port()}"
    with reading(url) as (reader, ring), FfmpegSender(folder / "multiplex.ts", "-map", 0, *COPY, "-f", "mpegts", url):
        for _ in range(3):
            wait_until(lambda: ring.newest() and ring.newest().format.stream_id == reader.choice.wanted, 20)
            reader.choice.take_the_next()
        held, decoder = packets(ring), Decoder(1)
    assert [key for key, _ in groupby(packet.format.stream_id for packet in held)][:3] == [256, 257, 256]
    assert [picture for packet in held for picture in decoder.decode(packet)]


@situation
def srt_calling(folder, clip):
    debian_tool("srt-live-transmit")
    url = f"srt://{HOST}:{free_port()}?passphrase=0123456789abc&latency=120000"
    receives_from(FfmpegSender(clip, *COPY, "-f", "mpegts", f"{url}&mode=listener", program=debian_tool("ffmpeg")), url)


@situation
def srt_listening(folder, clip):
    debian_tool("srt-live-transmit")
    url = f"srt://{HOST}:{free_port()}"
    receives_from(FfmpegSender(clip, *COPY, "-f", "mpegts", url, program=debian_tool("ffmpeg")), f"{url}?mode=listener")


def is_refused(clip, sender_query, reader_query, cause):
    debian_tool("srt-live-transmit")
    url = f"srt://{HOST}:{free_port()}"
    sender = FfmpegSender(clip, *COPY, "-f", "mpegts", f"{url}?{sender_query}", program=debian_tool("ffmpeg"))
    with reading(f"{url}?{reader_query}") as (reader, _), sender:
        wait_until(lambda: reader.problem == f"could not connect: {cause}", 20)


@situation
def nothing_with_a_wrong_srt_passphrase(folder, clip):
    ours, theirs = "passphrase=0123456789abc", "passphrase=0123456789xyz"
    is_refused(clip, f"{theirs}&mode=listener", ours, "the two sides have different SRT passphrases")
    is_refused(clip, theirs, f"{ours}&mode=listener", "the two sides have different SRT passphrases")
    is_refused(clip, f"{theirs}&mode=listener", "mode=caller", "only one of the two sides has an SRT passphrase")


@situation
def rist(folder, clip):
    port = free_port()
    sender = FfmpegSender(clip, *COPY, "-f", "mpegts", f"rist://{HOST}:{port}", program=debian_tool("ffmpeg"))
    receives_from(sender, f"rist://@{HOST}:{port}")


def multicast_on_loopback(clip):
    """Two groups share a port, and each reader must get its own. So must one that names an interface's address."""
    subprocess.run(
        "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo src 127.0.0.1", shell=True, check=True
    )
    with (
        UdpSender(clip, 5000, host="239.0.0.1"),
        reading("udp://@239.0.0.1:5000") as udp,
        reading("udp://239.0.0.2:5000") as (other_group, _),
        FfmpegSender(clip, *COPY, "-f", "rtp_mpegts", "rtp://239.0.0.3:5004"),
        reading("rtp://239.0.0.3:5004") as rtp,
    ):
        assert_receives(*udp)
        assert_receives(*rtp)
        assert not other_group.up
    subprocess.run("ip address add 192.0.2.1/32 dev lo", shell=True, check=True)
    with (
        UdpSender(clip, 6000, host="192.0.2.1"),
        reading("udp://192.0.2.1:6000") as own_address,
        UdpSender(clip, 6002),
        reading("udp://192.0.2.1:6002") as (other_interface, _),
        UdpSender(clip, 6004),
        reading("udp://192.0.2.9:6004") as senders_address,
    ):
        assert_receives(*own_address)
        assert_receives(*senders_address)
        assert not other_interface.up
    for thread in threading.enumerate():  # this process ends next, and must not do so with a reader inside FFmpeg
        if thread.name == "streamqa-reader":
            thread.join(10)


@situation
def multicast(folder, clip):
    debian_tool("ip")
    script = f"from tests.media.live.test_protocols import *; multicast_on_loopback({str(clip)!r})"
    subprocess.run([*private_namespace("--net"), sys.executable, "-c", script], check=True)


@pytest.fixture(scope="module")
def played(tmp_path_factory, clip):
    return situation.play(tmp_path_factory, clip)


@pytest.mark.parametrize("name", situation.situations)
def test_pictures_arrive_by(played, name):
    played[name].result()
