"""Turns a channel's events into stored incidents, inside the channel's process."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

from streamqa.daemon.config.model import ChannelConfig, Storage
from streamqa.daemon.health.blame import Blame
from streamqa.daemon.health.kinds import Fault
from streamqa.daemon.incidents.evidence import write_evidence
from streamqa.daemon.incidents.lasting_faults import LastingFaults
from streamqa.daemon.incidents.merging import Merger, Write
from streamqa.daemon.incidents.store import Incident, IncidentStore, StoreError
from streamqa.media.packets import PacketRing
from streamqa.media.sound.ring import HeldTrack
from streamqa.pipeline.results import REFERENCE, Event, FrameResult

POLL_SECONDS = 0.25
RETRY_SECONDS = 10.0  # after a failed write
CLOSE_SECONDS = 1.2  # to store what is pending, within the supervisor's STOP_SECONDS
MOST_UNSAVED = 1000  # incidents held in memory while the disk fails
CLIPS_IN_SIZE_LIMIT = 4  # a larger clip would push out most other incidents, or its own


class Rings(Protocol):
    def ring(self, input_name: str, /) -> PacketRing: ...

    def sound_track(self, input_name: str, /) -> HeldTrack | None: ...


class Recorder:
    """`observe` never touches the disk. A simulation gives its own clocks, and calls `work` in place of the thread."""

    def __init__(
        self,
        channel: ChannelConfig,
        storage: Storage,
        pipeline: Rings,
        *,
        monotonic: Callable[[], float] = time.monotonic,
        unix_time: Callable[[], float] = time.time,
        threaded: bool = True,
    ) -> None:
        self._storage, self._pipeline, self._monotonic, self._unix_time = storage, pipeline, monotonic, unix_time
        self._store = IncidentStore(storage, unix_time)
        self._metric = channel.options.metrics[0]
        self._delays = dict.fromkeys(channel.outputs, math.inf)
        self._blame, self._lasting = Blame(), LastingFaults()
        self._mergers = {name: Merger(channel.name, name, self._metric) for name in channel.outputs}
        self._mergers[REFERENCE] = Merger(channel.name, REFERENCE, self._metric, channel.options.live_delay_limit)
        self._lock = threading.Lock()
        self._unsaved: dict[str, Incident] = {}
        self._retry_at = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="streamqa-incidents", daemon=True) if threaded else None
        self.problem = ""  # why the last write failed, until the disk works again
        if self._thread:
            self._thread.start()

    def observe(self, item: FrameResult | Event) -> None:
        with self._lock:
            if isinstance(item, FrameResult):
                self._mergers[item.output].add_frame(item)
                self._delays[item.output] = self._delays[item.output] if item.delay is None else item.delay
                if item.output == self._nearest_output():
                    arrival = item.arrival and item.arrival - (item.delay or 0.0)
                    self._mergers[REFERENCE].add_frame(replace(item, arrival=arrival))
            elif blamed := self._blame.input_of(item):
                self._mergers[blamed].add_event(item, self._monotonic(), self._unix_time())

    def observe_faults(self, faults: tuple[Fault, ...]) -> None:
        now, unix_time = self._monotonic(), self._unix_time()
        with self._lock:
            for event in self._lasting.events(faults, now, unix_time):
                self._mergers[event.output].add_event(event, now, unix_time)

    def work(self, closing: bool = False) -> None:
        """Write whatever is due."""
        now = self._monotonic()
        with self._lock:
            writes = [write for merger in self._mergers.values() for write in merger.due(now, closing)]
        for write in writes:
            try:
                self._write(write)
            except StoreError as error:
                self.problem, self._retry_at = str(error), now + RETRY_SECONDS
        if self.problem and (now >= self._retry_at or closing):
            self._retry_at = now + RETRY_SECONDS
            self._recover()

    def close(self) -> None:
        """Store what is pending, with the evidence that there is so far."""
        self._closing.set()
        if self._thread:
            self._thread.join(CLOSE_SECONDS)
        else:
            self.work(closing=True)

    def _nearest_output(self) -> str:
        """The first to show what befell the reference, and so the one in the reference's evidence."""
        return min(self._delays, key=self._delays.__getitem__)

    def _run(self) -> None:
        try:
            while not self._closing.wait(POLL_SECONDS):
                self.work()
            self.work(closing=True)
        except Exception as error:
            self.problem = f"the incident recorder has stopped: {error!r}"
            raise

    def _write(self, write: Write) -> None:
        incident = write.incident
        if write.moment is None and incident.id not in self._unsaved:
            self._store.update(incident)
            return
        self._unsaved[incident.id] = incident
        if len(self._unsaved) > MOST_UNSAVED:
            del self._unsaved[next(iter(self._unsaved))]
        if write.moment:
            output = self._nearest_output() if incident.input == REFERENCE else incident.input
            roles = {"reference": REFERENCE, "output": output}
            rings = {
                role: (self._pipeline.ring(name), self._pipeline.sound_track(name)) for role, name in roles.items()
            }
            clip_bytes = self._storage.max_bytes // CLIPS_IN_SIZE_LIMIT
            evidence = partial(
                write_evidence, moment=write.moment, rings=rings, metric=self._metric, clip_bytes=clip_bytes
            )
            self._store.add(incident, evidence)
            del self._unsaved[incident.id]
            self._store.prune()

    def _recover(self) -> None:
        """Store the incidents that failed to be written, now without evidence, because the rings no longer hold it."""
        with suppress(StoreError):
            for incident in list(self._unsaved.values()):
                self._store.add(incident)
                del self._unsaved[incident.id]
            self._store.check()
            self.problem = ""
