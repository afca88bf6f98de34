"""A channel on a simulated clock, with real packets and pictures behind it."""

import itertools

import av

from streamqa.daemon.config.model import ChannelConfig, Storage
from streamqa.daemon.incidents.recorder import Recorder
from streamqa.daemon.incidents.store import IncidentStore
from streamqa.demo.programme import RATE, Programme
from streamqa.media.packets import PacketRing, StreamFormat
from streamqa.media.source import parse_source
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Planes
from streamqa.pipeline.options import Options
from streamqa.pipeline.results import Event, FrameResult, Pair

DAY = 86400
UNIX_START = 1_800_000_000
DELAY = 2.0


def storage_in(folder, days=14, megabytes=100):
    return Storage(folder, days * DAY, int(megabytes * 1e6))


def features(rgb):
    return Features(Planes(tuple(rgb.transpose(2, 0, 1)), "rgb", 8, True))


class Scene:
    """The outputs "a" and "b" follow the reference by DELAY. The clip's frame n is in the reference at n / RATE."""

    def __init__(self, storage, clip, channel="news", unix_start=UNIX_START):
        self.now, self._frame, self._serials = 0.0, 0, itertools.count()
        self._rings = {name: PacketRing(45) for name in ("reference", "a", "b")}
        with av.open(str(clip)) as container:
            self._format = StreamFormat.of(container.streams.video[0])
            self._packets = [packet for packet in container.demux(video=0) if packet.size]
        picture = Programme(256, 144).picture(0)
        self._pairs = {
            status: Pair(features(picture), features(shown), 16 / 9)
            for status, shown in (("matched", picture), ("black", picture * 0), ("repeated", picture[:, ::-1]))
        }
        source = parse_source("udp://127.0.0.1:1")
        config = ChannelConfig(channel, source, {"a": source, "b": source}, 10, Options(metrics=("ssim", "mse")))
        self.store = IncidentStore(storage, lambda: unix_start + self.now)
        clocks = {"monotonic": lambda: self.now, "unix_time": lambda: unix_start + self.now}
        self.recorder = Recorder(config, storage, self, threaded=False, **clocks)

    def ring(self, name):
        return self._rings[name]

    def sound_track(self, name):
        return None

    def play(self, seconds, status="matched", ssim=0.98):
        for _ in range(round(seconds * RATE)):
            for name, ring in self._rings.items():
                index = self._frame - (0 if name == "reference" else round(DELAY * RATE))
                packet = self._packets[index % len(self._packets)]
                packet.pts = packet.dts = index * 90000 // RATE
                ring.append(packet, self._format, self.now)
            scores = {"ssim": ssim, "mse": 100 * (1 - ssim)} if status == "matched" else {}
            live = {"arrival": self.now, "delay": DELAY, "pair": self._pairs[status]}
            self.recorder.observe(FrameResult("a", self._frame, self.now, status, scores=scores, **live))
            self._frame += 1
            self.wait(1 / RATE)

    def wait(self, seconds):
        self.now = round(self.now + seconds, 6)
        self.recorder.work()

    def event(self, kind, seconds=0.0, output="a", serial=None, **facts):
        """An event that began that many seconds ago."""
        serial = next(self._serials) if serial is None else serial
        start = self.now - seconds
        self.recorder.observe(Event(output, serial, kind, self._frame, 1, start, seconds, arrival=start, **facts))
        return serial

    def black(self, seconds=1):
        self.play(8)
        self.play(seconds, "black")
        self.event("black", seconds)
        self.play(4)

    def incidents(self):
        return [stored.incident for stored in self.store.latest(1000)]
