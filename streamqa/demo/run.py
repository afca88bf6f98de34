"""The real daemon on the generated chain."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from streamqa.daemon.config.address import Address
from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.service import Daemon
from streamqa.demo.chain import Chain
from streamqa.demo.display import Display
from streamqa.demo.faults import EVERY_SECONDS
from streamqa.demo.feeds import ENCODER, LADDER, RUNGS

POLL_SECONDS = 0.25


def run_demo(listen: Address, seconds: float, asked_to_stop: Callable[[], bool]) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    display = Display(console)
    with TemporaryDirectory(prefix="streamqa-demo-") as folder, Chain() as chain:
        config = replace(parse_config(chain.configuration(Path(folder))), listen=listen)
        with Daemon(config) as daemon:
            _introduce(console, daemon.url)
            deadline = time.monotonic() + seconds
            with display.live:
                while time.monotonic() < deadline and not asked_to_stop():
                    while not chain.injected.empty():
                        display.announce(chain.injected.get())
                    if chain.has_lagged:
                        display.warn_of_lag()
                    channels = daemon.state()["channels"]
                    # A fault before the first lock would be missed.
                    chain.injecting |= all(output["aligned"] for each in channels for output in each["outputs"])
                    display.show(channels)
                    time.sleep(POLL_SECONDS)


def _introduce(console: Console, url: str) -> None:
    console.print("A generated programme with sound is the reference of two channels, on loopback:")
    console.print(f"  broadcast  {ENCODER.name}, over UDP, {ENCODER.delay_seconds} s behind")
    console.print(f"  web        {LADDER}, an HLS ladder of {len(RUNGS)} rungs and a sound rendition")
    console.print(f"streamqa is told only the addresses. A fault is injected every {EVERY_SECONDS} s.\n")
    console.print(f"  Wall         {url}/?view=wall", style="bold")
    console.print(f"  Status page  {url}/", style="bold")
    console.print(f"  Prometheus   {url}/metrics\n\nCtrl-C stops.\n")
