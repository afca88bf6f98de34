"""What must hold at every moment of the run, and at its end."""

import json
import time
from collections import defaultdict
from contextlib import suppress
from urllib.error import HTTPError

import psutil

from benchmarks.stress.faults import LOOP_SECONDS, PICTURE_FAULTS, RETENTION_MEGABYTES, SCRIPTED_DELAY, WINDOW
from benchmarks.usage import Usage
from tests.daemon.running import Samples

PATIENCE_SECONDS = 15  # wider than the targets, so that a busy machine fails nothing; the table has the real times
UNDISTURBED = ("inputs", "pictures")  # channels whose process must last the whole run
MEMORY_SETTLES_SECONDS = 600


class Watch:
    def __init__(self, plant):
        self.plant = plant
        self.supervisor = psutil.Process(plant.daemon.process.pid)
        self.samples = plant.daemon.samples()
        self.failures = []
        self.scrapes, self.slowest_scrape = 0, 0.0
        self._start = self._scraped = time.monotonic()
        children = plant.daemon.children()
        processes = {"supervisor": self.supervisor, **{name: children[name] for name in UNDISTURBED}}
        self._usage = [Usage(name, process) for name, process in processes.items()]
        self._last_scored = {}
        self._broken = set()
        self._sightings = defaultdict(list)  # by kind and loop: seconds into the fault at which it was active

    def fail(self, message):
        self.failures.append(message)
        print(f"{time.strftime('%H:%M:%S')} FAILED at {time.monotonic() - self._start:.0f} s: {message}")

    def seconds_until(self, what, predicate, patience=PATIENCE_SECONDS):
        """Wait, on a fault's thread, for a scrape begun after now that satisfies `predicate`."""
        start = time.monotonic()
        while self._scraped < start or not predicate(self.samples):
            assert time.monotonic() < start + patience, f"waited {patience} s for: {what}"
            time.sleep(0.05)
        return time.monotonic() - start

    def look(self):
        before, now = self.samples, time.monotonic()
        body = self.plant.daemon.get("/metrics")
        self.scrapes, self.slowest_scrape = self.scrapes + 1, max(self.slowest_scrape, time.monotonic() - now)
        self.samples, self._scraped = Samples(body.decode()), now
        broken = {*self._check_counters(before), *self._check_scores(before, now), *self._check_clean_output(before)}
        for message in broken - self._broken:
            self.fail(message)
        self._broken = broken
        self._note_picture_faults(time.monotonic())  # a slow scrape may show a fault that began after it was asked
        if self.scrapes % 10 == 1:
            self._note_usage()

    def _check_counters(self, before):
        earlier = before.counters()
        return (f"{key} ran backwards" for key, value in self.samples.counters().items() if value < earlier.get(key, 0))

    def _check_scores(self, before, now):
        for sample in (sample for sample in self.samples.all if sample.name == "streamqa_aligned"):
            labels, name = sample.labels, "/".join(sample.labels.values())
            if self.samples.value("frame_score_count", **labels) != before.value("frame_score_count", **labels):
                self._last_scored[name] = time.monotonic()  # at the latest: the scrape may have been slow
            has_score = self.samples.values("score", **labels)
            if has_score and now - self._last_scored.setdefault(name, now) > WINDOW + 0.1:
                yield f"{name} shows a stale score"
            if (has_score or sample.value) and not self.samples.value("channel_up", channel=labels["channel"]):
                yield f"{name} shows a score or a lock while its process is down"

    def _check_clean_output(self, before):
        if not self.samples.value("aligned", output="clean"):
            yield "the clean output lost its lock"
        for sample in self.samples.all:
            is_event = sample.name == "streamqa_events_total" and sample.labels["output"] == "clean"
            if is_event and sample.value > before.value("events_total", **sample.labels):
                yield f"the clean output had a false {sample.labels['kind']}"

    def _place(self, now, kind):
        """The loop whose fault of this kind began last, and how long ago."""
        return divmod(now - self.plant.epoch - SCRIPTED_DELAY - PICTURE_FAULTS[kind][0], LOOP_SECONDS)

    def _note_picture_faults(self, now):
        for kind in PICTURE_FAULTS:
            if self.samples.value("event_active", output="scripted", kind=kind):
                loop, seconds = self._place(now, kind)
                self._sightings[kind, loop].append(seconds)

    @property
    def picture_timings(self):
        timings = defaultdict(list)
        for (kind, _), seconds in self._sightings.items():
            start, end = PICTURE_FAULTS[kind]
            timings[kind].append((seconds[0], max(seconds[-1] - (end - start), 0)))
        return timings

    def _note_usage(self):
        for usage in self._usage:
            usage.note()

    def browse(self):
        """Do as an open status page does."""
        daemon = self.plant.daemon
        daemon.get("/api/incidents")
        for channel in json.loads(daemon.get("/api/channels"))["channels"]:
            if thumbnail := channel["inputs"][0]["thumbnail"]:
                with suppress(HTTPError):  # it may just have gone down
                    daemon.get(f"/{thumbnail}")

    def finish(self):
        for message in (*self._check_picture_faults(), *self._check_usage(), *self._check_storage()):
            self.fail(message)

    def _check_picture_faults(self):
        for kind, (start, end) in PICTURE_FAULTS.items():
            first, last = self._place(self._start, kind)[0] + 1, self._place(self._scraped - 5, kind)[0]
            if missed := [loop for loop in range(int(first), int(last) + 1) if (kind, loop) not in self._sightings]:
                yield f"no {kind} was seen in loops {missed}"
            counted = self.samples.value("events_total", output="scripted", kind=kind)
            if counted > self._place(self._scraped, kind)[0] + 1:
                yield f"{counted:.0f} {kind} events are more than were sent"
            if any(over > PATIENCE_SECONDS - (end - start) for _, over in self.picture_timings.get(kind, ())):
                yield f"a {kind} stayed active"

    def _check_usage(self):
        for usage in self._usage:
            yield from usage.failures(self._scraped - self._start >= MEMORY_SETTLES_SECONDS)

    def _check_storage(self):
        megabytes = 0.0
        for path in (self.plant.folder / "state").rglob("*"):
            with suppress(FileNotFoundError):
                megabytes += path.stat().st_size / 1e6
        print(f"state: {megabytes:.1f} MB")
        if self.samples.value("storage_ok") != 1 or not 0 < megabytes < 2 * RETENTION_MEGABYTES:
            yield "incidents are not stored within their limit"
