"""Conditions that an output must meet: `--fail-under` and `--fail-on`."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from streamqa.errors import StreamqaError
from streamqa.metrics.registry import METRICS, resolve_metrics
from streamqa.pipeline.event_kinds import EVENT_KINDS, SOUND_KINDS
from streamqa.report.model import GateResult, OutputReport
from streamqa.report.statistics import STATS
from streamqa.report.wording import score_beside_limit
from streamqa.text.plurals import count
from streamqa.viewer.score import VIEWER, ViewerScore

_NOTHING_SCORED = "no frame was scored"
_COVERAGE = "coverage"


@dataclass(frozen=True)
class ScoreGate:
    """Fails when a statistic is worse than the limit: under it, or over it for a metric where lower is better."""

    metric: str
    stat: str
    limit: float

    def __str__(self) -> str:
        return f"--fail-under {self.metric}.{self.stat}={_shortest(self.limit)}"

    def check(self, output: OutputReport) -> GateResult:
        if self.metric not in output.summary:
            return GateResult(str(self), output.name, False, None, _NOTHING_SCORED)
        value = output.summary[self.metric][self.stat]
        if METRICS[self.metric].higher_is_better:
            passed, relations = value >= self.limit, ("under", "at least")
        else:
            passed, relations = value <= self.limit, ("over", "at most")
        shown = score_beside_limit(self.metric, value, self.limit)
        detail = f"{self.metric} {self.stat} {shown} is {relations[passed]} {_shortest(self.limit)}"
        return GateResult(str(self), output.name, passed, value, detail)


@dataclass(frozen=True)
class ViewerGate:
    limit: float

    def __str__(self) -> str:
        return f"--fail-under {VIEWER}={_shortest(self.limit)}"

    def check(self, output: OutputReport) -> GateResult:
        viewer = output.viewer or ViewerScore(detail="it was turned off")
        if viewer.score is None:
            return GateResult(str(self), output.name, False, None, f"no viewer's score: {viewer.detail}")
        passed, shown = viewer.score >= self.limit, score_beside_limit(VIEWER, viewer.score, self.limit)
        detail = f"viewer's score {shown} is {'at least' if passed else 'under'} {_shortest(self.limit)}"
        return GateResult(str(self), output.name, passed, viewer.score, detail)


@dataclass(frozen=True)
class CoverageGate:
    limit: float

    def __str__(self) -> str:
        return f"--fail-under {_COVERAGE}={_shortest(self.limit)}"

    def check(self, output: OutputReport) -> GateResult:
        if output.coverage is None:
            return GateResult(str(self), output.name, False, None, "no coverage: the reference's length is not known")
        passed, shown = output.coverage >= self.limit, _shortest(output.coverage)
        detail = f"coverage {shown} is {'at least' if passed else 'under'} {_shortest(self.limit)}"
        return GateResult(str(self), output.name, passed, output.coverage, detail)


@dataclass(frozen=True)
class EventGate:
    names: tuple[str, ...]  # kinds, after the group `any` or `all` if there is one

    def __str__(self) -> str:
        return f"--fail-on {','.join(self.names)}"

    @property
    def kinds(self) -> set[str]:
        return {kind for name in self.names for kind in _kind_groups().get(name, [name])}

    def check(self, output: OutputReport) -> GateResult:
        kinds = self.kinds
        found = Counter(event.kind for event in output.events if event.kind in kinds)
        if found:
            detail = ", ".join(count(number, f"{kind} event") for kind, number in found.items())
            return GateResult(str(self), output.name, False, found.total(), detail)
        if not output.summary:
            return GateResult(str(self), output.name, False, None, _NOTHING_SCORED)
        if self.names[0] in EVENT_KINDS:
            detail = f"no {' or '.join(self.names)} event{self._unmeasured(output)}"
            return GateResult(str(self), output.name, True, 0, detail)
        return GateResult(str(self), output.name, True, 0, "no event of those kinds" if output.events else "no event")

    def _unmeasured(self, output: OutputReport) -> str:
        if output.sound is None:
            return ", but no sound was measured" if set(self.names) & set(SOUND_KINDS) else ""
        return ", but sync could not be measured" if "lip_sync" in self.names and output.sound.sync_ms is None else ""


Gate = ScoreGate | ViewerGate | CoverageGate | EventGate


def parse_gates(fail_under: Iterable[str] | str = (), fail_on: Iterable[str] | str = ()) -> tuple[Gate, ...]:
    gates: list[Gate] = [_parse_score_gate(text) for text in _as_list(fail_under)]
    if kinds := _parse_kinds(_as_list(fail_on)):
        gates.append(EventGate(kinds))
    return tuple(dict.fromkeys(gates))


def _parse_score_gate(text: str) -> Gate:
    subject, _, number = text.partition("=")
    name, dot, stat = subject.strip().lower().partition(".")
    try:
        limit = float(number)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit) or not name or "," in name:
        raise StreamqaError(f"--fail-under must be METRIC[.STAT]=NUMBER, such as fsim.p5=0.95, not {text!r}")
    if name == _COVERAGE:
        if dot or not 0 <= limit <= 1:
            raise StreamqaError(
                f"--fail-under {_COVERAGE} takes a share from 0 to 1, such as coverage=0.99, not {text!r}"
            )
        return CoverageGate(limit)
    if name == VIEWER:
        if dot and stat != "mean":
            raise StreamqaError(f"--fail-under {VIEWER} is a mean; for other statistics use vmaf_v1.STAT")
        return ViewerGate(limit)
    if dot and stat not in STATS:
        raise StreamqaError(f"--fail-under has no statistic {stat!r}; choose from {', '.join(STATS)}")
    return ScoreGate(resolve_metrics(name)[0], stat or "mean", limit)


def _kind_groups() -> dict[str, list[str]]:
    return {
        "all": [name for name, kind in EVENT_KINDS.items() if kind.is_fault],
        "any": [name for name, kind in EVENT_KINDS.items() if kind.in_any],
    }


def _parse_kinds(texts: list[str]) -> tuple[str, ...]:
    """In the table's order, less those that a group covers."""
    asked = [kind.strip().lower().replace("-", "_") for text in texts for kind in text.split(",")]
    groups = _kind_groups()
    for kind in asked:
        if kind not in (*EVENT_KINDS, *groups):
            raise StreamqaError(f"--fail-on has no event {kind!r}; choose from any, {', '.join(EVENT_KINDS)}, all")
    if "all" in asked or "any" in asked or set(groups["any"]) <= set(asked):
        group = "all" if "all" in asked else "any"
        return group, *(kind for kind in EVENT_KINDS if kind in asked and kind not in groups[group])
    return tuple(kind for kind in EVENT_KINDS if kind in asked)


def _as_list(texts: Iterable[str] | str) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _shortest(number: float) -> str:
    return repr(number).removesuffix(".0")
