"""A live chain: the programme, real encoders, a delay line, and delivery over loopback."""

import itertools
import json
import threading
import time
from collections import deque
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Self

import numpy as np

from streamqa.demo.delivery import Origin, Packager, UdpSender, free_udp_ports
from streamqa.demo.faults import Fault, fault_at
from streamqa.demo.feeds import ENCODER, FEEDS, LADDER, REFERENCE, SIZE, Feed
from streamqa.demo.programme import RATE, Programme
from streamqa.demo.soundtrack import sound_of
from streamqa.media.encode import Encoder

_AHEAD_FRAMES = 2 * RATE  # encoded early, so that a busy moment, such as a browser starting, does not delay the wire
_LONGEST_CATCHING_UP_SECONDS = 2.0  # after a longer stall, such as Ctrl-Z, the programme resumes where it was

_Coded = tuple[bytes, Fault | None]  # one frame, and the fault that it suffers


class _DelayedEncoder:
    def __init__(self, feed: Feed, programme: Programme) -> None:
        self._feed, self._programme = feed, programme
        self._coded = bytearray()
        self._encoder = Encoder(self._coded.extend, feed.size, RATE, feed.bitrate, feed.preset, feed.sound)
        self._line: deque[_Coded] = deque([(b"", None)] * round(feed.delay_seconds * RATE))

    def encode(self, frame: int, picture: np.ndarray, sound: np.ndarray, due: tuple[Fault, int] | None) -> _Coded:
        """Put this frame into the delay line, and take out the one whose delay is over."""
        fault = None
        if due and due[0].feed == self._feed:
            fault = due[0]
            picture, sound = fault.picture(self._programme, frame, frame - due[1] - 1), fault.sound(frame)
        if self._feed.size:
            self._encoder.write(picture)
        if self._feed.sound:
            self._encoder.write_sound(sound)
        self._line.append((bytes(self._coded), fault))
        self._coded.clear()
        return self._line.popleft()

    def close(self) -> None:
        self._encoder.close()


class Chain:
    """Plays inside a `with` block. Each fault is put on `injected` as it reaches the wire."""

    def __init__(self) -> None:
        self.injected: SimpleQueue[Fault] = SimpleQueue()
        self.injecting = False  # the schedule of faults waits for this
        self.has_lagged = False  # it could not be played in real time
        ports = free_udp_ports(3)
        self._udp = {REFERENCE: UdpSender(ports[:2]), ENCODER: UdpSender(ports[2:])}  # a reference for each channel
        self._origin = Origin()
        self._senders = [self._udp.get(feed) or Packager(feed, self._origin.files) for feed in FEEDS]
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
        for sender in self._udp.values():
            sender.close()
        self._origin.close()

    def configuration(self, state_dir: Path) -> str:
        """TOML for a daemon that watches this chain."""
        lines = [f"state_dir = {json.dumps(str(state_dir), ensure_ascii=False)}", "retention_megabytes = 200"]
        outputs = {
            "broadcast": f'{ENCODER.name} = "{self._udp[ENCODER].urls[0]}"',
            "web": f'{LADDER} = "{self._origin.url}#variant=all"',
        }
        for (name, output), reference in zip(outputs.items(), self._udp[REFERENCE].urls, strict=True):
            lines += ["[[channel]]", f'name = "{name}"', f'reference = "{reference}"', "max_delay = 15"]
            # Pictures this small are scored whole, and then the daemon leaves two cores no time to play the chain.
            lines += ["downsample = 2", "[channel.outputs]", output]
        return "\n".join(lines)

    def _encode(self) -> None:
        with ExitStack() as stack:
            programme, scheduled_frames = Programme(*SIZE), 0
            encoders = [stack.enter_context(closing(_DelayedEncoder(feed, programme))) for feed in FEEDS]
            for frame in itertools.count():
                while self._ready.qsize() >= _AHEAD_FRAMES and not self._stopping.is_set():
                    self._stopping.wait(1 / RATE)
                if self._stopping.is_set():
                    break
                picture, sound, fault = programme.picture(frame), sound_of(frame), fault_at(scheduled_frames)
                scheduled_frames += self.injecting
                self._ready.put([encoder.encode(frame, picture, sound, fault) for encoder in encoders])

    def _send(self) -> None:
        due, showing = time.monotonic(), set[Fault]()
        while not self._stopping.wait(due - time.monotonic()):
            earliest = time.monotonic() - _LONGEST_CATCHING_UP_SECONDS
            self.has_lagged |= due < earliest
            due = max(due + 1 / RATE, earliest)
            with suppress(Empty):
                frames = self._ready.get(timeout=1)
                for sender, (coded, fault) in zip(self._senders, frames, strict=True):
                    sender.send(coded, fault)
                faults = {fault for _, fault in frames if fault}
                for fault in faults - showing:
                    self.injected.put(fault)
                showing = faults
