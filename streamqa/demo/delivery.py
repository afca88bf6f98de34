"""Carries the demo's coded frames over loopback: as UDP, or as segments from an HLS origin."""

import random
import socket
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer, ThreadingMixIn

from streamqa.demo.faults import Fault
from streamqa.demo.feeds import LADDER_SOUND, RUNGS, Feed
from streamqa.demo.programme import RATE
from streamqa.media.encode import KEYFRAME_SECONDS

HOST = "127.0.0.1"
_DATAGRAM_BYTES = 7 * 188
_LOST_SHARES = {"decode_error": 0.04, "input_lost": 1.0}
_LISTED_SEGMENTS = 10
_MASTER = "master.m3u8"


class UdpSender:
    def __init__(self, ports: list[int]) -> None:
        self.urls = [f"udp://{HOST}:{port}" for port in ports]
        self._ports = ports
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._chance = random.Random(1)

    def send(self, coded: bytes, fault: Fault | None) -> None:
        lost_share = _LOST_SHARES.get(fault.kind if fault else "", 0.0)
        for start in range(0, len(coded), _DATAGRAM_BYTES):
            for port in self._ports if self._chance.random() >= lost_share else ():
                with suppress(OSError):  # a full buffer is just more loss
                    self._socket.sendto(coded[start : start + _DATAGRAM_BYTES], (HOST, port))

    def close(self) -> None:
        self._socket.close()


def free_udp_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind((HOST, 0))
        return [probe.getsockname()[1] for probe in probes]


class Packager:
    """Cuts one feed into segments, and keeps the latest and their playlist among an origin's files."""

    def __init__(self, feed: Feed, files: dict[str, bytes]) -> None:
        self._folder, self._files = feed.name, files
        self._segment, self._frames = bytearray(), 0
        self._list(0)

    def send(self, coded: bytes, fault: Fault | None) -> None:
        self._segment += coded
        self._frames += 1
        finished, into = divmod(self._frames, RATE * KEYFRAME_SECONDS)
        if into:
            return
        if not (fault and fault.kind == "drop"):
            self._files[f"{self._folder}/{finished - 1}.ts"] = bytes(self._segment)
        self._segment.clear()
        self._list(finished)
        self._files.pop(f"{self._folder}/{finished - 2 * _LISTED_SEGMENTS}.ts", None)

    def _list(self, finished: int) -> None:
        first = max(finished - _LISTED_SEGMENTS, 0)
        head = f"#EXTM3U\n#EXT-X-TARGETDURATION:{KEYFRAME_SECONDS}\n#EXT-X-MEDIA-SEQUENCE:{first}\n"
        entries = (f"#EXTINF:{KEYFRAME_SECONDS},\n{number}.ts\n" for number in range(first, finished))
        self._files[f"{self._folder}/index.m3u8"] = (head + "".join(entries)).encode()


class Origin(ThreadingMixIn, TCPServer):
    """Serves the ladder from memory until it is closed."""

    daemon_threads = True

    def __init__(self) -> None:
        super().__init__((HOST, 0), _Handler)
        self.url = f"http://{HOST}:{self.server_address[1]}/{_MASTER}"
        self.files = {_MASTER: _master_playlist().encode()}
        threading.Thread(target=self.serve_forever, args=(0.1,), name="streamqa-demo", daemon=True).start()

    def handle_error(self, *_: object) -> None:
        """The daemon hangs up when it stops."""

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Origin
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        body = self.server.files.get(self.path.removeprefix("/"), b"")
        self.send_response_only(200 if body else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def _master_playlist() -> str:
    lines = ["#EXTM3U", f'#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="sound",NAME="main",URI="{LADDER_SOUND.name}/index.m3u8"']
    for rung in RUNGS:
        size = "x".join(map(str, rung.size or ()))
        lines += [
            f'#EXT-X-STREAM-INF:BANDWIDTH={rung.bitrate},RESOLUTION={size},AUDIO="sound"',
            f"{rung.name}/index.m3u8",
        ]
    return "\n".join([*lines, ""])
