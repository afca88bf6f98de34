"""`streamqa demo`: the daemon on a built-in live chain."""

import math
from typing import Annotated

import typer

from streamqa.daemon.config.address import Address, parse_address
from streamqa.daemon.system.signals import Signals
from streamqa.errors import StreamqaError

EXAMPLES = """Example:
  streamqa demo --duration 1:00"""


def command(
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help=f"Serve the page and the series here. Default: {Address()}.")
    ] = str(Address()),
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop after so many seconds, or MM:SS. Default: at Ctrl-C.")
    ] = None,
) -> None:
    """See it work on a built-in live chain with faults.

    It needs no files and no network.
    """
    signals = Signals()
    from streamqa.demo.run import run_demo
    from streamqa.text.times import parse_time

    seconds = math.inf if duration is None else parse_time(duration, "--duration")
    if seconds <= 0:
        raise StreamqaError("--duration must be more than 0")
    try:
        address = parse_address(listen)
    except StreamqaError as error:
        raise StreamqaError(f"--listen {error}") from None
    run_demo(address, seconds, lambda: signals.stop or signals.reload)  # SIGHUP: the terminal has gone
