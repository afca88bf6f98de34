"""Real encoders, sending MPEG-TS over UDP and serving HLS, on loopback and in real time."""

import random
import socket
import threading
import time
from collections import deque
from contextlib import ExitStack
from fractions import Fraction
from functools import lru_cache
from types import SimpleNamespace

import av
import numpy as np

from benchmarks.soak.chain import Path
from benchmarks.soak.script import REFERENCE, SEGMENT_SECONDS
from streamqa.demo.programme import Programme
from tests.support.origins import Origin, Reply
from tests.support.senders import DATAGRAM_BYTES, HOST, free_port

SIZE, RATE = (192, 108), 10  # so that the whole soak needs under half a core
LOSS_SHARE = 0.02
_FIRST_FRAME = 3000  # so that a delayed input has pictures from the start
_LISTED_SEGMENTS = 6
_PROGRAMMES = {"programme": Programme(*SIZE), "other": Programme(*SIZE, seed=8)}


@lru_cache(64 * RATE)
def _planes(footage, frame):
    if footage == "black":
        rgb = np.zeros((SIZE[1], SIZE[0], 3), np.uint8)
    else:
        rgb = _PROGRAMMES[footage].picture(_FIRST_FRAME + frame)
        rgb = rgb if footage == "programme" else np.ascontiguousarray(rgb[::-1])
    return av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format="yuv420p", threads=1).to_ndarray()


class Starver:
    """Gives each picture as it comes out of an encoder with far too few bits."""

    def __init__(self):
        self._encoder, self._decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
        encoder = self._encoder
        (encoder.width, encoder.height), encoder.pix_fmt, encoder.time_base = SIZE, "yuv420p", Fraction(1, RATE)
        encoder.options = {"preset": "veryfast", "tune": "zerolatency", "qp": "42"}
        encoder.thread_count = self._decoder.thread_count = 1

    def planes(self, planes):
        (packet,) = self._encoder.encode(av.VideoFrame.from_ndarray(planes, "yuv420p"))
        return self._decoder.decode(packet)[0].to_ndarray()


class Sender:
    def __init__(self, channel, input, faults, chance):
        self._input, self._chance = input, chance
        self._path = Path(input, faults, RATE)
        self._container = self._starver = None
        self._fault, self._break_seconds, self._last_tick = "", 0.0, 0

    def send(self, tick):
        moment = self._path.at(tick)
        shot, self._fault = moment.shot, moment.fault
        if self._container and self._must_stop(moment, tick):
            self._stop()
        if shot is None or moment.fault == "restart":
            return
        if self._container is None:
            self._break_seconds = shot.break_seconds
            self._start(tick)
        planes = _planes(shot.footage, 0 if shot.footage == "black" else shot.frame)
        self._starver = (self._starver or Starver()) if shot.starved else None
        frame = av.VideoFrame.from_ndarray(self._starver.planes(planes) if self._starver else planes, "yuv420p")
        frame.pts, self._last_tick = tick + self._shift, tick
        self._mux(self._stream.encode(frame))

    def _must_stop(self, moment, tick):
        return moment.fault == "restart"

    def _start(self, tick):
        self._shift = self._chance.randrange(10, 90_000) * RATE - tick
        options = {"flush_packets": "1"}
        self._container = av.open(SimpleNamespace(write=self._write), "w", format="mpegts", container_options=options)
        crf = "14" if self._input.name == REFERENCE else "22"
        gop = RATE * (SEGMENT_SECONDS if self._input.hls else 1)
        settings = f"keyint={gop}:scenecut=0:bframes=2:b-adapt=0:rc-lookahead=0:sync-lookahead=0"
        self._stream = self._container.add_stream(
            "libx264", RATE, {"preset": "superfast", "crf": crf, "x264-params": settings}
        )
        codec = self._stream.codec_context
        (codec.width, codec.height), codec.pix_fmt, codec.thread_count = SIZE, "yuv420p", 1

    def _stop(self):
        self._mux(self._stream.encode(None))
        self._container.close()
        self._container = None

    def _mux(self, packets):
        self._container.mux(packets)


class UdpSender(Sender):
    def __init__(self, channel, input, faults, chance, out):
        super().__init__(channel, input, faults, chance)
        self._out, self._port = out, free_port()
        self.url = f"udp://{HOST}:{self._port}"

    def _write(self, data):
        for start in range(0, len(data), DATAGRAM_BYTES):
            is_lost = self._fault == "loss" and self._chance.random() < LOSS_SHARE
            if not is_lost and self._fault != "outage":
                self._out.sendto(data[start : start + DATAGRAM_BYTES], (HOST, self._port))


class HlsSender(Sender):
    def __init__(self, channel, input, faults, chance, origin):
        super().__init__(channel, input, faults, chance)
        self._origin, self._name = origin, f"{channel.name}-{input.name}"
        self.url = f"{origin.url}/{self._name}.m3u8"
        self._listed, self._number, self._discontinuities = deque(), 0, 0
        self._data, self._frames, self._is_after_gap, self._in_break = bytearray(), 0, False, False

    def _must_stop(self, moment, tick):
        splices = moment.shot and moment.shot.break_seconds != self._break_seconds
        return moment.fault == "restart" or splices or tick - self._last_tick > RATE

    def _stop(self):
        super()._stop()
        self._publish()
        self._is_after_gap = True

    def _write(self, data):
        self._data += data

    def _mux(self, packets):
        for packet in packets:
            if packet.is_keyframe:
                self._publish()
            self._container.mux(packet)
            self._frames += 1

    def _publish(self):
        data, frames, script = bytes(self._data), self._frames, self._origin.script
        self._data, self._frames = bytearray(), 0
        if not frames or self._fault == "outage":
            self._is_after_gap |= bool(frames)
            return
        tags = ["#EXT-X-DISCONTINUITY"] * self._is_after_gap
        if bool(self._break_seconds) != self._in_break:
            tags.append(f"#EXT-X-CUE-OUT:{self._break_seconds}" if self._break_seconds else "#EXT-X-CUE-IN")
        self._is_after_gap, self._in_break = False, bool(self._break_seconds)
        name = f"{self._name}-{self._number}.ts"
        script[name] = Reply(status=404) if self._fault == "segments" and self._number % 5 == 0 else data
        script.pop(f"{self._name}-{self._number - 2 * _LISTED_SEGMENTS}.ts", None)
        self._listed.append([*tags, f"#EXTINF:{frames / RATE},", name])
        self._number += 1
        if len(self._listed) > _LISTED_SEGMENTS:
            self._discontinuities += "#EXT-X-DISCONTINUITY" in self._listed.popleft()
        head = [
            f"#EXTM3U\n#EXT-X-TARGETDURATION:{SEGMENT_SECONDS}",
            f"#EXT-X-MEDIA-SEQUENCE:{self._number - len(self._listed)}",
            f"#EXT-X-DISCONTINUITY-SEQUENCE:{self._discontinuities}",
        ]
        script[f"{self._name}.m3u8"] = "\n".join([*head, *(line for lines in self._listed for line in lines), ""])
        self._origin.requests.clear()


class Plant(ExitStack):
    """Plays from `epoch`, a Unix time, until it is closed. `late_seconds` is the most that it fell behind."""

    def __init__(self, faults, folder, seed):
        """`faults` are by channel."""
        super().__init__()
        origin = self.enter_context(Origin(folder / "nothing"))
        out, chance = self.enter_context(socket.socket(type=socket.SOCK_DGRAM)), random.Random(seed)
        self.senders = {
            (channel.name, input.name): HlsSender(channel, input, own, chance, origin)
            if input.hls
            else UdpSender(channel, input, own, chance, out)
            for channel, own in faults.items()
            for input in channel.inputs
        }
        self.late_seconds, self._stopping = 0.0, threading.Event()

    def __enter__(self):
        self.epoch, self.thread = time.time(), threading.Thread(target=self._play, daemon=True)
        self.thread.start()
        self.callback(self.thread.join)
        self.callback(self._stopping.set)
        return self

    def _play(self):
        start, tick = time.monotonic(), 0
        while not self._stopping.wait(max(start + tick / RATE - time.monotonic(), 0)):
            self.late_seconds = max(self.late_seconds, time.monotonic() - start - tick / RATE)
            for sender in self.senders.values():
                sender.send(tick)
            tick += 1
