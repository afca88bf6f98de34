"""Encoder A/B."""

from typing import Any

from grafana_foundation_sdk.builders import dashboard

from grafana.source.frame import new_dashboard
from grafana.source.panels import Steps, graph, in_metric_units, number, viewer_graph
from grafana.source.queries import ONE_CHANNEL, rate, score, viewer_score

WHERE = f'{ONE_CHANNEL}, metric="$metric"'
RIVALS = "{{output}} against {{baseline}}"
DIFFERENCE = f"avg by (output, baseline) (streamqa_score_difference{{{WHERE}}})"
WINS = f"avg by (output, baseline) (streamqa_win_ratio{{{WHERE}}})"
WIN_STEPS: Steps = {None: "orange", 0.4: "text", 0.6: "blue"}
OUTPUTS = f'{ONE_CHANNEL}, input!="reference"'
SAME_FRAMES = "on the reference frames that both showed"


def build() -> dashboard.Dashboard:
    board = new_dashboard("Encoder A/B", f"Each output of a channel against its first, {SAME_FRAMES}.")
    for panel in (*_over_the_range(), *_over_time()):
        board.with_panel(panel)
    return board


def _over_the_range() -> list[Any]:
    def average(series: str) -> dict[str, str]:
        return {RIVALS: f"avg by (output, baseline) (avg_over_time(streamqa_{series}{{{WHERE}}}[$__range]))"}

    def total(series: str, where: str) -> str:
        return f"sum by (output) (increase(streamqa_{series}{{{where}}}[$__range]))"

    bitrate = {"{{input}}": f"8 * sum by (input) (rate(streamqa_input_bytes_total{{{OUTPUTS}}}[$__range]))"}
    unmatched = total("frames_total", f'{ONE_CHANNEL}, status!="matched"')
    missed = {"{{output}}": f"{unmatched} / ({total('frames_total', ONE_CHANNEL)} > 0)"}
    wins_text = f"Share won over the time range, {SAME_FRAMES}. A tie is half a win."
    missed_text = "Repeated, black, foreign or dropped. They are in no score, so an encoder could win by losing them."
    panels = [
        number("Frames won", wins_text, average("win_ratio"), "percentunit", WIN_STEPS),
        number("Difference in $metric", "Output minus baseline, over the time range.", average("score_difference")),
        number("Bitrate", "What the scores cost, over the time range.", bitrate, "bps"),
        number("Frames not matched", missed_text, missed, "percentunit", {None: "green", 0.001: "orange"}),
    ]
    return [panel.span(6).height(5) for panel in panels]


def _over_time() -> list[Any]:
    def scores(stat: str) -> dict[str, str]:
        return {"{{output}} {{metric}}": score(ONE_CHANNEL, stat)}

    bitrate = {"{{input}}": f"8 * {rate('input_bytes_total', OUTPUTS, 'input')}"}
    shifted = "As each arrives: outputs with different delays show a scene at different times."
    return [
        graph(
            "Difference over time", f"Output minus baseline, {SAME_FRAMES}.", {RIVALS: DIFFERENCE}
        ).axis_centered_zero(True),
        graph("Frames won over time", "Over the window.", {RIVALS: WINS}, "percentunit", WIN_STEPS).min(0).max(1),
        in_metric_units(graph("Mean $metric", shifted, scores("mean"))),
        in_metric_units(graph("5th percentile of $metric", shifted, scores("p5"))),
        viewer_graph("Viewer's score", {"{{output}}": viewer_score(ONE_CHANNEL)}),
        graph("Bitrate over time", "Of the video alone.", bitrate, "bps").min(0),
    ]
