"""Real senders on loopback. Each is a context manager with a `url`, and plays a clip at its own rate, for ever.

Senders that share an `epoch` play in step, each `delay` seconds behind it. One that starts late joins the programme
where it has got to, as a restarted encoder does.
"""

import functools
import itertools
import random
import socket
import subprocess
import threading
import time
from contextlib import closing, suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import av

from streamqa.demo.programme import RATE, Programme
from streamqa.media.encode import Encoder
from tests.support.footage import FFMPEG, FFMPEG_ENV

HOST = "127.0.0.1"
DATAGRAM_BYTES = 7 * 188


def free_port():
    """An even port that is free for TCP and UDP, as is the next one, which RTP also takes.

    It lies below the range that the kernel hands out, so no passing connection takes it before it is used.
    """
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000, 2)
        with suppress(OSError):
            for offset, kind in itertools.product((0, 1), (socket.SOCK_STREAM, socket.SOCK_DGRAM)):
                with socket.socket(type=kind) as probe:
                    probe.bind((HOST, port + offset))
            return port


def wait_until(condition, seconds=10):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.03)
    return value


def programme_clip(path, seconds, bitrate=400_000, draw=Programme.picture):
    """Encode the generated programme at 256x144. It never repeats, so no delay is ambiguous before the clip loops."""
    programme = Programme(256, 144)
    with closing(Encoder(path, (programme.width, programme.height), RATE, bitrate)) as encoder:
        for frame in range(round(seconds * RATE)):
            encoder.write(draw(programme, frame))
    return path


class Sender:
    """Remuxes a clip's video in real time. Its timestamps run on across the loop, from `first_timestamp` seconds."""

    def __init__(self, clip, port=None, *, epoch=None, delay=0.0, first_timestamp=10.0, pid=256):
        self.clip, self.port, self.epoch, self.delay = clip, port or free_port(), epoch, delay
        self.first_timestamp, self.pid = first_timestamp, pid
        self.frames_sent = 0
        self._stopping = threading.Event()

    def start(self):
        self.epoch = time.monotonic() if self.epoch is None else self.epoch
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def _transport_stream(self, write):
        options = {"flush_packets": "1", "mpegts_start_pid": str(self.pid)}
        return av.open(SimpleNamespace(write=write), "w", format="mpegts", container_options=options)

    def _play(self, output):
        joined, offset = time.monotonic() - 0.2, 0.0
        with output, av.open(str(self.clip)) as source:
            stream = output.add_stream_from_template(source.streams.video[0], opaque=True)
            base, interval = source.streams.video[0].time_base, 1 / float(source.streams.video[0].guessed_rate)
            packets = [(bytes(p), p.pts, p.dts, p.is_keyframe) for p in source.demux(video=0) if p.size]
            first_dts = packets[0][2]
            while True:
                for data, pts, dts, keyframe in packets:
                    due = self.epoch + self.delay + offset + float((dts - first_dts) * base)
                    if due < joined:
                        continue
                    if self._stopping.wait(max(due - time.monotonic(), 0)):
                        return
                    shift = round((self.first_timestamp + offset) / float(base)) - first_dts
                    packet = av.Packet(data)
                    packet.pts, packet.dts, packet.time_base = pts + shift, dts + shift, base
                    packet.is_keyframe, packet.stream = keyframe, stream
                    output.mux(packet)
                    self.frames_sent += 1
                offset += float((packets[-1][2] - first_dts) * base) + interval


class UdpSender(Sender):
    """MPEG-TS in datagrams, of which the share `loss` never leaves. `loss` and `delay` may change while it plays."""

    def __init__(self, clip, port=None, *, loss=0.0, host=HOST, **timing):
        super().__init__(clip, port, **timing)
        self.loss, self.host, self.url = loss, host, f"udp://{host}:{self.port}"
        self.datagrams_lost = 0

    def _run(self):
        chance = random.Random(1)

        def send(data):
            for start in range(0, len(data), DATAGRAM_BYTES):
                if chance.random() < self.loss:
                    self.datagrams_lost += 1
                else:
                    out.sendto(data[start : start + DATAGRAM_BYTES], (self.host, self.port))

        with socket.socket(type=socket.SOCK_DGRAM) as out:
            self._play(self._transport_stream(send))


class TcpSender(Sender):
    """MPEG-TS to one caller at a time."""

    @property
    def url(self):
        return f"tcp://{HOST}:{self.port}"

    def start(self):
        self._server = socket.create_server((HOST, self.port))
        return super().start()

    def _run(self):
        with self._server as server:
            server.settimeout(0.05)
            while not self._stopping.is_set():
                with suppress(OSError, av.FFmpegError), server.accept()[0] as caller:
                    caller.settimeout(2)
                    self._serve(caller)

    def _serve(self, caller):
        self._play(self._transport_stream(caller.sendall))


class HttpSender(TcpSender):
    """One endless MPEG-TS response."""

    @property
    def url(self):
        return f"http://{HOST}:{self.port}/live"

    def _serve(self, caller):
        caller.recv(65536)
        caller.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: video/mp2t\r\n\r\n")
        super()._serve(caller)


class HlsSender(Sender):
    """A live playlist in `folder`, behind a web server. After `stall()` it is still served but grows no more."""

    def __init__(self, clip, folder, port=None, *, segment_seconds=1, segment_type="mpegts", **timing):
        super().__init__(clip, port, **timing)
        self.playlist, self.url = folder / "live.m3u8", f"http://{HOST}:{self.port}/live.m3u8"
        self._options = {"hls_time": str(segment_seconds), "hls_segment_type": segment_type, "hls_list_size": "6"}

    def start(self):
        self.playlist.parent.mkdir(exist_ok=True)
        self._server = WebServer(self.playlist.parent, self.port)
        return super().start()

    def stall(self):
        super().stop()

    def stop(self):
        self.stall()
        self._server.close()

    def _run(self):
        options = {**self._options, "hls_flags": "omit_endlist+temp_file"}
        self._play(av.open(str(self.playlist), "w", format="hls", container_options=options))


class WebServer(ThreadingHTTPServer):
    """Serves a folder until it is closed."""

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    def __init__(self, folder, port=0):
        super().__init__((HOST, port), functools.partial(self.Handler, directory=folder))
        self.url = f"http://{HOST}:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def handle_error(self, *_):
        """A reader that hangs up is no news."""

    def close(self):
        self.shutdown()
        self.server_close()


class FfmpegSender:
    """FFmpeg itself, looping a clip at its own rate to the output that `arguments` describe."""

    def __init__(self, clip, *arguments, program=FFMPEG):
        self._command = [program, "-v", "error", "-nostdin", "-y", "-re", "-stream_loop", "-1", "-i", clip, *arguments]

    def __enter__(self):
        self._process = subprocess.Popen(list(map(str, self._command)), env=FFMPEG_ENV, stdout=subprocess.DEVNULL)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
