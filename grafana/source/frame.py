"""What the dashboards share: variables, annotations and links."""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models import dashboard as model

from grafana.source.panels import DATASOURCE

UIDS = {"Fleet": "streamqa-fleet", "Channel": "streamqa-channel", "Encoder A/B": "streamqa-ab"}


def new_dashboard(name: str, description: str, many_channels: bool = False) -> dashboard.Dashboard:
    selector = '{channel=~"$channel"}' if many_channels else '{channel="$channel"}'
    channel = _variable("channel", "label_values(streamqa_channel_assigned, channel)")
    if many_channels:
        everything = model.VariableOption(text="All", value="$__all")
        channel.multi(True).include_all(True).all_value(".+").current(everything)
    metric = _variable("metric", f"label_values(streamqa_frame_score_count{selector}, metric)")
    # Unlike increase(), this marks an event once, in the step in which it began.
    events = f"streamqa_events_total{selector} > streamqa_events_total{selector} offset $__interval"
    annotation = dashboard.AnnotationQuery().name("Events").datasource(DATASOURCE).icon_color("orange").expr(events)
    return (
        dashboard.Dashboard(f"streamqa: {name}")
        .uid(UIDS[name])
        .description(description)
        .tags(["streamqa"])
        .time("now-30m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(channel)
        .with_variable(metric.current(model.VariableOption(text="fsim", value="fsim")))
        .annotation(annotation.enable(not many_channels))  # a fleet's events would bury its graphs
        .links(
            [link(other, f"/d/{uid}").include_vars(other != "Fleet") for other, uid in UIDS.items() if other != name]
        )
    )


def link(title: str, url: str) -> dashboard.DashboardLink:
    return dashboard.DashboardLink(title).type(model.DashboardLinkType.LINK).url(url).keep_time(True)


def _variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(DATASOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
