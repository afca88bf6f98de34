"""Live streams over TLS from real servers: FFmpeg's packagers behind nginx, and MediaMTX."""

import re
import time
from collections import Counter
from contextlib import contextmanager
from itertools import pairwise

import pytest

from tests.daemon.running import debian_tool
from tests.media.live.reading import SideBySide, assert_receives, packets, reading
from tests.support.origins import mediamtx, nginx, self_signed
from tests.support.senders import FfmpegSender, wait_until

pytestmark = pytest.mark.live
situation = SideBySide()
TONE = ("-re", "-f", "lavfi", "-i", "sine", "-map", 0, "-map", 1, "-c:a", "aac", "-c:v", "copy")
HLS = ("-f", "hls", "-hls_time", 1, "-hls_flags")
DASH = ("-f", "dash", "-seg_duration", 1, "-window_size", 4)


def plays_without_a_gap(url):
    with reading(url) as (reader, ring):
        assert_receives(reader, ring, seconds=30)
        before = ring.total_packets
        wait_until(lambda: ring.total_packets > before + 125, 30)
        times = sorted(packet.pts * packet.format.time_base for packet in packets(ring))[:-5]
        assert all(0 < later - earlier < 0.079 for earlier, later in pairwise(times))
        assert reader.delivery.missing_segments == 0
        return reader.delivery


def behind_nginx(folder, clip, certificate, name, *packager):
    with nginx(debian_tool("nginx"), folder, folder, certificate) as url, FfmpegSender(clip, *packager, folder / name):
        wait_until((folder / name).exists, 30)
        delivery = plays_without_a_gap(f"{url}/{name}#ca={certificate.path}")
    fetched = Counter(re.findall(r"GET (\S+\.(?:ts|m4s)) \S+ 200", (folder / "access.log").read_text()))
    assert set(fetched.values()) == {1} and delivery.download_ratio > 0


@situation
def hls_with_a_key(folder, clip, certificate):
    (folder / "key").write_bytes(bytes(range(16)))
    (folder / "key.txt").write_text(f"key\n{folder / 'key'}\n")
    key = ("-hls_key_info_file", folder / "key.txt")
    behind_nginx(folder, clip, certificate, "live.m3u8", *TONE, *key, *HLS, "temp_file")


@situation
def hls_event_in_fragmented_mp4(folder, clip, certificate):
    form = ("-hls_segment_type", "fmp4", "-hls_playlist_type", "event")
    behind_nginx(folder, clip, certificate, "live.m3u8", *TONE, *form, *HLS, "temp_file")


@situation
def dash_by_timeline(folder, clip, certificate):
    behind_nginx(
        folder, clip, certificate, "live.mpd", *TONE, *DASH, "-media_seg_name", "$RepresentationID$-$Time$.m4s"
    )


@situation
def dash_by_number(folder, clip, certificate):
    behind_nginx(folder, clip, certificate, "live.mpd", *TONE, *DASH, "-use_timeline", 0)


@situation
def dash_by_list(folder, clip, certificate):
    behind_nginx(folder, clip, certificate, "live.mpd", *TONE, *DASH, "-use_template", 0)


@contextmanager
def published(folder, clip, certificate):
    server = mediamtx(debian_tool("mediamtx"), folder, certificate)
    with server as urls, FfmpegSender(clip, *TONE, "-f", "flv", urls["rtmp"]):
        yield urls


@situation
def low_latency_hls(folder, clip, certificate):
    with published(folder, clip, certificate) as urls:
        time.sleep(3)
        plays_without_a_gap(f"{urls['https']}/index.m3u8#ca={certificate.path}")


def verifies_its_certificate(scheme, folder, clip, certificate):
    with published(folder, clip, certificate) as urls:
        for setting in (f"ca={certificate.path}", "verify=no"):
            with reading(f"{urls[scheme]}#{setting}") as (reader, ring):
                assert_receives(reader, ring, seconds=30)
        with reading(urls[scheme]) as (reader, ring):
            wait_until(lambda: "#ca=FILE" in reader.problem, 20)
            assert ring.total_packets == 0
    other = self_signed(folder, "other.example")
    with published(folder, clip, other) as urls, reading(f"{urls[scheme]}#ca={other.path}") as (reader, ring):
        wait_until(lambda: "mismatch" in reader.problem or ring.total_packets, 20)
        assert ring.total_packets == 0


@situation
def rtmps(*arguments):
    verifies_its_certificate("rtmps", *arguments)


@situation
def rtsps(*arguments):
    verifies_its_certificate("rtsps", *arguments)


@pytest.fixture(scope="module")
def played(tmp_path_factory, site, certificate):
    return situation.play(tmp_path_factory, site / "clip.mp4", certificate)


@pytest.mark.parametrize("name", situation.situations)
def test_pictures_arrive_by(played, name):
    played[name].result()
