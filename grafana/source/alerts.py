"""The text of alerts.yml. The rules for channels come from the daemon's table of faults."""

import json
from pathlib import Path

from streamqa.daemon.health.kinds import FAULT_KINDS, FaultKind
from streamqa.pipeline.event_kinds import EVENT_KINDS

_HEAD = """\
# The daemon decides what is a fault and which input is to blame, so these rules agree with its status page.
# One cause raises one alert. `critical` means that viewers see it, or that nobody is looking.
# Your copy is yours to edit. After a change: promtool test rules alerts_test.yml
groups:
  - name: streamqa-pictures
    interval: 5s # whatever the server's own is, or a short fault would fall between two evaluations
    rules:
"""
_INCIDENT_LINK = """&incident >-
            http{{ if query (printf "streamqa_tls_expiry_seconds{instance=%q}" $labels.instance) }}s{{ end
            }}://{{ $labels.instance }}/?channel={{ urlquery $labels.channel }}&input={{ urlquery $labels.input
            }}&since={{ printf "%.0f" $value }}"""
_SCORE = (
    '{{ range query (printf "streamqa_score{instance=%q,channel=%q,output=%q,metric=%q,stat=`mean`}" $labels.instance'
    ' $labels.channel $labels.input $labels.metric) }}: {{ .Labels.metric }} {{ printf "%.3f" .Value }}{{ end }}'
)
_SYNC = (
    '{{ range query (printf "1000 * streamqa_sound_sync_seconds{instance=%q,channel=%q,output=%q}" $labels.instance'
    ' $labels.channel $labels.input) }}: sound is {{ printf "%.0f" .Value | reReplaceAll "-" "" }} ms'
    " {{ if gt .Value 0.0 }}early{{ else }}late{{ end }}{{ end }}"
)
_FIGURES = {"low_quality": _SCORE, "lip_sync": _SYNC}
_OF_AN_INPUT = ("down", "segments_missing", "slow_delivery", "reference_")  # the others also have the label `output`


def render_rules() -> str:
    kinds = [kind for kind in FAULT_KINDS.values() if kind.alert]
    rules = [_rule(kind, "*incident" if place else _INCIDENT_LINK) for place, kind in enumerate(kinds)]
    return _HEAD + "\n".join([*rules, Path(__file__).with_name("monitor_rules.txt").read_text()])


def _rule(kind: FaultKind, link: str) -> str:
    labels = {"severity": kind.severity, **kind.labels}
    if kind.name in EVENT_KINDS:
        labels["kind"] = kind.name
    if not kind.name.startswith(_OF_AN_INPUT):
        labels["output"] = """'{{ if ne $labels.input "reference" }}{{ $labels.input }}{{ end }}'"""
    summary = "{{ $labels.channel }}: " + kind.summary.format(input="{{ $labels.input }}")
    lines = [
        f"- alert: {kind.alert}",
        f'  expr: streamqa_fault_since_seconds{{fault="{kind.name}"}}',
        *([f"  for: {kind.wait_seconds}s"] if kind.wait_seconds else []),
        "  labels:",
        *(f"    {name}: {value}" for name, value in labels.items()),
        "  annotations:",
        f"    summary: {json.dumps(summary + _FIGURES.get(kind.name, ''))}",
        f"    action: {json.dumps(kind.action)}",
        f"    incident: {link}",
    ]
    return "".join(f"      {line}\n" for line in lines)
