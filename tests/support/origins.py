"""Web origins on loopback: a scripted one for faults, nginx, and MediaMTX."""

import datetime
import ipaddress
import re
import socket
import ssl
import subprocess
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.senders import HOST, free_port, wait_until


@dataclass
class Certificate:
    path: Path
    key: Path


def self_signed(folder, name=HOST):
    """A certificate that is its own authority, for an address or a host name."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    alternative = x509.IPAddress(ipaddress.ip_address(name)) if name == HOST else x509.DNSName(name)
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([alternative]), critical=False)
    builder = builder.add_extension(x509.BasicConstraints(True, None), critical=True)
    made, pem = Certificate(folder / f"{name}.pem", folder / f"{name}.key"), serialization.Encoding.PEM
    made.path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    made.key.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    return made


@dataclass
class Reply:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)  # a value of None leaves that header out
    cut_at: int | None = None  # hang up after so many bytes


def redirect(url, **headers):
    return Reply(status=302, headers={"Location": url, **headers})


class Origin(ThreadingHTTPServer):
    """Serves a folder, except where `script` has an entry for the path: text, a Reply, or a function of the request.

    A function that gives None lets the file be served. One under "*" sees every request first.
    """

    request_queue_size = 64

    def __init__(self, folder, script=None, *, certificate=None, ranges=True):
        super().__init__((HOST, 0), _Handler)
        self.folder, self.script, self.ranges, self.requests = Path(folder), dict(script or {}), ranges, []
        self.url = f"{'https' if certificate else 'http'}://{HOST}:{self.server_port}"
        self.closed = False
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate.path, certificate.key)
            self.socket = context.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def counts(self, pattern=""):
        return Counter(request.name for request in self.requests if re.search(pattern, request.name))

    def handle_error(self, *_):
        """A client that hangs up is no news."""

    def __exit__(self, *_):
        self.closed = True
        self.shutdown()
        self.server_close()


@dataclass
class Request:
    name: str  # the path, without its first slash or its query
    target: str
    headers: dict
    time: float


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        if self.server.closed:
            self.close_connection = True
            return
        request = Request(unquote(self.path[1:].partition("?")[0]), self.path, self.headers, time.monotonic())
        self.server.requests.append(request)
        reply = self._reply_to(request)
        body, status, headers = reply.body.encode() if isinstance(reply.body, str) else reply.body, reply.status, {}
        if (
            status == 200
            and self.server.ranges
            and (part := re.match(r"bytes=(\d+)-(\d*)", self.headers["Range"] or ""))
        ):
            first, last = int(part[1]), min(int(part[2] or len(body)), len(body) - 1)
            body, status, headers = body[first : last + 1], 206, {"Content-Range": f"bytes {first}-{last}/{len(body)}"}
        headers = {"Date": self.date_time_string(), "Content-Length": len(body), **headers, **reply.headers}
        self.send_response_only(status)
        for name, value in headers.items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.close_connection = reply.cut_at is not None or headers["Content-Length"] is None
        self.wfile.write(body[: reply.cut_at])

    def _reply_to(self, request):
        for entry in map(self.server.script.get, ("*", request.name)):
            if (reply := entry(request) if callable(entry) else entry) is not None:
                return reply if isinstance(reply, Reply) else Reply(reply)
        path = self.server.folder / request.name
        return Reply(path.read_bytes()) if path.is_file() else Reply(status=404)


def playlist(*entries, first=0, target=1, end=True):
    """A media playlist. An entry is a tag, or the name of a segment that lasts the target duration."""
    lines = [entry if entry.startswith("#") else f"#EXTINF:{target},\n{entry}" for entry in entries]
    head = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{target}", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
    return "\n".join([*head, *lines, *(["#EXT-X-ENDLIST"] if end else []), ""])


def master(*rungs):
    """Each rung is its playlist's name, its size and its bitrate."""
    lines = (f"#EXT-X-STREAM-INF:BANDWIDTH={rate},RESOLUTION={size}\n{name}\n" for name, size, rate in rungs)
    return "#EXTM3U\n" + "".join(lines)


class LivePlaylist:
    """For an origin's script: a window that slides over one-second segments, by the clock.

    Each of `segments` is a name, or a list of tags that ends with one. The first is complete a second after `epoch`.
    """

    def __init__(self, segments, epoch=None, window=4, tags=()):
        self.segments = [[each] if isinstance(each, str) else each for each in segments]
        self.epoch, self.window, self.tags = time.monotonic() - 1 if epoch is None else epoch, window, tags
        self.stalled_at, self.first_number, self.ended = None, 0, False

    @property
    def published(self):
        return min(max(int((self.stalled_at or time.monotonic()) - self.epoch), 0), len(self.segments))

    def stall(self):
        self.stalled_at = time.monotonic()

    def __call__(self, _):
        end = self.published
        start = max(end - self.window, 0)
        entries = [entry for segment in self.segments[start:end] for entry in segment]
        return playlist(*self.tags, *entries, first=self.first_number + start, end=self.ended)


@contextmanager
def _serving(command, folder, *ports):
    def is_listening(port):
        with suppress(OSError), socket.create_connection((HOST, port)):
            return True

    log_path = folder / f"{Path(command[0]).name}.log"
    with log_path.open("w") as log:
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=log, stderr=log)
    try:
        wait_until(lambda: process.poll() is not None or all(map(is_listening, ports)), 30)
        assert process.poll() is None, log_path.read_text()
        yield
    finally:
        process.terminate()
        process.wait()


@contextmanager
def nginx(program, folder, root, certificate):
    """Serves `root` over TLS, with manifests compressed. Gives its URL. It logs to access.log in `folder`."""
    port = free_port()
    temporary = "".join(f"{kind}_temp_path tmp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"""daemon off; master_process off; pid nginx.pid; events {{}}
        http {{
          {temporary} access_log access.log;
          types {{ application/vnd.apple.mpegurl m3u8; application/dash+xml mpd; }}
          gzip on; gzip_types application/vnd.apple.mpegurl application/dash+xml;
          server {{
            listen {HOST}:{port} ssl; root {root};
            ssl_certificate {certificate.path}; ssl_certificate_key {certificate.key};
          }}
        }}"""
    )
    with _serving([program, "-p", folder, "-e", "stderr", "-c", "nginx.conf"], folder, port):
        yield f"https://{HOST}:{port}"


@contextmanager
def mediamtx(program, folder, certificate):
    """Takes a stream over RTMP, and serves it as low-latency HLS over TLS, RTMPS and RTSPS. Gives each one's URL."""
    ports = {scheme: free_port() for scheme in ("rtmp", "rtmps", "rtsps", "https")}
    settings = {
        **{"webrtc": "no", "srt": "no", "rtspTransports": "[tcp]", "rtspEncryption": "strict"},
        **{"rtmpEncryption": "optional", "hlsEncryption": "yes", "hlsAlwaysRemux": "yes", "paths": "{live: {}}"},
        **{f"{scheme.replace('https', 'hls')}Address": f"{HOST}:{port}" for scheme, port in ports.items()},
        **{f"{kind}ServerCert": certificate.path for kind in ("rtmp", "rtsp", "hls")},
        **{f"{kind}ServerKey": certificate.key for kind in ("rtmp", "rtsp", "hls")},
    }
    (folder / "mediamtx.yml").write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
    with _serving([program, "mediamtx.yml"], folder, *ports.values()):
        yield {scheme: f"{scheme}://{HOST}:{port}/live" for scheme, port in ports.items()}
