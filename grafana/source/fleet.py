"""The fleet at a glance."""

from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, table
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from grafana.source import queries
from grafana.source.frame import UIDS, link, new_dashboard
from grafana.source.panels import ZERO_IS_GOOD, fill, graph, in_metric_units, number, settings, timeline, words

WHERE = 'channel=~"$channel"'
ASSIGNED = f"max by (channel) (streamqa_channel_assigned{{{WHERE}}})"


def build() -> dashboard.Dashboard:
    board = new_dashboard("Fleet", "Every channel on every daemon, faults first.", many_channels=True)
    for panel in (*_counts(), _outputs_table(), *_quality(), *_capacity()):
        board.with_panel(panel)
    return board


def _open_channel(field: str) -> list[dashboard.DashboardLink]:
    variables = f"var-channel=${{{field}:percentencode}}&${{datasource:queryparam}}&${{metric:queryparam}}"
    return [link("This channel in depth", f"/d/{UIDS['Channel']}?{variables}&${{__url_time_range}}")]


def _counts() -> list[Any]:
    faults = {
        "Not watched": ("Channels in the configuration whose shard is not running.", f"1 - {ASSIGNED}"),
        "Inputs down": ("References and outputs that bring no video.", f"1 - streamqa_input_up{{{WHERE}}}"),
        "Not locked": ("Outputs that are not paired with their reference.", f"1 - streamqa_aligned{{{WHERE}}}"),
        "Events now": ("Freezes, black and other events still going on.", f"streamqa_event_active{{{WHERE}}}"),
    }
    return [
        number("Daemons", "Daemons that Prometheus reaches.", {"": "count(streamqa_build_info)"}),
        number("Channels", "Channels that a daemon watches.", {"": f"sum({ASSIGNED})"}),
        *(number(title, text, {"": f"sum({each})"}, steps=ZERO_IS_GOOD) for title, (text, each) in faults.items()),
    ]


def _outputs_table() -> Any:
    by = "by (channel, output)"
    columns = {
        "Locked": f"min {by} (streamqa_aligned{{{WHERE}}})",
        "Mean": f"min {by} ({queries.score(WHERE, 'mean')})",
        "5th percentile": f"min {by} ({queries.score(WHERE, 'p5')})",
        "Delay": f"max {by} (streamqa_delay_seconds{{{WHERE}}})",
        "Events": f"round(sum {by} (increase(streamqa_events_total{{{WHERE}}}[$__range])))",
    }
    panel = fill(table.Panel(), "Outputs", "$metric now, and events in the time range. A channel's name opens it.", {})
    for letter, expression in zip("ABCDE", columns.values(), strict=True):
        panel.with_target(
            prometheus.Dataquery().expr(expression).instant().format(PromQueryFormat.TABLE).ref_id(letter)
        )
    names = {f"Value #{letter}": column for letter, column in zip("ABCDE", columns, strict=True)}
    locked = {"mappings": words({0: ("no", "red"), 1: ("yes", "green")}), "custom.cellOptions": {"type": "color-text"}}
    return (
        panel.with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(
            model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}, "renameByName": names})
        )
        .override_by_name("channel", settings({"links": [each.build() for each in _open_channel("__value.raw")]}))
        .override_by_name("Locked", settings(locked))
        .override_by_name("Delay", settings({"unit": "s", "decimals": 2}))
        .override_by_regexp("/Mean|5th percentile/", settings({"decimals": 4}))
        .sort_by([common.TableSortByFieldState().display_name("Locked").desc(False)])
        .unit("none")
        .span(24)
        .height(9)
    )


def _quality() -> list[Any]:
    to_channel = _open_channel("__field.labels.channel")
    health = {"{{channel}}": queries.health(WHERE)}
    lowest = {"{{channel}} {{output}} {{metric}}": f"bottomk(10, {queries.score(WHERE, 'mean')})"}
    events = {"{{kind}}": f"60 * {queries.rate('events_total', WHERE, 'kind')}"}
    return [
        timeline("State", "The worst state of each channel.", health, queries.HEALTH_STATES).data_links(to_channel),
        in_metric_units(graph("Lowest $metric", "The ten lowest rolling means.", lowest)).data_links(to_channel),
        graph("Events a minute", "Over all the chosen channels.", events).min(0),
    ]


def _capacity() -> list[Any]:
    share = {"{{instance}}": queries.scored_share(WHERE, "instance")}
    cores = {"{{instance}}": queries.rate("channel_cpu_seconds_total", WHERE, "instance")}
    memory = {"{{instance}}": f"sum by (instance) (streamqa_channel_memory_bytes{{{WHERE}}})"}
    thinned = "Under 100%, the host is behind and thins its scoring."
    panels = [
        graph("Frames scored", thinned, share, "percentunit", {None: "red", 0.9: "green"}).max(1),
        graph("CPU cores", "Used by the channels of each host.", cores),
        graph("Memory", "Resident in the channels of each host.", memory, "bytes"),
    ]
    return [panel.min(0).span(8) for panel in panels]
