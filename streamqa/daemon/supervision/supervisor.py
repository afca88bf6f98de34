"""Keeps one channel's process running."""

import contextlib
import math
import threading
import time
from dataclasses import dataclass

from streamqa.daemon.channel.messages import Failure, Snapshot, Thumbnail
from streamqa.daemon.config.model import ChannelConfig, Storage
from streamqa.daemon.supervision.change_log import ChangeLog
from streamqa.daemon.supervision.ladders import LadderReader
from streamqa.daemon.supervision.process import CHANNEL_MODULE, ChannelProcess
from streamqa.daemon.supervision.record import SILENT_SECONDS, ChannelRecord

TICK_SECONDS = 0.1
STOP_SECONDS = 2.5  # to finish an incident, within the five that the daemon has to exit
LADDER_SECONDS = 5.0  # that a channel waits for its ladders, before it starts without them
THUMBNAIL_SECONDS = 1.0  # a younger one is served again
THUMBNAIL_WAIT_SECONDS = 1.5


@dataclass(frozen=True)
class Timeouts:
    """Seconds before the supervisor acts."""

    silence: float = 6.0  # without a snapshot
    stall: float = 10.0  # on one piece of work
    start: float = 120.0  # every channel imports its libraries at once, perhaps from a cold disk
    first_retry: float = 0.2  # the wait before a restart doubles from this to the next
    last_retry: float = 4.0
    refused_retry: float = 15.0
    settled: float = 10.0  # a process that lived this long was not in a crash loop


class Supervisor:
    def __init__(
        self,
        config: ChannelConfig,
        storage: Storage | None,
        record: ChannelRecord,
        timeouts: Timeouts = Timeouts(),
        module: str = CHANNEL_MODULE,
    ) -> None:
        self.config = config
        self.record = record
        self.last_turn = time.monotonic()  # shows that the thread is alive
        self._storage = storage
        self._timeouts = timeouts
        self._module = module
        self._changes = ChangeLog(config.name)
        self._stopping = threading.Event()
        self._ladders = LadderReader(config, self._stopping)
        self._running = config  # with the rungs of the ladders that have been read
        self._thread = threading.Thread(target=self._supervise, name=f"channel {config.name}", daemon=True)
        self._thumbnail_came = threading.Condition()
        self._thumbnails: dict[str, tuple[float, bytes | None]] = {}  # with the time that each came
        self._wanted_thumbnails: set[str] = set()

    def start(self) -> None:
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stopping.set()

    def join(self, deadline: float) -> None:
        self._thread.join(max(deadline - time.monotonic(), 0))

    def thumbnail(self, name: str) -> bytes | None:
        """An input's present picture as a JPEG. None are made while nobody looks."""
        state = self.record.view().inputs.get(name)
        if state is None or not state.up:
            return None
        oldest = time.monotonic() - THUMBNAIL_SECONDS

        def is_fresh() -> bool:
            return self._thumbnails.get(name, (-math.inf,))[0] > oldest

        with self._thumbnail_came:
            if not is_fresh():
                self._wanted_thumbnails.add(name)
            return (
                self._thumbnails[name][1] if self._thumbnail_came.wait_for(is_fresh, THUMBNAIL_WAIT_SECONDS) else None
            )

    def _supervise(self) -> None:
        pause = self._timeouts.first_retry
        self._ladders.start()
        self._ladders.has_tried.wait(LADDER_SECONDS)
        while True:
            if self._running is not (config := self._ladders.config):
                self._running = config
                self.record.reconfigure(config)
            started = time.monotonic()
            failure = self._run_once()
            self.record.lose(failure.message)
            if self._stopping.is_set():
                return
            if self._running is not self._ladders.config:
                continue
            if time.monotonic() - started > self._timeouts.settled:
                pause = self._timeouts.first_retry
            self._changes.lost(failure.message)
            self._wait(self._timeouts.refused_retry if failure.refusal else pause)
            if self._stopping.is_set():
                return
            self.record.count_restart()
            pause = min(2 * pause, self._timeouts.last_retry)

    def _wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not self._stopping.wait(TICK_SECONDS):
            self.last_turn = time.monotonic()

    def _run_once(self) -> Failure:
        try:
            process = ChannelProcess(self._running, self._module)
        except OSError as error:
            return Failure(f"its process cannot be started: {error.strerror}")
        failure = None
        try:
            process.link.send((self._running, self._storage, self.record.learnt))
            failure = self._follow(process)
        except (EOFError, OSError):
            pass
        except Exception as error:  # one garbled process must not leave its channel unsupervised
            failure = Failure(f"its process sent an unreadable report ({type(error).__name__})")
        finally:
            ending = process.end()
        return failure or Failure(ending)

    def _follow(self, process: ChannelProcess) -> Failure:
        """Take the process's reports until it should be ended, and say why."""
        latest: Snapshot | None = None
        # One pass of this loop adds only a little to both, so a pause of the whole machine restarts no channel.
        silence = stall = 0.0
        while not self._stopping.is_set() and self._running is self._ladders.config:
            message = process.link.receive(TICK_SECONDS)
            now = time.monotonic()
            turn, self.last_turn = min(now - self.last_turn, 5 * TICK_SECONDS), now
            silence += turn
            if isinstance(message, Failure):
                return message
            if isinstance(message, Snapshot):
                latest, silence = message, 0.0
                self.record.take(message)
            if isinstance(message, Snapshot) or (latest and silence > SILENT_SECONDS):
                self._changes.observe(self.record.view())
            self._pass_thumbnails(process, message)
            stall = min(stall + turn, latest.stalled + silence) if latest else 0.0
            if hang := self._diagnose(latest, silence, stall):
                return Failure(hang)
        self.record.lose("stopping")
        if latest:
            self._let_finish(process)
        return Failure("stopped")

    def _diagnose(self, latest: Snapshot | None, silence: float, stall: float) -> str:
        timeouts = self._timeouts
        if latest is None:
            return f"its process did not start in {timeouts.start:g} s" if silence > timeouts.start else ""
        if silence > timeouts.silence:
            return "its process hung"
        return "its analysis hung" if stall > timeouts.stall else ""

    def _pass_thumbnails(self, process: ChannelProcess, message: object) -> None:
        with self._thumbnail_came:
            if isinstance(message, Thumbnail):
                self._thumbnails[message.input] = (time.monotonic(), message.jpeg)
                self._thumbnail_came.notify_all()
            wanted, self._wanted_thumbnails = self._wanted_thumbnails, set()
        for name in wanted:
            process.link.send(name)

    def _let_finish(self, process: ChannelProcess) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        with contextlib.suppress(EOFError, OSError):
            process.link.finish()
            while time.monotonic() < deadline:
                process.link.receive(TICK_SECONDS)
