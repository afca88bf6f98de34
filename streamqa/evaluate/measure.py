"""Scores every pair of a database: stills several at once, videos one by one through `watch`."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import streamqa
from streamqa.errors import StreamqaError
from streamqa.evaluate.database import Database, RatedPair
from streamqa.evaluate.results import Measurements
from streamqa.media.filter_metrics import filter_metrics, score_still
from streamqa.media.source import Source
from streamqa.media.stills import read_still
from streamqa.metrics.features import Features
from streamqa.metrics.registry import METRICS
from streamqa.metrics.scoring import score_pair
from streamqa.tables.listed_files import source_text

TIMED_PAIRS = 3
KEPT_REFERENCES = 3  # pairs are scored in the order of their references, so few are in use at once


@dataclass(frozen=True)
class Scorer:
    metrics: tuple[str, ...]
    downsample: int | None
    workers: int

    def measure(self, database: Database, advance: Callable[[], None]) -> Measurements:
        """`advance` is called once for each pair."""
        started = time.perf_counter()
        scores: dict[RatedPair, dict[str, float]] = {}
        for pair, values in self._score_stills(database):
            scores[pair] = values
            advance()
        stills = list(scores)
        warned: dict[str, list[str]] = defaultdict(list)
        for pair in (pair for pair in database.pairs if pair not in scores):
            with _naming(database, pair):
                scores[pair], warnings = self._watch(pair)
            for warning in warnings:
                warned[warning].append(database.label(pair.distorted))
            advance()
        seconds = time.perf_counter() - started

        warnings = [f"{_some(labels)}: {warning}" for warning, labels in warned.items()]
        if stills:
            made_for_video = (name for name in filter_metrics(self.metrics) if name != "cambi")
            warnings += [
                f"{name} is made for video; on stills it is computed with no motion" for name in made_for_video
            ]
        return Measurements(
            {name: np.array([scores[pair][name] for pair in database.pairs]) for name in self.metrics},
            seconds / len(database.pairs),
            self._time_alone(stills) if len(stills) == len(scores) else {},
            tuple(warnings),
        )

    def _score_stills(self, database: Database) -> Iterator[tuple[RatedPair, dict[str, float]]]:
        """Stills of one size are compared as they are, as in the papers: with no search for a shift or a border."""
        shared_reference = lru_cache(KEPT_REFERENCES)(self._read)

        def score(pair: RatedPair) -> dict[str, float] | None:
            with _naming(database, pair):
                reference, distorted = shared_reference(pair.reference), self._read(pair.distorted)
                if reference.planes.planes[0].shape != distorted.planes.planes[0].shape:
                    return None
                return _score(reference, distorted, self.metrics)

        stills = sorted((pair for pair in database.pairs if pair.is_still), key=lambda pair: pair.reference.location)
        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from ((pair, values) for pair, values in zip(stills, pool.map(score, stills), strict=True) if values)
        finally:
            pool.shutdown(cancel_futures=True)

    def _read(self, source: Source) -> Features:
        return Features(read_still(source_text(source)), self.downsample)

    def _watch(self, pair: RatedPair) -> tuple[dict[str, float], list[str]]:
        report = streamqa.watch(
            source_text(pair.reference),
            {"distorted": source_text(pair.distorted)},
            metrics=self.metrics,
            downsample=self.downsample,
            workers=self.workers,
            display="none",
        )
        if not report.complete:
            raise KeyboardInterrupt
        output = report.outputs[0]
        if set(self.metrics) - set(output.summary):
            raise StreamqaError("no frame could be scored")
        unscored = [status for status in ("black", "foreign") if output.counts.get(status)]
        warnings = [*output.warnings, *(f"its {status} frames are not in the mean" for status in unscored)]
        return {name: output.summary[name]["mean"] for name in self.metrics}, warnings

    def _time_alone(self, stills: Sequence[RatedPair]) -> dict[str, float]:
        """Metrics that run together share work, so each is timed again by itself, on a few pairs."""
        seconds = defaultdict(list)
        for pair in stills[:: -(-len(stills) // TIMED_PAIRS)]:
            pictures = [self._read(source).planes for source in (pair.reference, pair.distorted)]
            for name in self.metrics:
                reference, distorted = (Features(planes, self.downsample) for planes in pictures)
                started = time.thread_time()
                _score(reference, distorted, [name])
                seconds[name].append(time.thread_time() - started)
        return {name: statistics.median(times) for name, times in seconds.items()}


def _score(reference: Features, distorted: Features, names: Sequence[str]) -> dict[str, float]:
    scores = score_pair(reference, distorted, [name for name in names if METRICS[name].scorer])
    return scores | {name: score_still(name, reference.planes, distorted.planes) for name in filter_metrics(names)}


@contextmanager
def _naming(database: Database, pair: RatedPair) -> Iterator[None]:
    try:
        yield
    except StreamqaError as error:
        is_named = pair.distorted.label in str(error) or pair.reference.label in str(error)
        raise StreamqaError(str(error) if is_named else f"{database.label(pair.distorted)}: {error}") from None


def _some(labels: list[str]) -> str:
    return labels[0] if len(labels) == 1 else f"{labels[0]} and {len(labels) - 1} more"
