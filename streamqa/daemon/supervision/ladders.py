"""Reads the ladders of a channel's outputs. Their origin may be down when the daemon starts."""

import logging
import threading
from dataclasses import replace

from streamqa.api.ladders import is_ladder, with_rungs
from streamqa.daemon.config.model import ChannelConfig
from streamqa.errors import StreamqaError

RETRY_SECONDS = 2.0

log = logging.getLogger("streamqa.daemon")


class LadderReader:
    """Until a ladder has been read it is one output, which is down. After that its rungs stay, whatever happens."""

    def __init__(self, config: ChannelConfig, stopping: threading.Event) -> None:
        self.config = config  # replaced as each ladder is read
        self.has_tried = threading.Event()
        self._stopping = stopping
        self._problems: dict[str, str] = {}

    def start(self) -> None:
        if self._unread():
            threading.Thread(target=self._run, name=f"ladders {self.config.name}", daemon=True).start()
        else:
            self.has_tried.set()

    def _unread(self) -> list[str]:
        return [name for name, source in self.config.outputs.items() if is_ladder(source)]

    def _run(self) -> None:
        while self._unread() and not self._stopping.is_set():
            for name in self._unread():
                self._read(name)
            self.has_tried.set()
            self._stopping.wait(RETRY_SECONDS)

    def _read(self, name: str) -> None:
        try:
            self.config = replace(self.config, outputs=with_rungs(self.config.outputs, name))
        except Exception as error:  # whatever the origin serves, it is asked again
            problem = str(error) if isinstance(error, StreamqaError) else type(error).__name__
            if self._problems.get(name) != problem:
                log.warning("%s: the ladder of %s cannot be read yet: %s", self.config.name, name, problem)
            self._problems[name] = problem
