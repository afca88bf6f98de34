"""The HTML report: one file with no script, whose scatter plots are inline SVG."""

import math
from dataclasses import dataclass, fields
from typing import TextIO

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from streamqa.evaluate import sheets
from streamqa.evaluate.results import DatabaseResult, Evaluation
from streamqa.evaluate.statistics import Agreement
from streamqa.version import __version__

LEFT, RIGHT, TOP, BOTTOM = 52, 348, 8, 222  # the plotting area within a 360×264 picture
CURVE_POINTS = 240


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    start: int  # where `low` is drawn
    end: int

    @classmethod
    def around(cls, values: np.ndarray, start: int, end: int) -> "Axis":
        margin = 0.04 * float(np.ptp(values))
        return cls(float(values.min()) - margin, float(values.max()) + margin, start, end)

    def place(self, value: float) -> float:
        return round(self.start + (self.end - self.start) * (float(value) - self.low) / (self.high - self.low), 1)

    def ticks(self) -> list[tuple[float, str]]:
        """Places and labels, at round values."""
        least = (self.high - self.low) / 6
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= least)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.place(count * step), f"{count * step:.10g}") for count in counts]


@dataclass(frozen=True)
class Plot:
    metric: str
    agreement: Agreement
    x: Axis
    y: Axis
    dots: list[tuple[float, float, int, str]]  # x, y, the kind's number, and a tooltip
    curve: str


def write_html(evaluation: Evaluation, stream: TextIO) -> None:
    templates = Environment(
        loader=PackageLoader("streamqa.evaluate"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.globals.update(sheets=sheets, plots=_plots, statistics=_statistics, version=__version__)
    stream.writelines(templates.get_template("evaluation.html").generate(evaluation=evaluation))


def _statistics(result: DatabaseResult) -> list[str]:
    names = [field.name for field in fields(Agreement)]
    return [name for name in names if any(getattr(m.overall, name) is not None for m in result.metrics.values())]


def _plots(result: DatabaseResult) -> list[Plot]:
    database = result.database
    y = Axis.around(database.scores, BOTTOM, TOP)
    kind_numbers = {kind: number for number, kind in enumerate(result.kinds)}
    plots = []
    for name, metric in result.metrics.items():
        if metric.curve is None:
            continue
        values = result.measurements.values[name]
        x = Axis.around(values, LEFT, RIGHT)
        dots = [
            (
                x.place(value),
                y.place(pair.score),
                kind_numbers.get(pair.kind, 0),
                f"{database.label(pair.distorted)}\n{name} {value:.5g}, people {pair.score:.4g}",
            )
            for pair, value in zip(database.pairs, values, strict=True)
        ]
        along = np.linspace(values.min(), values.max(), CURVE_POINTS)
        heights = np.clip(metric.curve(along), y.low, y.high)
        curve = " ".join(f"{x.place(value)},{y.place(height)}" for value, height in zip(along, heights, strict=True))
        plots.append(Plot(name, metric.overall, x, y, dots, curve))
    return plots
