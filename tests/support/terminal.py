"""Runs the program as a person does, on a terminal."""

import os
import pty
import subprocess
import sys
from contextlib import suppress


def shown_on_terminal(*arguments):
    """Everything that the program wrote, escape codes included."""
    screen, device = pty.openpty()
    command = [sys.executable, "-m", "streamqa", *map(str, arguments)]
    shown = b""
    with subprocess.Popen(command, stdout=device, stderr=device, env={**os.environ, "TERM": "xterm", "NO_COLOR": "1"}):
        os.close(device)
        with suppress(OSError):  # the end of a terminal's output
            while chunk := os.read(screen, 65536):
                shown += chunk
    os.close(screen)
    return shown.decode()
