"""A small library of pairs, and ways to run a batch on it and to look at the run."""

import csv
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil

from tests.support.footage import CARPHONE, encode


def write_clips(folder):
    reference = encode(CARPHONE, folder / "ref.mp4", "trim=end_frame=20", crf=10)
    for name, crf in (("good", 20), ("poor", 40)):
        encode(reference, folder / f"{name}.mp4", "null", "-movflags", "+faststart", crf=crf)
    (folder / "text.mp4").write_text("not a video")


def write_pairs(folder, *outputs):
    (folder / "pairs.csv").write_text("reference,output\n" + "".join(f"ref.mp4,{output}\n" for output in outputs))
    return folder / "pairs.csv"


def summary_of(folder):
    with (folder / "summary.csv").open(newline="", encoding="utf-8") as stream:
        return {row["name"]: row for row in csv.DictReader(stream)}


@contextmanager
def started_batch(*arguments):
    command = [sys.executable, "-m", "streamqa", "batch", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


class HeldFile:
    """Serves a file on loopback once `release` is set, which keeps a pair in the middle of being scored until then."""

    def __init__(self, path):
        self.asked, self.release = threading.Event(), threading.Event()
        held = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                held.client_port = self.client_address[1]
                held.asked.set()
                held.release.wait()
                with suppress(OSError):
                    self.send_response(200)
                    self.send_header("Content-Length", str(path.stat().st_size))
                    self.end_headers()
                    self.wfile.write(path.read_bytes())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/held.mp4"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.release.set()
        self._server.shutdown()
        self._server.server_close()

    def reader_among(self, *parents):
        """The process that is waiting for the file, among those that these processes started."""
        assert self.asked.wait(120)
        children = [child for parent in parents for child in psutil.Process(parent.pid).children(recursive=True)]
        (reader,) = (c for c in children if any(link.laddr.port == self.client_port for link in c.net_connections()))
        return reader


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
