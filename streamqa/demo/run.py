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
from streamqa.demo.chain import FEEDS, Chain
from streamqa.demo.display import Display
from streamqa.demo.faults import EVERY_SECONDS

POLL_SECONDS = 0.25


def run_demo(listen: Address, seconds: float, asked_to_stop: Callable[[], bool]) -> None:
    console, chain = Console(highlight=False, markup=False, emoji=False), Chain()
    display = Display(console)
    with TemporaryDirectory(prefix="streamqa-demo-") as folder:
        config = replace(parse_config(chain.configuration(Path(folder))), listen=listen)
        with Daemon(config) as daemon, chain:
            _introduce(console, daemon.url)
            deadline = time.monotonic() + seconds
            with display.live:
                while time.monotonic() < deadline and not asked_to_stop():
                    while not chain.injected.empty():
                        display.announce(chain.injected.get())
                    channel = daemon.state()["channels"][0]
                    chain.injecting |= channel["state"] == "ok"  # a fault before the first lock would be missed
                    display.show(channel)
                    time.sleep(POLL_SECONDS)


def _introduce(console: Console, url: str) -> None:
    console.print("A generated programme goes over loopback UDP, with two encodes of it:")
    for feed in FEEDS[1:]:
        console.print(f"  {feed.name:5} {feed.bitrate // 1000:4} kb/s, {feed.delay_seconds} s behind")
    console.print(f"streamqa is told nothing but the ports. A fault is injected every {EVERY_SECONDS} s.\n")
    console.print(f"  Status page  {url}/", style="bold")
    console.print(f"  Prometheus   {url}/metrics\n\nCtrl-C stops.\n")
