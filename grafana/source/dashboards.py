"""Every dashboard as the text of its file."""

import json

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from grafana.source import channel, comparison, fleet

# The SDK has no builder for the fields that are Prometheus's own.
_ANNOTATION_FIELDS = {
    "titleFormat": "{{kind}}",
    "textFormat": "{{channel}} {{output}}",
    "tagKeys": "kind",
    "step": "5s",
}


def render_all() -> dict[str, str]:
    modules = {"fleet.json": fleet, "channel.json": channel, "ab.json": comparison}
    return {name: _render(module.build()) for name, module in modules.items()}


def _render(dashboard: Dashboard) -> str:
    document = json.loads(JSONEncoder().encode(dashboard.build()))
    for number, panel in enumerate(document["panels"], 1):
        panel["id"] = number
    for annotation in document["annotations"]["list"]:
        annotation.update(_ANNOTATION_FIELDS)
    for variable in document["templating"]["list"]:
        variable.pop("id", None)  # the SDK gives them all the same one
    return json.dumps(document, indent=2, sort_keys=True) + "\n"
