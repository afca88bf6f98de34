"""From each pair's values to the tables of the papers."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from streamqa.errors import StreamqaError
from streamqa.evaluate.database import Database
from streamqa.evaluate.logistic import Logistic, fit_logistic
from streamqa.evaluate.published import identify, published_figures
from streamqa.evaluate.statistics import Agreement, Significance, agreement, rank_correlation, significance, varies
from streamqa.metrics.registry import METRICS
from streamqa.version import __version__

SCHEMA = 1
AVERAGED = ("srocc", "krocc", "plcc")  # errors are in each database's own unit, so they have no mean
FEW_PAIRS = 20
TOLERATED_REVERSAL = 0.1  # of the range of the human scores


@dataclass(frozen=True)
class Measurements:
    values: Mapping[str, np.ndarray]  # for each metric, one value a pair
    seconds_per_pair: float  # on the clock, with reading and all metrics
    metric_seconds: Mapping[str, float] = field(default_factory=dict)  # of one core, for one metric alone
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class MetricResult:
    overall: Agreement
    kinds: dict[str, Agreement]
    curve: Logistic | None  # None for a metric whose values are constant
    rises_with_score: bool | None
    published: dict[str, float]


@dataclass(frozen=True)
class DatabaseResult:
    database: Database
    measurements: Measurements
    metrics: dict[str, MetricResult]
    kinds: dict[str, int]  # the number of pairs of each
    comparisons: list[Significance]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        database = self.database
        return {
            "name": database.name,
            "source": str(database.score_file),
            "pairs": len(database.pairs),
            "seconds_per_pair": self.measurements.seconds_per_pair,
            "warnings": self.warnings,
            "metrics": {
                name: {
                    **asdict(result.overall),
                    "rises_with_score": result.rises_with_score,
                    "logistic": result.curve and list(result.curve.parameters),
                    "seconds_per_pair": self.measurements.metric_seconds.get(name),
                    "published": result.published,
                }
                for name, result in self.metrics.items()
            },
            "types": [
                {
                    "name": kind,
                    "pairs": count,
                    "metrics": {name: asdict(result.kinds[kind]) for name, result in self.metrics.items()},
                }
                for kind, count in self.kinds.items()
            ],
            "comparisons": [asdict(comparison) for comparison in self.comparisons],
            "scores": self.pair_rows(),
        }

    def pair_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "reference": self.database.label(pair.reference),
                "distorted": self.database.label(pair.distorted),
                "type": pair.kind,
                "score": pair.score,
                "std": pair.deviation,
                **{name: float(values[index]) for name, values in self.measurements.values.items()},
            }
            for index, pair in enumerate(self.database.pairs)
        ]


@dataclass(frozen=True)
class Evaluation:
    databases: Sequence[DatabaseResult]
    fit_parameters: int

    @property
    def metrics(self) -> list[str]:
        return list(self.databases[0].metrics)

    def means(self, weighted: bool) -> dict[str, dict[str, float | None]]:
        """Over the databases. A figure that one of them lacks has no mean."""
        weights = [len(result.database.pairs) if weighted else 1 for result in self.databases]

        def mean(metric: str, figure: str) -> float | None:
            figures = [getattr(result.metrics[metric].overall, figure) for result in self.databases]
            return None if None in figures else float(np.average(figures, weights=weights))

        return {metric: {figure: mean(metric, figure) for figure in AVERAGED} for metric in self.metrics}

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "version": __version__,
            "logistic": self.fit_parameters,
            "databases": [result.to_dict() for result in self.databases],
            "mean": self.means(weighted=False),
            "weighted_mean": self.means(weighted=True),
        }


def analyse(database: Database, measurements: Measurements, fit_parameters: int) -> DatabaseResult:
    labels = np.array([pair.kind for pair in database.pairs])
    kinds = {str(kind): labels == kind for kind in dict.fromkeys(labels) if kind}
    known_as = identify(database)
    metrics = {
        name: _metric_result(database, values, kinds, fit_parameters, published_figures(known_as, name))
        for name, values in measurements.values.items()
    }
    errors = {name: result.overall.rmse for name, result in metrics.items() if result.overall.rmse is not None}
    if not errors:
        raise StreamqaError(
            f"{database.score_file}: the values of {', '.join(metrics)} are constant over all pairs, "
            "so they cannot be ranked; are the distorted files copies of the references?"
        )
    comparisons = [
        significance(name, baseline, errors[name], errors[baseline], database.scores)
        for baseline, name in combinations(errors, 2)
    ]
    warnings = [*database.warnings, *measurements.warnings, *_metric_warnings(database, metrics)]
    warnings += _fit_warnings(database, measurements, metrics)
    counts = {kind: int(members.sum()) for kind, members in kinds.items()}
    return DatabaseResult(database, measurements, metrics, counts, comparisons, warnings)


def _metric_result(
    database: Database, values: np.ndarray, kinds: dict[str, np.ndarray], parameters: int, published: dict[str, float]
) -> MetricResult:
    if not varies(values):
        return MetricResult(Agreement(), dict.fromkeys(kinds, Agreement()), None, None, published)
    scores, deviations = database.scores, database.deviations
    curve = fit_logistic(values, scores, parameters)
    rises = rank_correlation(values, scores) >= 0
    signed, predictions = values if rises else -values, curve(values)

    def over(members: np.ndarray | slice) -> Agreement:
        spread = None if deviations is None else deviations[members]
        return agreement(signed[members], predictions[members], scores[members], spread)

    by_kind = {kind: over(members) for kind, members in kinds.items()}
    return MetricResult(over(slice(None)), by_kind, curve, rises, published)


def _metric_warnings(database: Database, metrics: dict[str, MetricResult]) -> list[str]:
    warnings = [
        f"{name} is constant over all pairs, so it has no figures" for name in metrics if metrics[name].curve is None
    ]
    # Correlations are given without their sign, which must not hide a metric that ranks the wrong way round.
    implied = {
        name: result.rises_with_score == METRICS[name].higher_is_better
        for name, result in metrics.items()
        if result.curve
    }
    higher_is_better = database.higher_is_better
    if higher_is_better is None:
        higher_is_better = implied[max(implied, key=lambda name: metrics[name].overall.srocc or 0)]
    warnings += [
        f"{name} ranks the pairs the wrong way round: its correlations are really negative"
        for name in implied
        if implied[name] != higher_is_better
    ]
    return warnings


def _fit_warnings(database: Database, measurements: Measurements, metrics: dict[str, MetricResult]) -> list[str]:
    if len(database.pairs) < FEW_PAIRS:
        return [f"with only {len(database.pairs)} pairs the fitted curve flatters PLCC, RMSE and MAE"]
    limit = TOLERATED_REVERSAL * np.ptp(database.scores)
    bent = [
        name
        for name, result in metrics.items()
        if result.curve and result.curve.reversal(measurements.values[name]) > limit
    ]
    problem = "doubles back, which flatters PLCC, RMSE and MAE; the curve of --logistic 4 cannot"
    return [f"the best curve for {', '.join(bent)} {problem}"] if bent else []
