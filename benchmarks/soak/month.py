"""The soak's channels, faults and grade, for a month on a simulated clock.

    python -m benchmarks.soak.month [--days 30] [--hours 1] [--rate 5] [--seed 1]

Pairing a month of pictures would take days, so each channel gets `--hours` of them, full of faults. Before each fault
the clock of health, alerts and retention runs on without pictures, until it has made up `--days`.
Alerts follow the shipped rules' waits and interval, without Prometheus.
"""

import argparse
import gc
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import psutil

from benchmarks.soak.grading import WINDOW_SECONDS, Sighting, grade, rule_waits
from benchmarks.soak.script import CHANNELS, SECONDS, draw_faults, draw_restarts
from benchmarks.soak.simulated_channel import Clock, SimulatedChannel
from benchmarks.soak.simulated_inputs import Landscape, Link
from benchmarks.usage import Usage
from streamqa.daemon.channel.main import return_freed_memory
from streamqa.daemon.channel.memory import Memory
from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.health.kinds import FAULT_KINDS
from streamqa.daemon.incidents.store import IncidentStore
from tests.daemon.running import channel_toml

_STEP_SECONDS = 0.4
_RULE_SECONDS = 5
_CALM_STEP_SECONDS = 600
_CALM_BEFORE_SECONDS = 1  # a fault
_LEAST_DECIBELS = 32  # healthy pictures score 42, and starved ones 26


class Rules:
    def __init__(self, channel):
        self._channel, self._waits = channel, rule_waits()
        self._pending, self._firing, self.alerts = {}, {}, []

    def evaluate(self, faults, now):
        present = {(FAULT_KINDS[each.kind].alert, each.input, each.kind) for each in faults}
        self._pending = {key: self._pending.get(key, now) for key in present if key[0]}
        for key in self._firing.keys() - present:
            self.alerts.append(Sighting(key[0], self._channel, key[1], self._firing.pop(key), now))
        for key, since in self._pending.items():
            if now - since >= self._waits[key[0]]:
                self._firing.setdefault(key, now)


class Simulation:
    """Of one channel. Use it within `clock.in_force()`."""

    def __init__(self, channel, faults, clock, folder, rate=10, seed=1, on_item=lambda item: None, **keys):
        urls = {input.name: f"udp://127.0.0.1:{port}" for port, input in enumerate(channel.inputs, 1)}
        usual = {"metrics": ["psnr"], "dip_threshold": _LEAST_DECIBELS, "window": WINDOW_SECONDS, "display": "none"}
        toml = channel_toml(channel.name, urls.pop("reference"), urls, **usual | {"every": 2} | keys)
        self._config, land = parse_config(f"state_dir = '{folder}'\n{toml}"), Landscape()
        self._clock, self._rate, self._tick, self._on_item = clock, rate, 0, on_item
        self._links = {input.name: Link(input, faults, rate, land, seed) for input in channel.inputs}
        self._store, self._stored = IncidentStore(self._config.storage), {}
        self._process, self.rules = None, Rules(channel.name)
        self.restart()

    def restart(self):
        if old := self._process:
            old.close()
        config, memory = self._config, old.memory if old else Memory()
        self._process = SimulatedChannel(config.channels[0], config.storage, self._links, self._clock, memory)
        self._process.on_item = self._on_item
        del old
        gc.collect()  # a real restart is a new process

    def play_until(self, seconds):
        """The last snapshot."""
        clock, snapshot = self._clock, None
        while clock.now < seconds:
            turn = clock.now // _RULE_SECONDS
            for _ in range(round(_STEP_SECONDS * self._rate)):
                clock.now, self._tick = self._tick / self._rate, self._tick + 1
                for link in self._links.values():
                    link.send(self._tick - 1)
            self._process.analyse()
            snapshot = self._process.snapshot()
            if clock.now // _RULE_SECONDS > turn:
                self.rules.evaluate(snapshot.faults, clock.daemon_time())
        return snapshot

    def stay_calm(self, seconds):
        """Whether it could: a search or a fault that is still going on would seem to last for all that time."""
        snapshot = self._process.snapshot()
        if snapshot.faults or not all(output.aligned for output in snapshot.status.outputs):
            return False
        self.incidents()  # before retention takes them
        steps = -int(-seconds // _CALM_STEP_SECONDS)
        for _ in range(steps):
            self._clock.calm += seconds / steps
            self.rules.evaluate(self._process.snapshot().faults, self._clock.daemon_time())
        return True

    def close(self):
        self._process.close()
        self.rules.evaluate((), self._clock.daemon_time())

    def incidents(self):
        for each in (stored.incident for stored in self._store.latest(20 if self._clock.calm else 10**6)):
            self._stored[each.id] = Sighting(
                f"incident {each.kind}", each.channel, each.input, each.started, each.ended
            )
        return sorted(self._stored.values(), key=lambda sighting: sighting.start)


def simulate(channel, faults, restarts, seconds, calm_seconds, usage, rate=10, seed=1):
    """The faults and restarts as the daemon's clock had them, the alerts and the incidents."""
    stops = [(fault.start - _CALM_BEFORE_SECONDS, number / len(faults)) for number, fault in enumerate(faults, 1)]
    calms = {0.0: 0.0}  # from each time of the pictures: how far the daemon's clock is ahead
    with tempfile.TemporaryDirectory() as folder, Clock().in_force() as clock:
        simulation = Simulation(channel, faults, clock, Path(folder), rate, seed)
        for time, share in sorted(stops + [(restart.time, 0) for restart in restarts]):
            simulation.play_until(time)
            if not share:
                simulation.restart()
            elif simulation.stay_calm(share * calm_seconds - clock.calm):
                calms[time] = clock.calm
                return_freed_memory()
                usage.note()
        simulation.play_until(seconds)
        simulation.stay_calm(calm_seconds - clock.calm)
        simulation.close()
        incidents = simulation.incidents()

    def later(time):
        return time + calms[max(since for since in calms if since <= time)]

    faults = [replace(fault, start=later(fault.start)) for fault in faults]
    restarts = [replace(restart, time=later(restart.time), channel=channel.name) for restart in restarts]
    return faults, restarts, simulation.rules.alerts, incidents


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--hours", type=float, default=1, help="of pictures")
    parser.add_argument("--rate", type=int, default=5, help="frames a second")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", choices=SECONDS, default=tuple(SECONDS), help="draw only these faults")
    parser.add_argument("--channels", nargs="+", default=[channel.name for channel in CHANNELS])
    arguments = parser.parse_args()
    seconds, seed = 3600 * arguments.hours, arguments.seed
    calm_seconds = max(86400 * arguments.days - seconds, 0)
    faults, restarts, alerts, incidents, growth = {}, [], [], [], []
    for channel in (channel for channel in CHANNELS if channel.name in arguments.channels):
        usage, own = Usage(channel.name, psutil.Process()), draw_faults(channel, seconds, seed, arguments.kinds)
        own_restarts = [each for each in draw_restarts(seconds, seed) if each.channel in (None, channel.name)]
        faults[channel.name], *found = simulate(
            channel, own, own_restarts, seconds, calm_seconds, usage, arguments.rate, seed
        )
        for gathered, more in zip((restarts, alerts, incidents), found, strict=True):
            gathered += more
        growth += usage.failures(has_settled=True)
    passed = grade(faults, restarts, alerts, incidents, rule_waits()).report()
    print(*growth, sep="\n")
    sys.exit(not passed or bool(growth))


if __name__ == "__main__":
    main()
