"""Stands in for the senders, the network and the decoder. The pictures are small, uncoded views of a landscape."""

import random
import time
from collections import deque
from fractions import Fraction

import av
import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.soak.chain import Path
from benchmarks.soak.script import REFERENCE, SEGMENT_SECONDS
from streamqa.media.decoder import Decoded
from streamqa.media.live.connection import SILENCE_DATAGRAM_SECONDS
from streamqa.media.live.stream_choice import StreamChoice
from streamqa.media.packets import Marks, StreamFormat
from streamqa.media.web.delivery import Delivery
from streamqa.media.web.follow import SILENCE_TARGETS
from streamqa.media.web.segments import Loss

_WIDTH, _HEIGHT, _SIDE = 128, 72, 1500
_TICKS, _WRAP_TICKS = 90000, 2**33
_DRIFT = 1e-4  # of each output's clock
_DAMAGED_SECONDS_SHARE = 0.6  # under packet loss


class Landscape:
    def __init__(self):
        chance = np.random.default_rng(1)
        land = gaussian_filter(chance.normal(size=(_SIDE, _SIDE)), 2.5)
        land = 128 + 35 * land / land.std()
        starved, noise = gaussian_filter(land, 2.2), chance.normal(0, 2, land.shape)
        looks = {
            (False, False): land,
            (False, True): land + noise,
            (True, False): starved,
            (True, True): starved + noise,
        }
        self._looks = {name: np.clip(look, 16, 235).astype(np.uint8) for name, look in looks.items()}

    def picture(self, shot, is_coded):
        if shot.footage == "black":
            return np.full((_HEIGHT, _WIDTH), 16, np.uint8)
        # Two turns that never come round together, so that no view is seen twice within a delay.
        y, x = (int(650 + 600 * wave(shot.frame / 250) + 40 * wave(shot.frame / 61)) for wave in (np.sin, np.cos))
        land = self._looks[shot.starved, is_coded]
        return (land if shot.footage == "programme" else land[::-1])[y : y + _HEIGHT, x : x + _WIDTH].copy()


class RawDecoder:
    def __init__(self, threads):
        self._planes = np.full((_HEIGHT * 3 // 2, _WIDTH), 128, np.uint8)

    def decode(self, packet):
        planes = self._planes.copy()
        planes[:_HEIGHT] = np.frombuffer(packet.coded, np.uint8).reshape(_HEIGHT, _WIDTH)
        frame = av.VideoFrame.from_numpy_buffer(planes, "yuv420p")
        return [Decoded(frame, packet, packet.keyframe, packet.corrupt, packet.corrupt)]

    def finish(self):
        return []


class Link:
    """One input, from its source to the ring of whichever channel process runs. It serves as that one's reader."""

    reconnects = 0

    def __init__(self, input, faults, rate, land, seed):
        self._input, self._rate, self._land = input, rate, land
        self._path, self._chance = Path(input, faults, rate), random.Random(f"{seed} {input.name}")
        self._speed = 1 if input.name == REFERENCE else 1 + _DRIFT
        self._silence = SILENCE_TARGETS * SEGMENT_SECONDS + 1 if input.hls else SILENCE_DATAGRAM_SECONDS
        self._shift, self._is_damaged = self._chance.randrange(_WRAP_TICKS), False
        self._unsent, self._loss, self._in_break = deque(), None, False
        self.connect(None)

    def connect(self, ring):
        self._ring, self._format, self._up_until = ring, None, 0.0
        self.choice, self.delivery = StreamChoice(), Delivery()
        return self

    @property
    def up(self):
        return time.monotonic() < self._up_until

    @property
    def problem(self):
        return "" if self.up else "no video is arriving"

    def send(self, tick):
        moment, gop = self._path.at(tick), self._rate * (SEGMENT_SECONDS if self._input.hls else 1)
        if tick % gop == 0:
            self._is_damaged = False
            self._deliver(is_lost=moment.fault == "segments" and tick // gop % 5 == 0)
        elif moment.fault == "loss" and self._chance.random() < _DAMAGED_SECONDS_SHARE / self._rate:
            self._is_damaged = True
        if moment.fault == "restart":
            self._shift = self._chance.randrange(_WRAP_TICKS)
        elif moment.shot and moment.fault != "outage":
            picture = self._land.picture(moment.shot, self._input.name != REFERENCE)
            if self._is_damaged:
                picture[32:48] = picture[32:48, ::-1]
            packet = av.Packet(picture.tobytes())
            packet.pts = (self._shift + round(tick * self._speed * _TICKS / self._rate)) % _WRAP_TICKS
            packet.is_keyframe, packet.is_corrupt = tick % gop == 0, self._is_damaged
            self._unsent.append((packet, bool(moment.shot.break_seconds)))
        if not self._input.hls:
            self._deliver(is_lost=False)

    def _deliver(self, is_lost):
        if is_lost:
            self._loss = Loss("a segment answered HTTP 404", SEGMENT_SECONDS)
            self.delivery = Delivery(missing_segments=self.delivery.missing_segments + 1, last_loss=str(self._loss))
            self._unsent.clear()
        while self._unsent:
            packet, in_break = self._unsent.popleft()
            if self._ring is None or not (self.up or packet.is_keyframe):
                continue
            if not self.up:
                self._format, self._loss = self._new_format(), None
            self._ring.append(packet, self._format, time.monotonic(), Marks(in_break, loss=self._loss))
            self._up_until, self._loss = time.monotonic() + self._silence, None

    def _new_format(self):
        tick, rate = Fraction(1, _TICKS), Fraction(self._rate)
        return StreamFormat("rawvideo", "rawvideo", "mpegts", tick, rate, Fraction(1), None, 0, False, {}, [])
