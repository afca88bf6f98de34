"""Quality against bitrate, as places in percent of a chart's width and height."""

import math
from dataclasses import dataclass

from streamqa.report import wording
from streamqa.report.model import Curve, Rung

_PADDING = 0.08  # of each axis' range, at both ends
_MOST_TICKS = 6


@dataclass(frozen=True)
class LadderChart:
    points: list[list[tuple[float, float, Rung]]]  # for each curve
    bitrate_ticks: list[tuple[float, str]]
    quality_ticks: list[tuple[float, str]]


def ladder_chart(curves: list[Curve]) -> LadderChart | None:
    """The bitrate's axis is logarithmic. None with fewer than two rungs."""
    rungs = [rung for curve in curves for rung in curve.rungs]
    if len(rungs) < 2:
        return None
    metric = curves[0].metric
    left, right = _padded([math.log10(rung.bitrate) for rung in rungs], 0.1)
    bottom, top = _padded([rung.scores[metric] for rung in rungs], 10 * 10.0 ** -wording.decimals(metric))

    def x(bitrate: float) -> float:
        return round(100 * (math.log10(bitrate) - left) / (right - left), 2)

    def y(quality: float) -> float:
        return round(100 * (top - quality) / (top - bottom), 2)

    return LadderChart(
        [[(x(rung.bitrate), y(rung.scores[metric]), rung) for rung in curve.rungs] for curve in curves],
        [(x(tick), wording.bitrate(tick)) for tick in _bitrate_ticks(10**left, 10**right)],
        [(y(tick), f"{tick:g}") for tick in _even_ticks(bottom, top)],
    )


def _padded(values: list[float], least_span: float) -> tuple[float, float]:
    span = max(values) - min(values)
    padding = max(_PADDING * span, (least_span - span) / 2)
    return min(values) - padding, max(values) + padding


def _round_numbers(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [number for power in powers for digit in (1, 2, 5) if low <= (number := digit * 10.0**power) <= high]


def _bitrate_ticks(low: float, high: float) -> list[float]:
    ticks = _round_numbers(low, high)
    return ticks[:: math.ceil(len(ticks) / _MOST_TICKS)] if len(ticks) > 2 else _even_ticks(low, high)


def _even_ticks(low: float, high: float) -> list[float]:
    step = _round_numbers((high - low) / _MOST_TICKS, high - low)[0]
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
