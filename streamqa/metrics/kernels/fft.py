"""The unscaled inverse DFT of LANES lines at once, for any length. A line's shape is (length, 2, LANES)."""

from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.kernels.fft_plan import Convolution, Passes, Plan
from streamqa.metrics.kernels.jit import COMPILING, kernel

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.butterflies import first_pass, twiddled_pass
    from streamqa.metrics.kernels.lanes import load, store

WORK_LINES = 2  # each as long as the plan's `rest.response`


@kernel
def transform(plan: Plan, line: np.ndarray, factors: tuple, work: np.ndarray, wishes: np.ndarray) -> None:
    """In place, with input j at `plan.passes.places[j]`. What `wishes` lists is fetched during the arithmetic.

    `factors` are a line and two real ones of shape (length, LANES). Unless those are empty, the input is their product.
    """
    source, first_gains, second_gains = factors
    if plan.rest.length:
        for first in range(0, plan.length, plan.rest.length):
            for at in range(first, min(first + plan.rest.length, len(first_gains))):
                gain = load(first_gains, at) * load(second_gains, at)
                store(line, (at, 0), load(source, (at, 0)) * gain)
                store(line, (at, 1), load(source, (at, 1)) * gain)
            _convolve(plan.rest, line[first:], (source, first_gains[:0], second_gains), work, wishes)
    _run_passes(plan.passes, line, factors, wishes)


@kernel
def _run_passes(passes: Passes, line: np.ndarray, factors: tuple, wishes: np.ndarray) -> None:
    source, first_gains, second_gains = factors
    for step in passes.steps:
        radix, first, count, twiddle = step[0], step[1], step[2], step[3]
        if twiddle >= 0:
            twiddled_pass(radix, count, first, line, passes.twiddles[twiddle:], wishes)
        elif len(first_gains):
            first_pass(radix, count, first, line, source, (first_gains, second_gains), wishes)
        else:
            first_pass(radix, count, first, line, line, (), wishes)


@kernel
def _convolve(plan: Convolution, run: np.ndarray, no_factors: tuple, work: np.ndarray, wishes: np.ndarray) -> None:
    """Transform run[:plan.length] in place."""
    places, size, is_rader = plan.passes.places, len(plan.response), len(plan.chirp) == 0
    terms, products = run if is_rader else work[0], work[1]
    if not is_rader:
        for term in range(plan.length):
            _copy_turned(run, term, plan.chirp, term, terms, places[term])
        for term in range(plan.length, size):
            store(terms, (places[term], 0), 0)
            store(terms, (places[term], 1), 0)
    _run_passes(plan.passes, terms, no_factors, wishes)
    for term in range(size):
        _copy_turned(terms, term, plan.response, term, products, places[term])
    if is_rader:  # input 0, which lies after the terms, adds to every output
        for part in range(2):
            store(run, (0, part), load(run, (0, part)) + load(run, (size, part)))
            store(products, (0, part), load(products, (0, part)) + load(run, (size, part)))
    _run_passes(plan.passes, products, no_factors, wishes)
    for term in range(len(plan.outputs)):
        _copy_turned(products, term, plan.chirp, term, run, plan.outputs[term])


@kernel
def _copy_turned(source: np.ndarray, at: int, turns: np.ndarray, turn: int, target: np.ndarray, to: int) -> None:
    """target[to] = source[at] × turns[turn]. Empty turns count as 1."""
    real, imag = load(source, (at, 0)), load(source, (at, 1))
    if len(turns):
        cosine, sine = turns[turn, 0], turns[turn, 1]
        real, imag = real * cosine - imag * sine, real * sine + imag * cosine
    store(target, (to, 0), real)
    store(target, (to, 1), imag)
