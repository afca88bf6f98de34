"""Phase congruency, as defined by `fsim.phase_congruency`.

Each 2-D transform is two rounds of `fft.transform`, with neighbouring rows or columns in the lanes and a transposition
between. One orientation is done at a time, and its four responses exist only for one strip of LANES columns, which is
turned into energy while it is still in the cache.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamqa.metrics.fsim import EPSILON, NOISE_MARGIN
from streamqa.metrics.kernels import fft
from streamqa.metrics.kernels.filter_bank import SCALES, FilterBank, filter_bank
from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.median import median
from streamqa.metrics.kernels.memory import recycled, whole_vectors
from streamqa.metrics.kernels.target import LANES

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import absolute, load, maximum, positions, splat, sqrt, store, total, where_less
    from streamqa.metrics.kernels.shuffles import transpose

ENERGY, POWER, AMPLITUDE, EXCESS, SPARE = range(5)


class Scratch(NamedTuple):
    rows: np.ndarray  # (SCALES + 1, strip, x, 2, LANES): responses transformed across only, then the spectrum
    lines: np.ndarray  # (SCALES + fft.WORK_LINES, length, 2, LANES)
    sums: np.ndarray  # in strips of columns: ENERGY and POWER of one orientation, AMPLITUDE and EXCESS of all, SPARE


def phase_congruency(y: np.ndarray, width: int, result: np.ndarray) -> None:
    """`y` and `result` have rows of whole vectors, which are 0 from `width` on."""
    height, padded_width = y.shape
    bank, padded_height = filter_bank(height, width), whole_vectors(height)
    longest = max(fft.work_length(bank.down, padded_height), fft.work_length(bank.across, padded_width))
    scratch = Scratch(
        recycled(SCALES + 1, padded_height // LANES, padded_width, 2, LANES),
        recycled(SCALES + fft.WORK_LINES, longest, 2, LANES),
        recycled(5, y.size + LANES),
    )
    _phase_congruency(y, width, bank, scratch, result)


@kernel
def _phase_congruency(y: np.ndarray, width: int, bank: FilterBank, scratch: Scratch, result: np.ndarray) -> None:
    height, sums = len(y), scratch.sums
    _conjugate_spectrum(y, width, bank, scratch)
    for orientation in range(len(bank.angular)):
        _filter_across(bank, orientation, scratch)
        for left in range(0, width, LANES):
            _finish_down(bank, orientation, left, scratch)
            _add_energy(scratch.lines, height, width - left, orientation == 0, left * height, sums)
        power = median(sums[POWER, : y.size], height * width, sums[SPARE])
        threshold = NOISE_MARGIN * math.sqrt(bank.noise_gains[orientation] * power / math.log(2))
        for at in range(0, y.size, LANES):
            excess = maximum(load(sums, (ENERGY, at)) - threshold, 0)
            store(sums, (EXCESS, at), excess + load(sums, (EXCESS, at)) if orientation else excess)
    for row in range(height):
        for left in range(0, width, LANES):
            at = left * height + row * LANES
            store(result, (row, left), load(sums, (EXCESS, at)) / maximum(load(sums, (AMPLITUDE, at)), EPSILON))


@kernel
def plane_mean(plane: np.ndarray, width: int) -> float:
    """Of rows that end in zeros. Summing differences from the first sample makes it exact for a flat picture."""
    first, result = plane[0, 0], 0.0
    for row in range(len(plane)):
        sums = splat(0)
        for x in range(0, width, LANES):
            sums += where_less(positions(x), width, load(plane, (row, x)) - first, 0)
        result += total(sums)
    return first + result / (len(plane) * width)


@kernel
def _conjugate_spectrum(y: np.ndarray, width: int, bank: FilterBank, scratch: Scratch) -> None:
    """For a real picture, the inverse transform gives the conjugate of the forward one."""
    spectrum, column, work, none = scratch.rows[SCALES], scratch.lines[0], scratch.lines[SCALES:], bank.radial[0, 0, :0]
    mean = plane_mean(y, width)
    for left in range(0, width, LANES):
        for row in range(len(spectrum) * LANES):
            store(column, (row, 0), load(y, (row, left)) - mean if row < len(y) else splat(0))
            store(column, (row, 1), 0)
        fft.transform(bank.down, column, none, column, work)
        for strip in range(len(spectrum)):
            _transpose_square(column[strip * LANES :], spectrum[strip, left:])
    for strip in range(len(spectrum)):
        fft.transform(bank.across, spectrum[strip], none, spectrum[strip], work)


@kernel
def _filter_across(bank: FilterBank, orientation: int, scratch: Scratch) -> None:
    """Multiply the spectrum by one orientation's filters, and transform each product horizontally."""
    spectrum, oriented, work = scratch.rows[SCALES], scratch.lines[0], scratch.lines[SCALES:]
    width = bank.angular.shape[2]
    for strip in range(len(spectrum)):
        for x in range(width):
            gain = load(bank.angular, (orientation, strip, x))
            store(oriented, (x, 0), load(spectrum, (strip, x, 0)) * gain)
            store(oriented, (x, 1), 0 - load(spectrum, (strip, x, 1)) * gain)
        for scale in range(SCALES):
            if bank.needed[orientation, scale, strip]:
                response = scratch.rows[scale, strip]
                fft.transform(bank.across, oriented, bank.radial[scale, strip], response, work)
                _clear(response[width:])


@kernel
def _finish_down(bank: FilterBank, orientation: int, left: int, scratch: Scratch) -> None:
    """lines[scale] = that scale's response in the LANES columns from `left`."""
    for scale in range(SCALES):
        column = scratch.lines[scale]
        for strip in range(scratch.rows.shape[1]):
            if bank.needed[orientation, scale, strip]:
                _transpose_square(scratch.rows[scale, strip, left:], column[strip * LANES :])
            else:
                _clear(column[strip * LANES : (strip + 1) * LANES])
        fft.transform(bank.down, column, bank.radial[0, 0, :0], column, scratch.lines[SCALES:])


@kernel
def _add_energy(responses: np.ndarray, height: int, columns: int, is_first: bool, start: int, sums: np.ndarray) -> None:
    """With Z the sum of the responses z, Σ Re(z·conj Z) is |Z|², so only the imaginary parts are needed one by one."""
    padding = where_less(positions(0), columns, 0, np.inf)  # keeps lanes beyond the picture out of the median
    for row in range(height):
        at = start + row * LANES
        real, imag = load(responses, (0, row, 0)), load(responses, (0, row, 1))
        power = real * real + imag * imag
        amplitude, sum_real, sum_imag = sqrt(power), real, imag
        for scale in range(1, SCALES):
            real, imag = load(responses, (scale, row, 0)), load(responses, (scale, row, 1))
            amplitude += sqrt(real * real + imag * imag)
            sum_real += real
            sum_imag += imag
        squared = agreement = sum_real * sum_real + sum_imag * sum_imag
        for scale in range(SCALES):
            real, imag = load(responses, (scale, row, 0)), load(responses, (scale, row, 1))
            agreement -= absolute(imag * sum_real - real * sum_imag)
        store(sums, (ENERGY, at), agreement / (sqrt(squared) + EPSILON))
        store(sums, (POWER, at), power + padding)
        store(sums, (AMPLITUDE, at), amplitude if is_first else amplitude + load(sums, (AMPLITUDE, at)))


@kernel
def _transpose_square(source: np.ndarray, target: np.ndarray) -> None:
    for part in range(2):
        transpose(source, (0, part), target, (0, part))


@kernel
def _clear(line: np.ndarray) -> None:
    for at in range(len(line)):
        store(line, (at, 0), 0)
        store(line, (at, 1), 0)
