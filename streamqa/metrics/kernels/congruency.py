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
from streamqa.metrics.kernels.wishes import forget, wish, wish_list

if TYPE_CHECKING or COMPILING:
    from streamqa.metrics.kernels.lanes import (
        Lanes,
        absolute,
        address_of,
        load,
        maximum,
        positions,
        splat,
        sqrt,
        store,
        total,
        where_less,
    )
    from streamqa.metrics.kernels.shuffles import transpose

ENERGY, POWER, AMPLITUDE, EXCESS, SPARE = range(5)
SPECTRUM = SCALES
SQUARE_BYTES = 2 * 4 * LANES * LANES


class Scratch(NamedTuple):
    rows: np.ndarray  # (SCALES + 1, strip, x, 2, LANES): responses transformed across only, then the spectrum
    lines: np.ndarray  # (SCALES + fft.WORK_LINES, length, 2, LANES)
    sums: np.ndarray  # in strips of columns: ENERGY and POWER of one orientation, AMPLITUDE and EXCESS of all, SPARE
    wishes: np.ndarray


def phase_congruency(y: np.ndarray, width: int, result: np.ndarray) -> None:
    """`y` and `result` have rows of whole vectors, which are 0 from `width` on."""
    height, padded_width = y.shape
    bank, padded_height = filter_bank(height, width), whole_vectors(height)
    longest = max(fft.work_length(bank.down, padded_height), fft.work_length(bank.across, padded_width))
    scratch = Scratch(
        recycled(SCALES + 1, padded_height // LANES, padded_width, 2, LANES),
        recycled(SCALES + fft.WORK_LINES, longest, 2, LANES),
        recycled(5, y.size + LANES),
        wish_list(3 * longest * SQUARE_BYTES // LANES, padded_height // LANES + 4),
    )
    _phase_congruency(y, width, bank, scratch, result)


@kernel
def _phase_congruency(y: np.ndarray, width: int, bank: FilterBank, scratch: Scratch, result: np.ndarray) -> None:
    height, sums, threshold = len(y), scratch.sums, 0.0
    _find_spectrum(y, width, bank, scratch)
    for orientation in range(len(bank.angular)):
        _filter_across(bank, orientation, scratch)
        for left in range(0, width, LANES):
            _finish_down(bank, orientation, left, scratch)
            _add_energy(scratch.lines, height, width - left, orientation, threshold, left * height, sums)
        power = median(sums[POWER, : y.size], height * width, sums[SPARE])
        threshold = NOISE_MARGIN * math.sqrt(bank.noise_gains[orientation] * power / math.log(2))
    for left in range(0, width, LANES):
        for row in range(height):
            at = left * height + row * LANES
            store(result, (row, left), _excess(sums, at, threshold) / maximum(load(sums, (AMPLITUDE, at)), EPSILON))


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
def _find_spectrum(y: np.ndarray, width: int, bank: FilterBank, scratch: Scratch) -> None:
    """For a real picture, the forward transform is the conjugate of the inverse one."""
    spectrum, column, work, wishes = scratch.rows[SPECTRUM], scratch.lines[0], scratch.lines[SCALES:], scratch.wishes
    mean, none = plane_mean(y, width), (bank.radial[0, 0, :0], bank.radial[0, 0, :0])
    _clear(column[len(y) : len(spectrum) * LANES])
    for left in range(0, width, LANES):
        for row in range(len(y)):
            store(work, (0, row, 0), load(y, (row, left)) - mean)
            store(work, (0, row, 1), 0)
        forget(wishes)
        for strip in range(len(spectrum)):
            wish(wishes, address_of(spectrum, (strip, left + LANES)), SQUARE_BYTES)
        fft.transform(bank.down, work[0], none, column, work, wishes)
        for strip in range(len(spectrum)):
            _transpose_square(column[strip * LANES :], spectrum[strip, left:])
    for strip in range(len(spectrum)):
        forget(wishes)
        wish(wishes, address_of(spectrum, strip + 1), spectrum.strides[0])
        fft.transform(bank.across, spectrum[strip], none, spectrum[strip], work, wishes)
        for x in range(width):
            store(spectrum, (strip, x, 1), 0 - load(spectrum, (strip, x, 1)))


@kernel
def _filter_across(bank: FilterBank, orientation: int, scratch: Scratch) -> None:
    """Multiply the spectrum by one orientation's filters, and transform each product horizontally."""
    rows, work = scratch.rows, scratch.lines[SCALES:]
    for strip in range(rows.shape[1]):
        scales = bank.scales[orientation, strip]
        for scale in range(scales):
            _wish_across(bank, orientation, strip, scale, scratch)
            weights = bank.radial[scale, strip], bank.angular[orientation, strip]
            fft.transform(bank.across, rows[SPECTRUM, strip], weights, rows[scale, strip], work, scratch.wishes)
            _clear(rows[scale, strip, len(weights[0]) :])


@kernel
def _finish_down(bank: FilterBank, orientation: int, left: int, scratch: Scratch) -> None:
    """lines[scale] = that scale's response in the LANES columns from `left`."""
    work, none = scratch.lines[SCALES:], (bank.radial[0, 0, :0], bank.radial[0, 0, :0])
    for scale in range(SCALES):
        for strip in range(scratch.rows.shape[1]):
            square = work[0, strip * LANES : (strip + 1) * LANES]
            if scale < bank.scales[orientation, strip]:
                _transpose_square(scratch.rows[scale, strip, left:], square)
            else:
                _clear(square)
        _wish_down(bank, orientation, left, scale, scratch)
        fft.transform(bank.down, work[0], none, scratch.lines[scale], work, scratch.wishes)


@kernel
def _wish_across(bank: FilterBank, orientation: int, strip: int, scale: int, scratch: Scratch) -> None:
    """For a share of the next strip's inputs, and for the next transform's band and target."""
    wishes, line_bytes, scales = scratch.wishes, scratch.rows.strides[1], bank.scales[orientation, strip]
    share = line_bytes // scales
    forget(wishes)
    wish(wishes, address_of(scratch.rows, (SPECTRUM, strip + 1)) + scale * share, share)
    wish(wishes, address_of(bank.angular, (orientation, strip + 1)) + scale * share // 2, share // 2)
    following = (scale + 1, strip) if scale + 1 < scales else (0, strip + 1)
    wish(wishes, address_of(scratch.rows, following), line_bytes)
    wish(wishes, address_of(bank.radial, following), line_bytes // 2)


@kernel
def _wish_down(bank: FilterBank, orientation: int, left: int, scale: int, scratch: Scratch) -> None:
    """For a share of what `_add_energy` writes, and for the next transform's source."""
    forget(scratch.wishes)
    wish(scratch.wishes, address_of(scratch.sums, (scale, left * bank.height)), 4 * LANES * bank.height)
    left, scale = (left, scale + 1) if scale + 1 < SCALES else (left + LANES, 0)
    for strip in range(scratch.rows.shape[1] - 1, -1, -1):
        if scale < bank.scales[orientation, strip]:
            wish(scratch.wishes, address_of(scratch.rows, (scale, strip, left)), SQUARE_BYTES)


@kernel
def _add_energy(
    responses: np.ndarray,
    height: int,
    columns: int,
    orientation: int,
    last_threshold: float,
    start: int,
    sums: np.ndarray,
) -> None:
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
        # An orientation's threshold is known only once it is whole, so the one before is settled here.
        store(sums, (EXCESS, at), _excess(sums, at, last_threshold) if orientation else splat(0))
        store(sums, (ENERGY, at), agreement / (sqrt(squared) + EPSILON))
        store(sums, (POWER, at), power + padding)
        store(sums, (AMPLITUDE, at), amplitude + load(sums, (AMPLITUDE, at)) if orientation else amplitude)


@kernel
def _excess(sums: np.ndarray, at: int, threshold: float) -> "Lanes":
    return load(sums, (EXCESS, at)) + maximum(load(sums, (ENERGY, at)) - threshold, 0)


@kernel
def _transpose_square(source: np.ndarray, target: np.ndarray) -> None:
    for part in range(2):
        transpose(source, (0, part), target, (0, part))


@kernel
def _clear(line: np.ndarray) -> None:
    for at in range(len(line)):
        store(line, (at, 0), 0)
        store(line, (at, 1), 0)
