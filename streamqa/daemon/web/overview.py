"""The whole daemon at one instant, and its form in `/api/channels`."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, TypeVar
from urllib.parse import urlencode

from streamqa.daemon.config.model import Config
from streamqa.daemon.config.shard import Shard
from streamqa.daemon.health.kinds import FAULT_KINDS, Fault
from streamqa.daemon.health.state import channel_state, output_state
from streamqa.daemon.supervision.record import ChannelView
from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.results import STATUSES, UNREFERENCED, InputStatus, OutputStatus
from streamqa.text.strict import strict_json
from streamqa.text.sync import sync_words
from streamqa.version import __version__

Json = dict[str, Any]
HistoryOf = Callable[[str, str], object]  # takes a channel and an output

_INPUT_KEYS = ("source", "up", "problem", "width", "height", "codec", "rate", "black", "still", "loudness", "silent")
_SCORE_KEYS = ("mean", "min", "p5", "frames", "left_out")
_Description = TypeVar("_Description")

log = logging.getLogger("streamqa.daemon")


@dataclass(frozen=True)
class Overview:
    config: Config  # every channel, this shard's or not
    shard: Shard | None
    channels: tuple[ChannelView, ...]
    reload_ok: bool
    storage_problem: str

    def as_json(self, history_of: HistoryOf | None) -> Json:
        return {
            "schema": 1,
            "version": __version__,
            "time": time.time(),
            "shard": str(self.shard) if self.shard else None,
            "reload_ok": self.reload_ok,
            "storage": {"enabled": self.config.storage is not None, "problem": self.storage_problem},
            "channels": [
                describe(view, lambda it: _encodable(_channel_json(it, history_of))) for view in self.channels
            ],
        }


def describe(view: ChannelView, description_of: Callable[[ChannelView], _Description]) -> _Description:
    """A channel that cannot be described is shown as down, so that it cannot fail a route for the other channels."""
    try:
        return description_of(view)
    except Exception as error:
        problem = f"its status cannot be read, because of an internal error ({type(error).__name__})"
        _log_once(view.config.name, repr(error))
        return description_of(view.as_down(problem))


@lru_cache(256)
def _log_once(channel: str, error: str) -> None:
    """The routes are asked every second."""
    log.error("could not describe channel %s: %s", channel, error)


def _encodable(channel: Json) -> Json:
    """Raises now, for this channel alone, what would otherwise be raised for the whole response."""
    strict_json(channel)
    return channel


def _channel_json(view: ChannelView, history_of: HistoryOf | None) -> Json:
    state, problem = channel_state(view)
    config, snapshot = view.config, view.snapshot
    outputs = [_output_json(view, output) for output in snapshot.status.outputs]
    if history_of:
        for output in outputs:
            output["history"] = history_of(config.name, output["name"])
    return {
        "name": config.name,
        "state": state,
        "problem": problem,
        "faults": [_fault_json(fault) for fault in snapshot.faults],
        "last_fault": view.last_fault and _fault_json(view.last_fault[0]) | {"until": view.last_fault[1]},
        "window": config.window,
        "metrics": list(config.options.metrics),
        "dip_threshold": config.options.dip_threshold,
        "lag": snapshot.status.lag if view.running else None,
        "thinning": snapshot.thinning,
        "overloaded": snapshot.status.overloaded,
        "restarts": view.totals[("restarts",)],
        "inputs": [_input_json(view, name, state) for name, state in view.inputs.items()],
        "outputs": outputs,
        "comparisons": [asdict(difference) for difference in snapshot.comparisons],
        "verdicts": [asdict(verdict) for verdict in snapshot.verdicts],
    }


def _fault_json(fault: Fault) -> Json:
    kind = FAULT_KINDS[fault.kind]
    facts = {"input": fault.input, "kind": fault.kind, "since": fault.since, "text": fault.text}
    return facts | {"title": kind.title, "action": kind.action, "alert": kind.alert, "severity": kind.severity}


def _input_json(view: ChannelView, name: str, state: InputStatus) -> Json:
    return {
        "name": name,
        **{key: getattr(state, key) for key in _INPUT_KEYS},
        "download_ratio": state.delivery.download_ratio if state.up and state.delivery else None,
        "missing_segments": view.totals["missing_segments", name],
        "bitrate": view.snapshot.bitrates.get(name),
        "thumbnail": f"thumbnail?{urlencode({'channel': view.config.name, 'input': name})}" if state.up else None,
    }


def _output_json(view: ChannelView, output: OutputStatus) -> Json:
    name, totals = output.name, view.totals
    counts = {status: totals["frames", name, status] for status in (*STATUSES, "dropped", UNREFERENCED)}
    return {
        "name": name,
        "state": output_state(view, output),
        "aligned": output.aligned,
        "delay": output.delay if output.aligned else None,
        "scores": {
            metric: {key: getattr(scores, key) for key in _SCORE_KEYS}
            for metric, scores in view.snapshot.scores.get(name, {}).items()
        },
        "viewer": asdict(viewer) if (viewer := view.viewer(output)) else None,
        "sound": _sound_json(output),
        "counts": {**counts, "skipped": totals["skipped", name]},
        "events": {kind: totals["events", name, kind] for kind in EVENT_KINDS},
        "active_events": [
            {"kind": event.kind, "since": event.since, "input": event.input, "detail": event.detail}
            for event in view.snapshot.active_events
            if event.output == name
        ],
        "adjustments": list(output.adjustments),
        "warnings": list(output.warnings),
    }


def _sound_json(output: OutputStatus) -> Json | None:
    if output.sync is None or not math.isfinite(output.sync):
        return None if output.input.silent is None else {"sync_ms": None, "words": "sync is not known yet"}
    return {"sync_ms": round(1000 * output.sync, 1) + 0.0, "words": sync_words(1000 * output.sync)}
