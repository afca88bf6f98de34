"""Log lines on standard error, fit for a terminal or for journald."""

import logging
import os
import queue
import sys
import threading
import time

_SYSLOG_PRIORITY = {logging.ERROR: 3, logging.WARNING: 4}
_BACKLOG_LINES = 10_000


def _goes_to_journal() -> bool:
    try:
        stream = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class StandardErrorLog(logging.Handler):
    """Writes from its own thread, and drops lines when nobody reads them, so that logging never blocks the daemon."""

    def __init__(self) -> None:
        super().__init__()
        self._journal = _goes_to_journal()
        self._lines: queue.Queue[str] = queue.Queue(_BACKLOG_LINES)
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def format(self, record: logging.LogRecord) -> str:
        text = "".join(character if character.isprintable() else " " for character in record.getMessage())
        if self._journal:  # it adds the time itself, and takes the priority from the prefix
            return f"<{_SYSLOG_PRIORITY.get(record.levelno, 6)}>{text}"
        moment = time.strftime("%Y-%m-%dT%H:%M:%S%z", time.localtime(record.created))
        return f"{moment} {record.levelname.lower():7} {text}"

    def emit(self, record: logging.LogRecord) -> None:
        if not self._lines.full():
            self._lines.put_nowait(self.format(record))

    def flush(self) -> None:
        deadline = time.monotonic() + 0.2
        while self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.01)

    def _write(self) -> None:
        while True:
            line = self._lines.get()
            try:
                os.write(2, f"{line}\n".encode(sys.getfilesystemencoding(), "backslashreplace"))
            except OSError:
                continue
            finally:
                self._lines.task_done()


def log_to_standard_error() -> None:
    log = logging.getLogger("streamqa")
    log.addHandler(StandardErrorLog())
    log.setLevel(logging.INFO)
    log.propagate = False
