"""The unscaled inverse DFT of LANES lines at once, for any length. A line's shape is (length, 2, LANES)."""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.kernels.fft_plan import Convolution, Passes, Plan
from streamqa.metrics.kernels.jit import COMPILING, kernel

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.butterflies import last_pass, twiddled_pass
    from streamqa.metrics.kernels.lanes import load, store

WORK_LINES = 3


def work_length(plan: Plan, length: int) -> int:
    """Of each of the WORK_LINES lines that `transform` overwrites."""
    return max(length, len(plan.rest.response))


@kernel
def transform(
    plan: Plan, source: np.ndarray, weights: tuple, target: np.ndarray, work: np.ndarray, wishes: np.ndarray
) -> None:
    """target = the transform of source × weights[0] × weights[1]. Empty weights count as 1.

    The source may be the target, or work[0]. What `wishes` lists is fetched into the cache during the arithmetic.
    """
    _run_passes(plan.passes, source, weights, target, work[0], wishes)
    length, places, none = plan.rest.length, plan.passes.places, (weights[0][:0], weights[1][:0])
    if length:
        for run in range(len(places)):
            _convolve(plan.rest, work[0, run * length :], none, target[places[run] :], len(places), work, wishes)


@kernel
def _run_passes(
    passes: Passes, source: np.ndarray, weights: tuple, target: np.ndarray, line: np.ndarray, wishes: np.ndarray
) -> None:
    steps = passes.steps
    for step in range(len(steps)):
        radix, first, span, start, stop = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3], steps[step, 4]
        part = line[first:]
        if span == 0:
            last_pass(radix, part, passes.places[start:stop], len(passes.places), target, wishes)
        elif step == 0 and len(weights[0]):
            twiddled_pass(radix, span, source, weights, passes.twiddles, part, wishes)
        else:
            twiddled_pass(radix, span, part if step else source, (), passes.twiddles[start:], part, wishes)


@kernel
def _convolve(
    plan: Convolution,
    source: np.ndarray,
    none: tuple,
    target: np.ndarray,
    span: int,
    work: np.ndarray,
    wishes: np.ndarray,
) -> None:
    """target[k × span] = output k of the transform of source[:plan.length]."""
    terms, line, order, is_rader = work[1], work[2], plan.order, len(plan.chirp) == 0
    for term in range(len(order)):
        _copy_turned(source, order[term], plan.chirp, term, line, term)
    for term in range(len(order), len(plan.response)):
        store(line, (term, 0), 0)
        store(line, (term, 1), 0)
    _run_passes(plan.passes, line, none, terms, line, wishes)
    for term in range(len(plan.response)):
        _copy_turned(terms, term, plan.response, term, line, term)
    if is_rader:  # input 0 is no term: it adds to every output
        for part in range(2):
            store(target, (0, part), load(terms, (0, part)) + load(source, (0, part)))
            store(line, (0, part), load(line, (0, part)) + load(source, (0, part)))
    _run_passes(plan.passes, line, none, terms, line, wishes)
    for term in range(len(order)):
        _copy_turned(terms, term, plan.chirp, term, target, order[term] * span)


@kernel
def _copy_turned(source: np.ndarray, at: int, turns: np.ndarray, turn: int, target: np.ndarray, to: int) -> None:
    """target[to] = source[at] × turns[turn]. Empty turns count as 1."""
    real, imag = load(source, (at, 0)), load(source, (at, 1))
    if len(turns):
        cosine, sine = turns[turn, 0], turns[turn, 1]
        real, imag = real * cosine - imag * sine, real * sine + imag * cosine
    store(target, (to, 0), real)
    store(target, (to, 1), imag)
