"""A live chain: the programme, three real encoders, delay lines and loopback UDP."""

import itertools
import json
import random
import socket
import threading
import time
from collections import deque
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Self

import numpy as np

from streamqa.demo.faults import Fault, fault_at
from streamqa.demo.programme import RATE, Programme
from streamqa.media.encode import Encoder

HOST = "127.0.0.1"
DATAGRAM_BYTES = 7 * 188
LOST_SHARE = 0.04
_AHEAD_FRAMES = 2 * RATE  # encoded early, so that a busy moment, such as a browser starting, does not delay the wire
_LONGEST_CATCHING_UP_SECONDS = 2.0  # after a longer stall, such as Ctrl-Z, the programme resumes where it was


_Coded = tuple[bytes, Fault | None]  # one frame, and the fault that it suffers


@dataclass(frozen=True)
class Feed:
    name: str
    bitrate: int
    delay_seconds: float
    preset: str = "superfast"  # the encoders must leave the processor to the daemon


FEEDS = (Feed("reference", 5_000_000, 0.0, "ultrafast"), Feed("high", 1_600_000, 0.8), Feed("low", 700_000, 2.4))


class _Link:
    """One encoder and the line from it."""

    def __init__(self, feed: Feed, programme: Programme, port: int) -> None:
        self.feed, self.port, self._programme = feed, port, programme
        self._coded = bytearray()
        self._encoder = Encoder(
            self._coded.extend, (programme.width, programme.height), RATE, feed.bitrate, feed.preset
        )
        self._line: deque[_Coded] = deque([(b"", None)] * round(feed.delay_seconds * RATE))
        self._chance = random.Random(1)

    def encode(self, frame: int, picture: np.ndarray, due: tuple[Fault, int] | None) -> _Coded:
        """Put this frame into the delay line, and take out the one whose delay is over."""
        fault = None
        if due and due[0].output == self.feed.name:
            fault, picture = due[0], due[0].spoil(self._programme, frame, frame - due[1] - 1)
        self._encoder.write(picture)
        self._line.append((bytes(self._coded), fault))
        self._coded.clear()
        return self._line.popleft()

    def send(self, coded: bytes, fault: Fault | None, out: socket.socket) -> None:
        lost_share = {"decode_error": LOST_SHARE, "input_lost": 1.0}.get(fault.kind if fault else "", 0.0)
        for start in range(0, len(coded), DATAGRAM_BYTES):
            if self._chance.random() >= lost_share:
                with suppress(OSError):  # a full buffer is just more loss
                    out.sendto(coded[start : start + DATAGRAM_BYTES], (HOST, self.port))

    def close(self) -> None:
        self._encoder.close()


class Chain:
    """Plays inside a `with` block. Each fault is put on `injected` as it reaches the wire."""

    def __init__(self) -> None:
        self.injected: SimpleQueue[Fault] = SimpleQueue()
        self.injecting = False  # the schedule of faults waits for this
        self.programme = Programme()
        self._links = [_Link(feed, self.programme, port) for feed, port in zip(FEEDS, _free_ports(), strict=True)]
        self._stopping = threading.Event()
        self._ready: SimpleQueue[list[_Coded]] = SimpleQueue()
        self._threads = [threading.Thread(target=job, name="streamqa-demo") for job in (self._encode, self._send)]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def configuration(self, state_dir: Path) -> str:
        """TOML for a daemon that watches this chain."""
        reference, *outputs = (f'{link.feed.name} = "udp://{HOST}:{link.port}"' for link in self._links)
        storage = [f"state_dir = {json.dumps(str(state_dir), ensure_ascii=False)}", "retention_megabytes = 200"]
        channel = ["[[channel]]", 'name = "demo"', reference, "max_delay = 10", "[channel.outputs]", *outputs]
        return "\n".join(storage + channel)

    def _encode(self) -> None:
        with ExitStack() as stack:
            links = [stack.enter_context(closing(link)) for link in self._links]
            scheduled_frames = 0
            for frame in itertools.count():
                while self._ready.qsize() >= _AHEAD_FRAMES and not self._stopping.is_set():
                    self._stopping.wait(1 / RATE)
                if self._stopping.is_set():
                    break
                picture, fault = self.programme.picture(frame), fault_at(scheduled_frames)
                scheduled_frames += self.injecting
                self._ready.put([link.encode(frame, picture, fault) for link in links])

    def _send(self) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            due, showing = time.monotonic(), set[Fault]()
            while not self._stopping.wait(due - time.monotonic()):
                due = max(due + 1 / RATE, time.monotonic() - _LONGEST_CATCHING_UP_SECONDS)
                with suppress(Empty):
                    frames = self._ready.get(timeout=1)
                    for link, (coded, fault) in zip(self._links, frames, strict=True):
                        link.send(coded, fault, out)
                    faults = {fault for _, fault in frames if fault}
                    for fault in faults - showing:
                        self.injected.put(fault)
                    showing = faults


def _free_ports() -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in FEEDS]
        for probe in probes:
            probe.bind((HOST, 0))
        return [probe.getsockname()[1] for probe in probes]
