"""The demo in a terminal: a log of what was injected and what was seen, above the current scores."""

import time
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from streamqa.demo.faults import Fault

Json = dict[str, Any]  # as in `/api/channels`

PLAIN_EVERY_SECONDS = 10.0
_BURST_SECONDS = 5.0  # events of one kind within so long are told once
_STYLES = {"ok": "green", "fault": "bold red", "down": "bold red"}


class Display:
    """A table that updates in place; or, where the output is not a terminal, a line of scores now and then."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self.live = Live(console=console, auto_refresh=False, transient=not console.is_terminal)
        self._events: dict[tuple[str, str], int] = {}
        self._told_at: dict[tuple[str, str], float] = {}
        self._printed_at = -PLAIN_EVERY_SECONDS
        self._has_warned = False

    def warn_of_lag(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._log("warning", "yellow", "this machine is too busy to play the chain; expect faults from that too")

    def announce(self, fault: Fault) -> None:
        self._log("injected", "yellow", f"{fault.feed.name}: {fault.label} ({fault.seconds} s)")

    def show(self, channels: list[Json]) -> None:
        outputs = [(channel, output) for channel in channels for output in channel["outputs"]]
        for _, output in outputs:
            self._log_events(output)
        if self._console.is_terminal:
            self.live.update(_table(outputs), refresh=True)
        elif time.monotonic() - self._printed_at >= PLAIN_EVERY_SECONDS:
            self._printed_at = time.monotonic()
            for channel, output in outputs:
                facts = (f"{name} {text}".removeprefix("sound ") for name, text in _facts(output).items() if text)
                self._log("status", "", f"{output['name']}: {', '.join([_state(channel, output).plain, *facts])}")

    def _log_events(self, output: Json) -> None:
        details = {event["kind"]: event["detail"] for event in output["active_events"]}
        for kind, total in output["events"].items():
            key, now = (output["name"], kind), time.monotonic()
            if total > self._events.get(key, 0):
                if now - self._told_at.get(key, -_BURST_SECONDS) >= _BURST_SECONDS:
                    self._log("detected", "bold red", ": ".join(filter(None, (*key, details.get(kind)))))
                self._events[key], self._told_at[key] = total, now

    def _log(self, what: str, style: str, text: str) -> None:
        line = Text.assemble((time.strftime("%H:%M:%S  "), "dim"), (f"{what:10}", style), text)
        self._console.print(line, soft_wrap=True)


def _table(outputs: list[tuple[Json, Json]]) -> Table:
    table = Table("output", "state", *_facts(outputs[0][1]), box=None, pad_edge=False, title=" ")
    table.columns[1].min_width = 12
    for channel, output in outputs:
        table.add_row(output["name"], _state(channel, output), *(text or "-" for text in _facts(output).values()))
    return table


def _state(channel: Json, output: Json) -> Text:
    state = "starting" if channel["state"] == "starting" else output["state"]
    return Text(", ".join(event["kind"] for event in output["active_events"]) or state, _STYLES.get(state, "yellow"))


def _facts(output: Json) -> dict[str, str]:
    """By their headings; empty where not known."""
    fsim, viewer, sound = output["scores"].get("fsim"), output["viewer"], output["sound"]
    return {
        "delay": "" if output["delay"] is None else f"{output['delay']:.1f} s",
        "fsim": f"{fsim['mean']:.4f}" if fsim else "",
        "viewer": f"{viewer['score']:.0f} {viewer['reading']}" if viewer and viewer["reading"] else "",
        "sound": sound["words"] if sound and sound["sync_ms"] is not None else "",
    }
