"""Weeks of one live channel on a simulated clock, through the real clock repair, aligner, windows and incident store.

    python -m benchmarks.month [--days N] [--rate FRAMES_A_SECOND]

The pictures are thumbnails of a landscape that drifts without repeating. Timestamps wrap as MPEG-TS's do, the output's
clock runs 100 ppm fast, and a fault comes at regular times. Nothing is decoded, and scores are made up.
"""

import argparse
import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, cycle
from pathlib import Path

import numpy as np
import psutil
from scipy.ndimage import gaussian_filter

from streamqa.align.aligner import Aligner
from streamqa.align.events import Event
from streamqa.align.fingerprint import THUMB_SHAPE, Fingerprint
from streamqa.align.time.clock import Clock
from streamqa.align.time.timeline import Track
from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.incidents.recorder import Recorder
from streamqa.daemon.incidents.store import IncidentStore
from streamqa.media.packets import PacketRing
from streamqa.pipeline.results import FrameResult, InputStatus, OutputStatus, RunStatus

WRAP_SECONDS = 2**33 / 90000
DRIFT = 1e-4
DELAY_SECONDS = 5.0
FAULT_FRAMES = 12
_BLACK, _SLATE = -1, -2
_SIDE = 1500


class Landscape:
    def __init__(self, seed: int) -> None:
        chance = np.random.default_rng(seed)
        land = gaussian_filter(chance.normal(size=(_SIDE, _SIDE)), 3)
        land = 128 + 40 * land / land.std()
        self._clean, self._coded = (
            np.clip([picture, picture], 0, 255).astype(np.uint8)
            for picture in (land, land + chance.normal(0, 3, land.shape))
        )
        self._slate = np.stack([np.kron(chance.integers(40, 200, (9, 16)), np.ones((8, 8)))] * 2).astype(np.uint8)

    def thumbnails(self, frame: int, coded: bool) -> np.ndarray:
        if frame < 0:
            return self._slate * (frame == _SLATE)
        y, x = (int(650 + 600 * wave(frame / 250) + 40 * wave(frame / 61)) for wave in (math.sin, math.cos))
        return (self._coded if coded else self._clean)[:, y : y + THUMB_SHAPE[0], x : x + THUMB_SHAPE[1]].copy()


@dataclass
class World:
    now: float = 0.0
    faults: list[tuple[str, int, int]] = field(default_factory=list)  # not yet reported
    truth: dict[int, int] = field(default_factory=dict)  # output frames not yet decided
    wraps: int = 0


class Sender:
    """A live input: waiting for its next frame moves the simulated clock."""

    live, can_seek, archive, seconds = True, False, None, None

    def __init__(
        self, world: World, land: Landscape, frames: Iterator[int], rate: float, is_output: bool, wrap: float
    ) -> None:
        self._world, self._land, self._frames, self._rate = world, land, frames, rate
        self._is_output, self._wrap = is_output, wrap
        self._clock = Clock()
        self._clock.connect(rate, 1 / 90000, may_jump=True)
        self._index = 0
        self._stamp = 0.0

    def luma(self, fingerprint: Fingerprint) -> None:
        return None

    def take(self, wait: bool = True) -> Fingerprint | None:
        seconds = self._index / self._rate
        arrival = seconds + DELAY_SECONDS * self._is_output
        if arrival > self._world.now and not wait:
            return None
        self._world.now = max(self._world.now, arrival)
        start, speed = (self._wrap * 0.7, 1 + DRIFT) if self._is_output else (self._wrap * 0.2, 1)
        stamp = round((start + seconds * speed) % self._wrap * 90000) / 90000
        self._world.wraps += stamp < self._stamp
        self._stamp, self._index = stamp, self._index + 1
        time, thumbnails = self._clock.tick(stamp, arrival), self._land.thumbnails(next(self._frames), self._is_output)
        return Fingerprint(
            self._index - 1, time, self._clock.period, thumbnails, after_gap=self._clock.after_gap, arrival=arrival
        )


def faulty_chain(world: World, frames_between_faults: int, freeze_kind: str) -> Iterator[int]:
    """The reference frame in each output frame. A stall makes the delay longer, and the drop takes that back."""
    faults, shown, output = cycle(["freeze", "black", "stall", "foreign", "drop"]), -1, count()
    while True:
        fault = next(faults)
        run = list(range(shown + 1, shown + 1 + frames_between_faults))
        stand_in = {"black": _BLACK, "foreign": _SLATE}.get(fault, run[-1])
        shown = run[-1] + FAULT_FRAMES * (fault != "stall")
        for frame in run + [stand_in] * FAULT_FRAMES * (fault != "drop"):
            world.truth[index := next(output)] = frame
            if frame == run[0]:
                world.faults.append(
                    (freeze_kind if fault in ("freeze", "stall") else fault, index + len(run), FAULT_FRAMES)
                )
            yield frame


class NoPackets:
    def sound_track(self, _: str) -> None:
        return None

    def ring(self, _: str) -> PacketRing:
        return PacketRing(1.0)


@dataclass
class Findings:
    counts: Counter = field(default_factory=Counter)
    resident_megabytes: list[float] = field(default_factory=list)  # after each tenth of the run


def simulate(seconds: float, rate: float, fault_seconds: float, folder: Path, wrap: float = WRAP_SECONDS) -> Findings:
    world, land, findings = World(), Landscape(seed=1), Findings()
    chain = faulty_chain(world, round(fault_seconds * rate), "freeze" if FAULT_FRAMES / rate >= 0.5 else "repeat")
    aligner = Aligner(
        "out",
        Track(Sender(world, land, count(), rate, False, wrap)),
        Track(Sender(world, land, chain, rate, True, wrap)),
        30.0,
    )
    config = parse_config(
        f"state_dir = '{folder}'\nretention_days = 3\n[[channel]]\nname = 'month'\nreference = 'udp://127.0.0.1:1'\n"
        "metrics = ['fsim']\n[channel.outputs]\nout = 'udp://127.0.0.1:2'\n"
    )
    assert config.storage
    aggregator = Aggregator(config.channels[0], lambda: world.now)
    recorder = Recorder(
        config.channels[0],
        config.storage,
        NoPackets(),
        monotonic=lambda: world.now,
        unix_time=lambda: world.now,
        threaded=False,
    )
    status = RunStatus(InputStatus("", up=True), (OutputStatus("out", InputStatus("", up=True), True),))
    counts, next_snapshot = findings.counts, 0.0
    while world.now < seconds:
        had_lock = aligner.tracker
        for told in aligner.advance():
            item = told if isinstance(told, Event) else _result(told, world, counts)
            if isinstance(item, Event) and not item.active:
                found = item.kind, item.frame, item.frames
                if found not in world.faults:
                    print(f"false event {found}; expected {world.faults}", flush=True)
                counts["true events" if found in world.faults else "false events"] += 1
                world.faults = [fault for fault in world.faults if fault != found]
            aggregator.add(item)
            recorder.observe(item)
        counts["locks"] += aligner.tracker is not had_lock
        world.now += 0.05 * aligner.idle
        if world.now >= next_snapshot:
            next_snapshot = world.now + 10
            aggregator.snapshot(status)
            recorder.work()
        if world.now >= seconds * (len(findings.resident_megabytes) + 1) / 10:
            findings.resident_megabytes.append(psutil.Process().memory_info().rss / 1e6)
    counts["missed faults"] = (
        sum(frame < min(world.truth) - 3 * FAULT_FRAMES for _, frame, _ in world.faults) if world.truth else 0
    )
    counts["timestamp wraps"] = world.wraps
    counts["incidents kept"] = len(IncidentStore(config.storage).latest(limit=10**6))
    return findings


def _result(decision, world: World, counts: Counter) -> FrameResult:
    place, shown = decision.place, world.truth[decision.place.frame]
    for frame in [frame for frame in world.truth if frame < place.frame]:
        del world.truth[frame]
    counts["frames"] += 1
    counts["wrong frames"] += decision.ref_frame != (shown if shown >= 0 else None)
    scores = {"fsim": 0.98} if decision.status == "matched" else {}
    ref_time = decision.due.time if decision.due else None
    return FrameResult(
        "out",
        place.frame,
        place.time,
        decision.status,
        decision.ref_frame,
        ref_time,
        scores,
        decision.dropped,
        arrival=place.arrival,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--rate", type=float, default=1, help="low by default, so that a month takes minutes")
    parser.add_argument("--fault-minutes", type=float, default=20)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        findings = simulate(options.days * 86400, options.rate, options.fault_minutes * 60, Path(folder))
    for name, number in sorted(findings.counts.items()):
        print(f"{name}: {number}")
    print("resident MB after each tenth:", *(f"{megabytes:.0f}" for megabytes in findings.resident_megabytes))
    counts = findings.counts
    raise SystemExit(
        bool(counts["false events"] or counts["missed faults"] or counts["wrong frames"] or counts["locks"] != 1)
    )


if __name__ == "__main__":
    main()
