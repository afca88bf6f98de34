"""The real daemon under a real Prometheus with the shipped job and rules, while faults come at random.

    python -m benchmarks.soak [--minutes 60] [--seed 1]

Each fault strikes the reference, one output, or the source of both. The daemon is reloaded and restarted meanwhile.
Exits 1 if a healthy input is named, a fault raises no alert or several, an alert stays, or a process grows.
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.soak.grading import WINDOW_SECONDS, Sighting, grade, rule_waits
from benchmarks.soak.plant import Plant
from benchmarks.soak.script import CHANNELS, SECONDS, draw_faults, draw_restarts
from benchmarks.usage import Usage
from tests.daemon.running import ServeProcess, channel_toml, fetch, run_prometheus

_SETTLING_SECONDS = 600
_MOST_LATE_SECONDS = 1.5  # a UDP input is then down


class Run:
    def __init__(self, plant, folder, stack):
        self._plant, self._windows = plant, dict.fromkeys((channel.name for channel in CHANNELS), WINDOW_SECONDS)
        self.daemon = stack.enter_context(ServeProcess(self._config(), folder))
        self._prometheus = stack.enter_context(run_prometheus([self.daemon], folder, hurried=False))
        self._firing, self.alerts = {}, []
        self.usage = []

    @property
    def now(self):
        return time.time() - self._plant.epoch

    def _config(self):
        text = 'state_dir = "state"\n'
        for channel in CHANNELS:
            urls = {input.name: self._plant.senders[channel.name, input.name].url for input in channel.inputs}
            keys = {"metrics": ["fsim"], "every": 3, "display": "none", "window": self._windows[channel.name]}
            text += channel_toml(channel.name, urls.pop("reference"), urls, **keys)
        return text

    def restart(self, channel):
        print(f"{self.now:6.0f} s: {f'reloading {channel}' if channel else 'restarting the daemon'}")
        if channel:
            self._windows[channel] = 10 if self._windows[channel] == WINDOW_SECONDS else WINDOW_SECONDS
            self.daemon.reload(self._config())
        else:
            self.daemon.__exit__()
            self.daemon.log_path.rename(self.daemon.log_path.with_suffix(f".until-{self.now:.0f}.log"))
            self.daemon.__enter__()

    def watch_usage(self):
        processes = {"supervisor": psutil.Process(self.daemon.process.pid), **self.daemon.children()}
        self.usage = [Usage(name, processes[name]) for name in ("supervisor", CHANNELS[0].name)]

    def look(self, is_last=False):
        alerts = [] if is_last else json.loads(fetch(f"{self._prometheus.url}/api/v1/alerts"))["data"]["alerts"]
        labels = [alert["labels"] for alert in alerts if alert["state"] == "firing"]
        firing = {
            (each["alertname"], each.get("channel", ""), each.get("input", ""), each.get("fault")) for each in labels
        }
        for key in self._firing.keys() - firing:
            self.alerts.append(Sighting(*key[:3], self._firing.pop(key), self.now))
            print(f"{self.now:6.0f} s: {self.alerts[-1]}")
        self._firing |= dict.fromkeys(firing - self._firing.keys(), self.now)
        for usage in self.usage:
            usage.note()

    def incidents(self):
        epoch, stored = self._plant.epoch, json.loads(self.daemon.get("/api/incidents?limit=1000"))["incidents"]
        return [
            Sighting(
                f"incident {each['kind']}",
                each["channel"],
                each["input"],
                each["started"] - epoch,
                each["ended"] - epoch,
            )
            for each in reversed(stored)
        ]


def soak(seconds, seed, folder, kinds):
    faults = {channel: draw_faults(channel, seconds, seed, kinds) for channel in CHANNELS}
    restarts = draw_restarts(seconds, seed)
    waiting = list(restarts)
    with ExitStack() as stack:
        plant = stack.enter_context(Plant(faults, folder, seed))
        print(f"began at {time.strftime('%H:%M:%S')}", *(fault for own in faults.values() for fault in own), sep="\n")
        run = Run(plant, folder, stack)
        while run.now < seconds:
            assert plant.thread.is_alive(), "the senders have stopped"
            if waiting and run.now > waiting[0].time:
                run.restart(waiting.pop(0).channel)
            if not run.usage and run.now > seconds / 3 + 15:
                run.watch_usage()
            run.look()
            time.sleep(1)
        run.look(is_last=True)
        by_name = {channel.name: own for channel, own in faults.items()}
        passed = grade(by_name, restarts, run.alerts, run.incidents(), rule_waits()).report()
        growth = [failure for usage in run.usage for failure in usage.failures(seconds > _SETTLING_SECONDS)]
        if plant.late_seconds > _MOST_LATE_SECONDS:
            print("the machine held the senders up, so they had faults of their own: do not trust this grade")
        print(*growth, f"the senders were at most {plant.late_seconds:.2f} s late", sep="\n")
    return passed and not growth


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", choices=SECONDS, default=tuple(SECONDS), help="draw only these faults")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the logs and the state here")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        sys.exit(not soak(60 * arguments.minutes, arguments.seed, folder.absolute(), arguments.kinds))


if __name__ == "__main__":
    main()
