"""The demo in a terminal: a log of what was injected and what was seen, above the current scores."""

import time
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from streamqa.demo.faults import Fault
from streamqa.metrics.registry import METRICS

PLAIN_EVERY_SECONDS = 5.0
_STYLES = {"ok": "green", "fault": "bold red", "down": "bold red"}


class Display:
    """A table that updates in place; or, where the output is not a terminal, a line of scores now and then."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self.live = Live(console=console, auto_refresh=False, transient=not console.is_terminal)
        self._events: dict[tuple[str, str], int] = {}
        self._told_at: dict[tuple[str, str], float] = {}
        self._printed_at = -PLAIN_EVERY_SECONDS

    def announce(self, fault: Fault) -> None:
        self._log("injected", "yellow", f"{fault.output}: {fault.label} for {fault.seconds} s")

    def show(self, channel: dict[str, Any]) -> None:
        """`channel` is as in `/api/channels`."""
        for output in channel["outputs"]:
            self._log_events(output)
        if self._console.is_terminal:
            self.live.update(_table(channel), refresh=True)
        elif time.monotonic() - self._printed_at >= PLAIN_EVERY_SECONDS:
            self._printed_at = time.monotonic()
            for output in channel["outputs"]:
                scores = [f"{name} {_score(output, name)}" for name in output["scores"]]
                facts = [_state(channel, output), *([f"delay {_delay(output)}"] if output["aligned"] else []), *scores]
                self._log("status", "", f"{output['name']}: {', '.join(facts)}")

    def _log_events(self, output: dict[str, Any]) -> None:
        for kind, total in output["events"].items():
            key, now = (output["name"], kind), time.monotonic()
            if total > self._events.get(key, 0):
                if now - self._told_at.get(key, -PLAIN_EVERY_SECONDS) >= PLAIN_EVERY_SECONDS:  # a burst is told once
                    self._log("detected", "bold red", f"{output['name']}: {kind}")
                self._events[key], self._told_at[key] = total, now

    def _log(self, what: str, style: str, text: str) -> None:
        line = Text.assemble((time.strftime("%H:%M:%S  "), "dim"), (f"{what:10}", style), text)
        self._console.print(line, soft_wrap=True)


def _table(channel: dict[str, Any]) -> Table:
    table = Table("output", "state", box=None, pad_edge=False, title=" ", caption_justify="left")
    for heading in ("delay", *channel["metrics"]):
        table.add_column(heading, justify="right", min_width=8)
    table.columns[1].min_width = 12
    for output in channel["outputs"]:
        state = Text(_state(channel, output), _STYLES.get(output["state"], "yellow"))
        if channel["state"] == "starting":
            state = Text("starting", "yellow")
        table.add_row(output["name"], state, _delay(output), *(_score(output, name) for name in channel["metrics"]))
    table.caption = Text(channel["problem"] or _standing(channel))
    return table


def _state(channel: dict[str, Any], output: dict[str, Any]) -> str:
    if channel["state"] == "starting":
        return channel["problem"]
    return ", ".join(event["kind"] for event in output["active_events"]) or output["state"]


def _delay(output: dict[str, Any]) -> str:
    return "-" if output["delay"] is None else f"{output['delay']:.2f} s"


def _score(output: dict[str, Any], name: str) -> str:
    metric, scores = METRICS[name], output["scores"].get(name)
    return f"{scores['mean']:.{metric.decimals}f} {metric.unit}".strip() if scores else "-"


def _standing(channel: dict[str, Any]) -> str:
    for row in channel["comparisons"][:1]:
        if row["leader"]:
            return f"{row['leader']} leads by {abs(row['mean_difference']):.4f} {row['metric']}"
    return ""
