"""The options of `watch` as people give them, checked before any input is opened."""

import inspect
import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from streamqa.errors import StreamqaError
from streamqa.metrics.registry import DEFAULT_METRICS, resolve_metrics
from streamqa.pipeline.options import Options
from streamqa.report.gates import Gate, ScoreGate, parse_gates
from streamqa.text.times import parse_time


@dataclass(frozen=True)
class Settings:
    options: Options
    gates: tuple[Gate, ...] = ()


def parse_settings(
    *,
    metrics: Iterable[str] | str | None = None,
    fail_under: Iterable[str] | str | None = None,
    fail_on: Iterable[str] | str | None = None,
    align: str = "auto",
    max_delay: float | str = Options.max_delay,
    start: float | str = 0,
    duration: float | str | None = None,
    every: int = 1,
    downsample: int | str | None = "auto",
    workers: int | None = None,
) -> Settings:
    gates = parse_gates(() if fail_under is None else fail_under, () if fail_on is None else fail_on)
    asked = DEFAULT_METRICS if metrics is None else resolve_metrics(metrics)
    gated = [gate.metric for gate in gates if isinstance(gate, ScoreGate)]
    seconds = math.inf if duration is None else parse_time(duration, "--duration")
    options = Options(
        metrics=resolve_metrics([*asked, *gated]),
        align=align.lower(),  # type: ignore[arg-type]  # Options checks it
        max_delay=parse_time(max_delay, "--max-delay"),
        start=parse_time(start, "--start"),
        duration=None if seconds == math.inf else seconds,
        every=_whole_number(every, "--every must be a whole number"),
        downsample=_downsample(downsample),
        workers=None if workers is None else _whole_number(workers, "--workers must be a whole number"),
    )
    return Settings(options, gates)


def settings_from(arguments: Mapping[str, Any]) -> Settings:
    """From the arguments of a function that takes every keyword of `parse_settings`, and others too."""
    return parse_settings(**{name: arguments[name] for name in inspect.signature(parse_settings).parameters})


def _downsample(value: int | str | None) -> int | None:
    if value is None or str(value).lower() == "auto":
        return None
    return _whole_number(value, "--downsample must be auto or a whole number")


def _whole_number(value: Any, rule: str) -> int:
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise StreamqaError(f"{rule}, not {value!r}") from None
