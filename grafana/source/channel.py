"""One channel in depth."""

from typing import Any

from grafana_foundation_sdk.builders import dashboard, heatmap, prometheus
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from grafana.source.frame import new_dashboard
from grafana.source.panels import ONE_IS_GOOD, fill, graph, in_metric_units, number, timeline, viewer_graph, words
from grafana.source.queries import HEALTH_STATES, health, rate, score, scored_share, viewer_score
from grafana.source.queries import ONE_CHANNEL as WHERE

DELAY = {"{{output}}": f"max by (output) (streamqa_delay_seconds{{{WHERE}}})"}
DELAY_TEXT = "A picture's arrival in the output minus its arrival in the reference."
MEAN = {"{{output}} {{metric}}": score(WHERE, "mean")}


def build() -> dashboard.Dashboard:
    board = new_dashboard("Channel", "One channel's pictures, sound, inputs and monitoring.")
    for panel in _now():
        board.with_panel(panel)
    rows = {
        "Pictures": _pictures(),
        "Sound": _sound(),
        "Inputs": _inputs(),
        "Delivery": _delivery(),
        "Monitor": _monitor(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    return board


def _now() -> list[Any]:
    aligned = {"{{output}}": f"min by (output) (streamqa_aligned{{{WHERE}}})"}
    locked = number("Lock", "Whether each output is paired with the reference.", aligned, steps=ONE_IS_GOOD)
    return [
        number("State", "The worst of its inputs and outputs.", {"": health(WHERE)}).mappings(words(HEALTH_STATES)),
        locked.mappings(words({0: ("searching", "red"), 1: ("locked", "green")})).span(6),
        in_metric_units(number("$metric", "The mean over the window. None when nothing was scored.", MEAN)).span(8),
        number("Delay", DELAY_TEXT, DELAY, "s").decimals(2).span(6),
    ]


def _pictures() -> list[Any]:
    scores = {**MEAN, **{f"{{{{output}}}} {stat} {{{{metric}}}}": score(WHERE, stat) for stat in ("p5", "min")}}
    unmatched = {"{{output}} {{status}}": rate("frames_total", f'{WHERE}, status!="matched"', "output, status")}
    lasting = f'streamqa_event_active{{{WHERE}, kind=~"freeze|black|foreign|dip"}}'
    active = {"{{output}} {{kind}}": f"max by (output, kind) (max_over_time({lasting}[$__rate_interval]))"}
    return [
        viewer_graph("Viewer's score", {"{{output}}": viewer_score(WHERE)}).span(24).height(6),
        in_metric_units(graph("$metric over time", "Over the window. A gap means that nothing was scored.", scores)),
        _distribution(),
        timeline("Lasting events", "As Prometheus saw them.", active, {0: ("no", "green"), 1: ("yes", "red")}),
        graph("Frames not matched", "Repeated, black, foreign and dropped frames.", unmatched, "suffix: fps").min(0),
        graph("Delay over time", DELAY_TEXT, DELAY, "s"),
    ]


def _distribution() -> Any:
    buckets = rate("frame_score_bucket", f'{WHERE}, metric="$metric"', "le")
    query = prometheus.Dataquery().expr(buckets).format(PromQueryFormat.HEATMAP).legend_format("{{le}}").ref_id("A")
    panel = fill(heatmap.Panel(), "$metric of every frame", "Frames a second by score, for all outputs together.", {})
    return panel.with_target(query.range()).calculate(False).show_tooltip().unit("none").span(12).height(8)


def _sound() -> list[Any]:
    sync = {"{{output}}": f"max by (output) (streamqa_sound_sync_seconds{{{WHERE}}})"}
    loudness = {"{{input}}": f"max by (input) (streamqa_input_loudness_lufs{{{WHERE}}})"}
    lasting = f'streamqa_event_active{{{WHERE}, kind=~"lip_sync|silence|sound_mismatch|loudness"}}'
    faults = {
        "{{output}} {{kind}}": f"max by (output, kind) (max_over_time({lasting}[$__rate_interval]))",
        "{{input}} is silent itself": f"max by (input) (streamqa_input_silent{{{WHERE}}})",
    }
    return [
        graph("Lip-sync (above 0, sound is early)", "The error that the chain added. A gap is not known.", sync, "s"),
        graph("Loudness", "Short-term, over 3 s.", loudness, "suffix: LUFS"),
        timeline("Sound faults", "As Prometheus saw them.", faults, {0: ("no", "green"), 1: ("yes", "red")}),
    ]


def _inputs() -> list[Any]:
    up, black, still = (f"max by (input) (streamqa_input_{name}{{{WHERE}}})" for name in ("up", "black", "still"))
    state = {"{{input}}": f"{up} * (1 + clamp_max({still} + 2 * {black}, 2))"}
    states = {0: ("down", "red"), 1: ("moving", "green"), 2: ("still", "yellow"), 3: ("black", "purple")}
    faults = {
        f"{{{{input}}}} {name}": f"60 * {rate(f'input_{name}_total', WHERE, 'input')}"
        for name in ("errors", "reconnects")
    }
    graphs = [
        graph(
            "Bitrate", "Of the video alone.", {"{{input}}": f"8 * {rate('input_bytes_total', WHERE, 'input')}"}, "bps"
        ),
        graph("Frame rate", "As received.", {"{{input}}": rate("input_frames_total", WHERE, "input")}, "suffix: fps"),
        graph("Errors and reconnections a minute", "Errors usually mean lost packets.", faults),
    ]
    text = "Each input by itself, so that a fault before the reference shows too."
    return [timeline("Input state", text, state, states), *(panel.min(0).span(8) for panel in graphs)]


def _delivery() -> list[Any]:
    requests = {"{{input}} {{code}}": f"60 * {rate('input_requests_total', WHERE, 'input, code')}"}
    ratio = {"{{input}}": f"max by (input) (max_over_time(streamqa_input_download_ratio{{{WHERE}}}[$__rate_interval]))"}
    missing = {"{{input}}": f"60 * {rate('input_segments_missing_total', WHERE, 'input')}"}
    ratio_text = "Time to fetch a segment over its length. Above 100%, players stall."
    panels = [
        graph("Requests a minute", "Of web inputs, by HTTP status or by how they failed.", requests),
        graph("Download time", ratio_text, ratio, "percentunit", {None: "green", 1: "red"}),
        graph("Missing segments a minute", "Listed, but not served in time.", missing),
    ]
    return [panel.min(0).span(8) for panel in panels]


def _monitor() -> list[Any]:
    lag = {"lag": f"max(streamqa_lag_seconds{{{WHERE}}})"}
    share = {"{{output}}": scored_share(WHERE, "output")}
    memory = {"memory": f"max(streamqa_channel_memory_bytes{{{WHERE}}})"}
    restarts = {"restarts": f"round(sum(increase(streamqa_channel_restarts_total{{{WHERE}}}[$__rate_interval])))"}
    panels = [
        graph("Lag", "How far the analysis runs behind the inputs.", lag, "s", {None: "green", 10: "red"}),
        graph("Frames scored", "Under 100%, the machine is behind.", share, "percentunit").max(1),
        graph("Memory", "Resident in the channel's process.", memory, "bytes"),
        graph("Restarts", "Of the channel's process, after it died or hung.", restarts),
    ]
    return [panel.min(0).span(6) for panel in panels]
