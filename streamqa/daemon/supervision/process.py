"""Starts and ends one process of a channel."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

from streamqa.daemon.channel.link import Link
from streamqa.daemon.config.model import ChannelConfig
from streamqa.daemon.system import notify
from streamqa.media.source import STANDARD_INPUT

CHANNEL_MODULE = "streamqa.daemon.channel.main"


class ChannelProcess:
    """Make it on a thread that outlives it: Linux kills the process when that thread ends."""

    def __init__(self, config: ChannelConfig, module: str = CHANNEL_MODULE) -> None:
        environment = {name: value for name, value in os.environ.items() if name not in notify.VARIABLES}
        environment["PYTHONPATH"] = os.pathsep.join(
            os.path.abspath(entry) for entry in sys.path
        )  # the same streamqa as ours
        environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        environment.setdefault("MALLOC_ARENA_MAX", "4")  # an arena per thread keeps the memory of freed pictures
        reads_stdin = any(source.location == STANDARD_INPUT for source in config.inputs.values())
        self._socket, theirs = socket.socketpair()
        with theirs, contextlib.ExitStack() as on_failure:
            on_failure.callback(self._socket.close)
            self._process = subprocess.Popen(
                # The name is there for `ps`. Sources go over the socket, where other users cannot read them.
                [sys.executable, "-P", "-m", module, str(theirs.fileno()), config.name.encode()],
                stdin=None if reads_stdin else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=environment,
                pass_fds=[theirs.fileno()],
                process_group=0,  # with its relays, so that they end together
            )
            on_failure.pop_all()
        # Room for the whole configuration, so that sending it does not wait for the process to start.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self._socket.settimeout(2.0)
        self.link = Link(self._socket)

    def end(self) -> str:
        """Kill whatever is left of it, and say how it ended."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)  # not yet waited for, so the id is still ours
        self._socket.close()
        try:
            status = self._process.wait(1.0)
        except subprocess.TimeoutExpired:
            return "its process is stuck in the kernel"
        if status < 0:
            return f"its process ended by signal {-status} ({signal.strsignal(-status)})"
        return f"its process ended with status {status}"
