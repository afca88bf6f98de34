"""The options of `watch` as people give them, checked before any input is opened."""

from dataclasses import dataclass
from typing import Any

from streamqa.api.options import WATCH_OPTIONS
from streamqa.errors import StreamqaError
from streamqa.metrics.registry import resolve_metrics
from streamqa.pipeline.event_kinds import SOUND_KINDS
from streamqa.pipeline.options import Options
from streamqa.report.gates import EventGate, Gate, ScoreGate, ViewerGate, parse_gates


@dataclass(frozen=True)
class Settings:
    options: Options
    gates: tuple[Gate, ...] = ()


def parse_settings(**given: Any) -> Settings:
    """Takes the names in `WATCH_OPTIONS`. None means not given."""
    if unknown := given.keys() - WATCH_OPTIONS.keys():
        raise TypeError(f"watch() got an unexpected keyword argument {min(unknown)!r}")
    checked = {name: option.parse(given.get(name)) for name, option in WATCH_OPTIONS.items()}
    gates = parse_gates(checked.pop("fail_under") or (), checked.pop("fail_on") or ())
    if checked["display"] == "none" and any(isinstance(gate, ViewerGate) for gate in gates):
        raise StreamqaError("--fail-under viewer needs the viewer's score, which --display none turns off")
    named = [name for gate in gates if isinstance(gate, EventGate) for name in gate.names if name in SOUND_KINDS]
    if not checked["sound"] and (named or checked["loudness"] is not None):
        wanted = f"--fail-on {named[0]}" if named else "--loudness"
        raise StreamqaError(f"{wanted} needs the sound, which --no-sound leaves unmeasured")
    if "loudness" in named and checked["loudness"] is None:
        raise StreamqaError("--fail-on loudness needs a target, such as --loudness -23")
    gated = [gate.metric for gate in gates if isinstance(gate, ScoreGate)]
    checked["metrics"] = resolve_metrics([*checked["metrics"], *gated])
    return Settings(Options(**checked), gates)
