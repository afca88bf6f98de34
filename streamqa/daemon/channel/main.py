"""A channel's process: runs the pipeline, and reports to the supervisor over the socket that it was given."""

import contextlib
import ctypes
import itertools
import os
import signal
import socket
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.channel.link import Link
from streamqa.daemon.channel.memory import Memory, MemoryFile
from streamqa.daemon.channel.messages import Failure, Snapshot, Thumbnail
from streamqa.daemon.config.model import ChannelConfig, Storage
from streamqa.daemon.incidents.recorder import Recorder
from streamqa.errors import StreamqaError, describe_bug
from streamqa.media.previews import picture_jpeg
from streamqa.pipeline.cpus import usable_cpus
from streamqa.pipeline.run import Pipeline

SNAPSHOT_SECONDS = 0.25
THUMBNAIL_WIDTH = 480
WORKERS_PER_OUTPUT = 4  # by default: a host with many cores has many channels too
_SNAPSHOTS_BETWEEN_TRIMS = 120
_PR_SET_PDEATHSIG = 1


class ChannelRun:
    def __init__(self, link: Link, config: ChannelConfig, storage: Storage | None, memory: Memory) -> None:
        self._link = link
        self._config = config
        self._storage = storage
        self._aggregator = Aggregator(config)
        self._memory_file = MemoryFile(storage, config.name) if storage else None
        self._memory = self._memory_file.read() if self._memory_file and not memory.delays else memory
        self._recorder: Recorder | None = None
        self._busy_since: float | None = None  # with one result
        self._cpu_seconds = 0.0
        self._stopping = threading.Event()

    def run(self) -> None:
        options = self._config.options
        if options.workers is None:
            options = replace(options, workers=min(usable_cpus(), WORKERS_PER_OUTPUT * len(self._config.outputs)))
        known = self._memory.of_outputs(self._config, time.time()), self._memory.of_streams(self._config)
        with Pipeline(self._config.reference, self._config.outputs, options, *known) as pipeline:
            self._recorder = Recorder(self._config, self._storage, pipeline) if self._storage else None
            for work in (self._report, self._obey):
                threading.Thread(target=work, args=(pipeline,), name=work.__name__, daemon=True).start()
            for item in pipeline.results():
                self._busy_since = time.monotonic()
                self._aggregator.add(item)
                if self._recorder:
                    self._recorder.observe(item)
                self._busy_since = None
            if self._recorder:
                self._recorder.close()
            if not self._stopping.is_set():
                raise RuntimeError("the pipeline ended by itself")

    def fail(self, error: BaseException) -> NoReturn:
        """End the process from any thread. A traceback is not printed, because messages can hold passwords."""
        refusal = isinstance(error, StreamqaError)
        message = str(error) if refusal else describe_bug(error)
        for source in self._config.inputs.values():
            message = source.scrub(message)
        with contextlib.suppress(OSError):
            self._link.send(Failure(message, refusal))
        os._exit(1)

    def _report(self, pipeline: Pipeline) -> None:
        for turn in itertools.count(1):
            if self._stopping.is_set():
                return
            self._link.send(self._take_snapshot(pipeline))
            if turn % _SNAPSHOTS_BETWEEN_TRIMS == 0:
                return_freed_memory()
            time.sleep(SNAPSHOT_SECONDS)

    def _take_snapshot(self, pipeline: Pipeline) -> Snapshot:
        status = pipeline.status()
        snapshot = self._aggregator.snapshot(status)
        now, cpu_seconds = time.monotonic(), time.process_time()
        snapshot.counts[("cpu_seconds",)] = cpu_seconds - self._cpu_seconds  # type: ignore[assignment]
        self._cpu_seconds = cpu_seconds
        stalled = max(status.stalled, now - (self._busy_since or now))
        self._memory = self._memory.updated(self._config, status, time.time())
        if self._memory_file:
            self._memory_file.write(self._memory)
        snapshot = replace(snapshot, stalled=stalled, memory_bytes=_resident_bytes(), learnt=self._memory)
        if self._recorder is None:
            return snapshot
        self._recorder.observe_faults(snapshot.faults)
        return replace(snapshot, storage_problem=self._recorder.problem)

    def _obey(self, pipeline: Pipeline) -> None:
        """Each message names an input whose picture is wanted. The end of them means stop."""
        with contextlib.suppress(EOFError):
            while True:
                name = str(self._link.receive())
                self._link.send(Thumbnail(name, _thumbnail(pipeline, name)))
        self._stopping.set()
        pipeline.stop()


def _thumbnail(pipeline: Pipeline, name: str) -> bytes | None:
    with contextlib.suppress(Exception):  # looking at the status page must never restart a channel
        if picture := pipeline.latest_picture(name):
            return picture_jpeg(picture, THUMBNAIL_WIDTH)
    return None


def return_freed_memory() -> None:
    """A wide search holds minutes of fingerprints, and glibc would keep their memory for ever."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _resident_bytes() -> int | None:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return None


def main(descriptor: int) -> NoReturn:
    if sys.platform == "linux":  # a process that is stopped or stuck would never see its socket close
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    for meant_for_the_supervisor in (signal.SIGINT, signal.SIGHUP):
        signal.signal(meant_for_the_supervisor, lambda *_: None)
    os.set_inheritable(descriptor, False)  # a relay that held it would hide this process's death
    link = Link(socket.socket(fileno=descriptor))
    try:
        run = ChannelRun(link, *link.receive())  # type: ignore[misc]
    except EOFError:
        os._exit(0)
    threading.excepthook = lambda failure: run.fail(failure.exc_value or failure.exc_type())
    try:
        run.run()
    except Exception as error:
        run.fail(error)
    os._exit(0)  # without waiting for a reader that is still inside a network call


if __name__ == "__main__":
    main(int(sys.argv[1]))
