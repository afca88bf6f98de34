"""Outputs named GROUP/RUNG as curves of quality against bitrate."""

from collections.abc import Sequence
from dataclasses import replace

from streamqa.metrics.registry import METRICS
from streamqa.report.bd_rate import Point, bd_rate
from streamqa.report.model import BdRate, Curve, OutputReport, Rung
from streamqa.report.stretch import bitrate_of, common_stretch, frames_within, quality_of
from streamqa.viewer.score import VIEWER

# A rung looks no better if it spends this much more, and gains less than the error of the viewer's score.
_CLEARLY_MORE_BITS, _NO_VIEWER_GAIN = 1.1, 0.5


def ladder_curves(outputs: Sequence[OutputReport], metrics: Sequence[str]) -> list[Curve]:
    """In the order of the groups' first outputs. Every rung is measured over the stretch that all of them show."""
    grouped = [(group, output) for output in outputs if (group := output.name.rpartition("/")[0]) and output.summary]
    if not grouped:
        return []
    stretch = common_stretch([output for _, output in grouped])
    groups: dict[str, list[Rung]] = {name.rpartition("/")[0]: [] for name in (output.name for output in outputs)}
    for group, output in grouped:
        chosen = frames_within(output, stretch)
        scores = {metric: quality_of(output, metric, chosen) for metric in (VIEWER, *metrics)}
        if bitrate := bitrate_of(output, chosen):
            known = {metric: score for metric, score in scores.items() if score is not None}
            groups[group].append(Rung(output.name, bitrate, known))
    lead = VIEWER if all(VIEWER in rung.scores for rungs in groups.values() for rung in rungs) else metrics[0]
    return [Curve(group, lead, _marked(rungs, lead)) for group, rungs in groups.items() if group]


def bd_rates(curves: Sequence[Curve], metrics: Sequence[str]) -> list[BdRate]:
    return [
        BdRate(
            curve.group, curves[0].group, metric, *bd_rate({c.group: _points(c, metric) for c in (curves[0], curve)})
        )
        for curve in curves[1:]
        for metric in metrics
    ]


def _points(curve: Curve, metric: str) -> list[Point]:
    return [_point(rung, metric) for rung in curve.rungs if metric in rung.scores]


def _point(rung: Rung, metric: str) -> Point:
    return rung.bitrate, rung.scores[metric] * (1 if metric == VIEWER or METRICS[metric].higher_is_better else -1)


def _marked(rungs: list[Rung], metric: str) -> list[Rung]:
    """Cheapest first, each with its place on the hull and any cheaper rung that looks as good."""
    rungs = sorted((rung for rung in rungs if metric in rung.scores), key=lambda rung: rung.bitrate)
    points = [_point(rung, metric) for rung in rungs]
    hull = _upper_hull(points)
    marked = []
    for index, (rung, (bitrate, quality)) in enumerate(zip(rungs, points, strict=True)):
        as_good = (
            other.output
            for other, (its_bitrate, its_quality) in zip(rungs, points, strict=True)
            if its_bitrate < bitrate and quality - its_quality <= _no_gain(metric, bitrate / its_bitrate)
        )
        marked.append(replace(rung, on_hull=index in hull, no_better_than=next(as_good, None)))
    return marked


def _no_gain(metric: str, bitrate_ratio: float) -> float:
    return _NO_VIEWER_GAIN if metric == VIEWER and bitrate_ratio >= _CLEARLY_MORE_BITS else 0.0


def _upper_hull(points: Sequence[Point]) -> list[int]:
    """The indices of the points that no other, and no mix of two others, beats. The points ascend in bitrate."""
    hull: list[int] = []
    for index, (bitrate, quality) in enumerate(points):
        if hull and quality <= points[hull[-1]][1]:
            continue
        while hull and points[hull[-1]][0] == bitrate:
            hull.pop()
        while len(hull) > 1 and _slope(points[hull[-2]], points[hull[-1]]) < _slope(points[hull[-1]], points[index]):
            hull.pop()
        hull.append(index)
    return hull


def _slope(first: Point, second: Point) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
