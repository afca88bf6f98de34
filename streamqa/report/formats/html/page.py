"""The HTML report: one file that needs no network."""

import base64
from importlib.resources import files
from typing import TextIO

import jinja2
import numpy as np
from markupsafe import Markup

from streamqa.media.previews import HEAT_COLOURS
from streamqa.metrics.registry import METRICS
from streamqa.report import headlines, wording
from streamqa.report.formats.html.distribution import histogram
from streamqa.report.formats.html.ladder_chart import ladder_chart
from streamqa.report.formats.html.timeline import event_spans, timeline_data, to_axis
from streamqa.report.model import ReportData
from streamqa.report.sound_wording import sound_rows
from streamqa.text.strict import finite
from streamqa.text.times import format_time

_MOST_EVENT_ROWS = 300


def write_html(report: ReportData, stream: TextIO) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("streamqa.report.formats", "html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(time=format_time, jpeg=_jpeg_url)
    environment.globals.update(
        asset=asset, headlines=headlines, wording=wording, METRICS=METRICS, HEAT_COLOURS=HEAT_COLOURS
    )
    environment.globals.update(sound_rows=sound_rows)
    timeline = finite(timeline_data(report))
    page = environment.get_template("report.html").generate(
        report=report,
        headline=headlines.run_headline(report),
        timeline=timeline,
        ladder_chart=ladder_chart(report.curves),
        histograms=[drawn for metric in report.metrics if timeline and (drawn := histogram(report, metric))],
        event_rows=_MOST_EVENT_ROWS // len(report.outputs),
        event_spans=lambda output: event_spans(report, output),
        axis_time=lambda output, time: round(float(to_axis(report, output, np.array(time))), 3),
    )
    stream.writelines(page)


def asset(name: str) -> Markup:
    """One of our own files under streamqa/report, to put in a page as it is."""
    return Markup(files("streamqa.report.formats").joinpath(name).read_text(encoding="utf-8"))


def _jpeg_url(jpeg: bytes) -> Markup:
    return Markup(f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}")
