"""Run metrics by name."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from importlib import import_module

import numpy as np

from streamqa.errors import StreamqaError
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.registry import METRICS, check_size


def score_pair(reference: Features, output: Features, names: Iterable[str]) -> dict[str, float]:
    """The named scores of two pictures of one size. Metrics asked for together share their work."""
    scorers = _scorers(tuple(names), reference.planes.width, reference.planes.height, reference.factor)
    pair = Pair(reference, output)
    return {name: float(pair.get(scorer)) for name, scorer in scorers.items()}


def quality_map(reference: Features, output: Features, name: str) -> np.ndarray:
    """Local quality, on the grid that the metric looks at: 1 is perfect, but for psnr and mse it is squared error."""
    mapper = METRICS[name].mapper
    if mapper is None:
        mapped = ", ".join(metric.name for metric in METRICS.values() if metric.mapper)
        raise StreamqaError(f"{name} has no quality map; these do: {mapped}")
    check_size([name], reference.planes.width, reference.planes.height, reference.factor)
    return _load(mapper)(Pair(reference, output))


@lru_cache(maxsize=32)
def _scorers(names: tuple[str, ...], width: int, height: int, factor: int) -> dict[str, Callable[[Pair], float]]:
    check_size(names, width, height, factor)
    return {name: _scorer(name) for name in names}


def _scorer(name: str) -> Callable[[Pair], float]:
    scorer = METRICS[name].scorer
    if scorer is None:
        raise StreamqaError(f"{name} needs motion or video coding, so it cannot score a pair of arrays; use watch")
    return _load(scorer)


def _load(address: str) -> Callable:
    module, function = address.split(":")
    return getattr(import_module(f"streamqa.metrics.{module}"), function)
