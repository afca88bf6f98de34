"""The kinds of panel that the dashboards use. Queries are given as {legend: PromQL}."""

from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from streamqa.metrics.registry import DEFAULT_METRICS, METRICS
from streamqa.viewer.score import READINGS

DATASOURCE = model.DataSourceRef("prometheus", "${datasource}")

Steps = dict[float | None, str]  # the colour from each value up; None is the bottom
NEUTRAL: Steps = {None: "text"}
ZERO_IS_GOOD: Steps = {None: "green", 1: "red"}
ONE_IS_GOOD: Steps = {None: "red", 1: "green"}
States = dict[int, tuple[str, str]]  # a word and a colour for each value


def fill(panel: Any, title: str, description: str, queries: dict[str, str], instant: bool = False) -> Any:
    for number, (legend, expression) in enumerate(queries.items()):
        query = prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(chr(ord("A") + number))
        panel.with_target(query.instant() if instant else query.range())
    return panel.title(title).description(description).datasource(DATASOURCE)


def thresholds(steps: Steps) -> dashboard.ThresholdsConfig:
    levels = [model.Threshold(value, colour) for value, colour in steps.items()]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def words(states: States) -> list[model.ValueMapping]:
    return [model.ValueMap({str(value): model.ValueMappingResult(*state) for value, state in states.items()})]


def number(title: str, description: str, queries: dict[str, str], unit: str = "none", steps: Steps = NEUTRAL) -> Any:
    """The value now. An instant query, so that a score that has vanished is not shown as its last value."""
    panel = fill(stat.Panel(), title, description, queries, instant=True)
    panel.reduce_options(common.ReduceDataOptions().calcs(["last"])).graph_mode(options.BigValueGraphMode.NONE)
    if any("{{" in legend for legend in queries):
        panel.text_mode(options.BigValueTextMode.VALUE_AND_NAME)
    return panel.unit(unit).thresholds(thresholds(steps)).no_value("none").span(4).height(4)


def graph(title: str, description: str, queries: dict[str, str], unit: str = "none", steps: Steps | None = None) -> Any:
    panel = fill(timeseries.Panel(), title, description, queries)
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    panel.legend(legend.placement(options.LegendPlacement.BOTTOM))
    panel.tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI).sort(options.SortOrder.NONE))
    if steps:
        dashed = common.GraphThresholdsStyleConfig().mode(options.GraphTresholdsStyleMode.DASHED)
        panel.thresholds(thresholds(steps)).thresholds_style(dashed)
    return panel.unit(unit).span_nulls(False).span(12).height(8)


def timeline(title: str, description: str, queries: dict[str, str], states: States) -> Any:
    panel = fill(statetimeline.Panel(), title, description, queries)
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
    return panel.mappings(words(states)).merge_values(True).show_value(options.VisibilityMode.AUTO).span(24).height(6)


def viewer_graph(title: str, queries: dict[str, str]) -> Any:
    bands = ", ".join(f"{word} from {lowest:g}" for word, lowest in READINGS.items() if lowest)
    steps: Steps = {None: "red", READINGS["fair"]: "orange", READINGS["good"]: "green"}
    return graph(title, f"The estimated mean VMAF v1 of the last 30 s: {bands}.", queries, steps=steps).min(0).max(100)


def in_metric_units(panel: Any) -> Any:
    """Give each series the unit and colours of the metric that its legend ends in."""
    for metric in (METRICS[name] for name in DEFAULT_METRICS):
        _, good, fair = metric.bands
        properties = {
            "unit": metric.unit or "none",
            "decimals": metric.decimals,
            "thresholds": thresholds({None: "red", fair: "orange", good: "green"}).build(),
        }
        panel.override_by_regexp(f"/.* {metric.name}$/", settings(properties))
    return panel


def settings(properties: dict[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(name, value) for name, value in properties.items()]
