"""The options that `watch`, `batch` and `streamqa.watch` share: those of a run, and the gates."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.options import RUN_OPTIONS, Option

_GATES = "Gates, which set exit status 1"


def _texts(given: Iterable[str] | str) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


WATCH_OPTIONS = RUN_OPTIONS | {
    "fail_under": Option(
        _texts,
        "METRIC[.STAT]=N",
        "Fail on a score worse than N (for mse and cambi, higher). METRIC may be viewer, or coverage: the share of "
        "the reference that is shown. STAT is mean (the default), harmonic, min, p1, p5, median, p95, p99 or max.",
        _GATES,
        name="fail_under",
        repeatable=True,
    ),
    "fail_on": Option(
        _texts,
        "KIND[,KIND]",
        f"Fail on an event: {', '.join(EVENT_KINDS)}. 'any' is the first nine, and 'all' is every fault.",
        _GATES,
        name="fail_on",
        repeatable=True,
    ),
}


def signature_with(function: Callable[..., Any], keywords: Iterable[inspect.Parameter]) -> inspect.Signature:
    """The function's signature, with these keywords in place of its `**options`."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    return signature.replace(parameters=[*own, *keywords])
