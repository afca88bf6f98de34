"""A live chain in one thread: the programme, three real encoders, delay lines and loopback UDP."""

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
from queue import SimpleQueue
from typing import Self

import numpy as np

from streamqa.demo.faults import Fault, fault_at
from streamqa.demo.programme import RATE, Programme
from streamqa.media.encode import Encoder

HOST = "127.0.0.1"
DATAGRAM_BYTES = 7 * 188
LOST_SHARE = 0.04
_LONGEST_CATCHING_UP_SECONDS = 2.0  # after a longer stall, such as Ctrl-Z, the programme resumes where it was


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
        self._line: deque[tuple[bytes, Fault | None]] = deque([(b"", None)] * round(feed.delay_seconds * RATE))
        self._chance = random.Random(1)

    def step(self, frame: int, picture: np.ndarray, due: tuple[Fault, int] | None, out: socket.socket) -> Fault | None:
        """Encode this frame and send the one whose delay is over. Returns the fault that the one sent suffers."""
        fault = None
        if due and due[0].output == self.feed.name:
            fault, picture = due[0], due[0].spoil(self._programme, frame, frame - due[1] - 1)
        self._encoder.write(picture)
        self._line.append((bytes(self._coded), fault))
        self._coded.clear()
        coded, fault = self._line.popleft()
        lost_share = {"decode_error": LOST_SHARE, "input_lost": 1.0}.get(fault.kind if fault else "", 0.0)
        for start in range(0, len(coded), DATAGRAM_BYTES):
            if self._chance.random() >= lost_share:
                with suppress(OSError):  # a full buffer is just more loss
                    out.sendto(coded[start : start + DATAGRAM_BYTES], (HOST, self.port))
        return fault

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
        self._thread = threading.Thread(target=self._run, name="streamqa-demo")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def configuration(self, state_dir: Path) -> str:
        """TOML for a daemon that watches this chain."""
        reference, *outputs = (f'{link.feed.name} = "udp://{HOST}:{link.port}"' for link in self._links)
        storage = [f"state_dir = {json.dumps(str(state_dir), ensure_ascii=False)}", "retention_megabytes = 200"]
        channel = ["[[channel]]", 'name = "demo"', reference, "max_delay = 10", "[channel.outputs]", *outputs]
        return "\n".join(storage + channel)

    def _run(self) -> None:
        with ExitStack() as stack:
            out = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            links = [stack.enter_context(closing(link)) for link in self._links]
            due, showing, scheduled_frames = time.monotonic(), set[Fault](), 0
            for frame in itertools.count():
                due = max(due + 1 / RATE, time.monotonic() - _LONGEST_CATCHING_UP_SECONDS)
                if self._stopping.wait(due - time.monotonic()):
                    return
                picture, next_fault = self.programme.picture(frame), fault_at(scheduled_frames)
                scheduled_frames += self.injecting
                sent = {fault for link in links if (fault := link.step(frame, picture, next_fault, out))}
                for fault in sent - showing:
                    self.injected.put(fault)
                showing = sent


def _free_ports() -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in FEEDS]
        for probe in probes:
            probe.bind((HOST, 0))
        return [probe.getsockname()[1] for probe in probes]
