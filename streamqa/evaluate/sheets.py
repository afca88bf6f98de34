"""An evaluation as tables of text, for the terminal and the HTML page alike."""

from dataclasses import dataclass

from streamqa.evaluate.results import AVERAGED, DatabaseResult, Evaluation
from streamqa.evaluate.statistics import SIGNIFICANCE_LEVEL

ABSENT = "–"


@dataclass(frozen=True)
class Sheet:
    title: str
    headings: list[str]  # the first column names the row
    rows: list[list[str]]
    note: str = ""
    is_prose: bool = False  # or figures, which are set flush right


def overall_sheet(result: DatabaseResult) -> Sheet:
    metrics, seconds = result.metrics.values(), result.measurements.metric_seconds
    columns = {
        "metric": list(result.metrics),
        "SROCC": [figure(metric.overall.srocc) for metric in metrics],
        "published": [figure(metric.published.get("srocc")) for metric in metrics],
        "KROCC": [figure(metric.overall.krocc) for metric in metrics],
        "PLCC": [figure(metric.overall.plcc) for metric in metrics],
        "RMSE": [figure(metric.overall.rmse) for metric in metrics],
        "MAE": [figure(metric.overall.mae) for metric in metrics],
        "outliers": [figure(metric.overall.outlier_ratio, ".1%") for metric in metrics],
        "ms/pair": [f"{1000 * seconds[name]:.1f}" if name in seconds else ABSENT for name in result.metrics],
    }
    columns = {heading: cells for heading, cells in columns.items() if set(cells) != {ABSENT}}
    notes = [
        f"Also published for {name}: {', '.join(further)}."
        for name, metric in result.metrics.items()
        if (further := [f"{key.upper()} {figure(value)}" for key, value in metric.published.items() if key != "srocc"])
    ]
    notes.append(f"The whole run took {1000 * result.measurements.seconds_per_pair:,.0f} ms a pair.")
    title = f"{result.database.name}: {len(result.database.pairs)} pairs"
    return Sheet(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], " ".join(notes))


def kinds_sheet(result: DatabaseResult, statistic: str = "srocc") -> Sheet:
    style = ".1%" if statistic == "outlier_ratio" else ".4f"
    rows = [
        [kind, str(count), *(figure(getattr(m.kinds[kind], statistic), style) for m in result.metrics.values())]
        for kind, count in result.kinds.items()
    ]
    name = "Outliers" if statistic == "outlier_ratio" else statistic.upper()
    return Sheet(f"{name} by distortion", ["type", "pairs", *result.metrics], rows)


def significance_sheet(result: DatabaseResult) -> Sheet:
    beaten: dict[str, list[str]] = {name: [] for name in result.metrics}
    for comparison in result.comparisons:
        if comparison.verdict == "better":
            beaten[comparison.metric].append(comparison.baseline)
        elif comparison.verdict == "worse":
            beaten[comparison.baseline].append(comparison.metric)
    ranked = sorted(beaten, key=lambda name: -len(beaten[name]))
    rows = [[name, ", ".join(beaten[name]) or ABSENT] for name in ranked] if result.comparisons else []
    note = f"F-test on the errors after the fit, p < {SIGNIFICANCE_LEVEL}. Other differences may be chance."
    return Sheet("Significant differences", ["metric", "is better than"], rows, note, is_prose=True)


def means_sheet(evaluation: Evaluation) -> Sheet:
    plain, weighted = evaluation.means(weighted=False), evaluation.means(weighted=True)
    headings = [heading for statistic in AVERAGED for heading in (statistic.upper(), "weighted")]
    rows = [
        [name, *(figure(means[name][statistic]) for statistic in AVERAGED for means in (plain, weighted))]
        for name in evaluation.metrics
    ]
    count = len(evaluation.databases)
    note = "Each plain mean is followed by the mean weighted by the number of pairs."
    return Sheet(f"Means over {count} databases", ["metric", *headings], rows if count > 1 else [], note)


def figure(value: float | None, style: str = ".4f") -> str:
    return ABSENT if value is None else format(value, style)
