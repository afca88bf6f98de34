"""The real daemon on real sockets, under faults, for as long as you like. Exits 1 if any check fails.

python -m benchmarks.stress [--minutes 60] [--seed 1]

Three channels share the daemon. The senders of `inputs` die, change and lose packets. The process of `process` is
killed and stopped. `pictures` has an output with a freeze, black and a slate in every loop, and a clean one that
must notice none of all this. Meanwhile the configuration is reloaded and HTTP clients stall.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.stress.checks import Watch
from benchmarks.stress.faults import LANES, Plant


def stress(seconds, seed, folder):
    """Run every fault at least once, and go on for `seconds`. Returns what went wrong."""
    timings = defaultdict(list)
    with Plant(folder) as plant:
        watch = Watch(plant)
        end = time.monotonic() + seconds
        lanes = [
            threading.Thread(target=run_lane, args=(watch, faults, random.Random(f"{seed} {number}"), end, timings))
            for number, faults in enumerate(LANES)
        ]
        lanes.append(threading.Thread(target=repeat, args=(watch, watch.browse, 2, lambda: time.monotonic() < end)))
        for lane in lanes:
            lane.daemon = True
            lane.start()
        repeat(watch, watch.look, 0.2, lambda: any(lane.is_alive() for lane in lanes))
        watch.finish()
    print(f"{'fault':20}{'times':>6}{'seen in':>10}{'over in':>10}  (the longest, in seconds)")
    for name, rounds in sorted({**timings, **watch.picture_timings}.items()):
        print(f"{name:20}{len(rounds):6}" + "".join(f"{max(column):10.1f}" for column in zip(*rounds, strict=True)))
    print(f"{watch.scrapes} scrapes, the slowest {1000 * watch.slowest_scrape:.0f} ms; {len(watch.failures)} failures")
    return watch.failures


def repeat(watch, action, pause, goes_on):
    while goes_on():
        try:
            action()
        except OSError as error:
            watch.fail(f"{action.__name__}: {error!r}")
        time.sleep(pause)


def run_lane(watch, faults, chance, end, timings):
    tried = set()
    while len(tried) < len(faults) or time.monotonic() < end:
        for fault in chance.sample(faults, len(faults)):
            if fault in tried and time.monotonic() > end:
                return
            tried.add(fault)
            try:
                timings[fault.__name__].append(fault(watch, chance))
            except Exception as error:
                watch.fail(f"{fault.__name__}: {error!r}")
            time.sleep(chance.uniform(2, 12) if len(tried) == len(faults) and time.monotonic() + 15 < end else 0.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the daemon's log and state here")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        sys.exit(1 if stress(60 * arguments.minutes, arguments.seed, folder) else 0)


if __name__ == "__main__":
    main()
