"""Phase congruency, as defined by `fsim.phase_congruency`.

Each 2-D transform is two rounds of `fft.transform`, with neighbouring rows or columns in the lanes and a transposition
between. One orientation is done at a time, and its four responses exist only for one strip of LANES columns, which is
turned into energy while it is still in the cache.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from streamqa.metrics.fsim import EPSILON, NOISE_MARGIN
from streamqa.metrics.kernels import fft
from streamqa.metrics.kernels.filter_bank import SCALES, FilterBank
from streamqa.metrics.kernels.jit import COMPILING, kernel
from streamqa.metrics.kernels.median import median
from streamqa.metrics.kernels.target import LANES
from streamqa.metrics.kernels.wishes import forget, wish
from streamqa.metrics.kernels.workshop import AMPLITUDE, ENERGY, EXCESS, POWER, SPARE, SPECTRUM, SQUARE_BYTES, Scratch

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
        sqrt_by_estimate,
        store,
        total,
        where_less,
    )
    from streamqa.metrics.kernels.shuffles import transpose

IN_ORDER = np.arange(LANES)


@kernel
def phase_congruency(y: np.ndarray, width: int, bank: FilterBank, scratch: Scratch, result: np.ndarray) -> None:
    """`y` and `result` have rows of whole vectors, and those of `y` are 0 from `width` on."""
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
    spectrum, column, wishes = scratch.rows[SPECTRUM], scratch.lines[0], scratch.wishes
    down, across, mean = bank.down.passes.places, bank.across.passes.places, plane_mean(y, width)
    none = (column, bank.radial[0, 0, :0], bank.radial[0, 0, :0])
    forget(wishes)
    _clear(column, down[len(y) :])
    for left in range(0, width, LANES):
        for row in range(len(y)):
            store(column, (down[row], 0), load(y, (row, left)) - mean)
            store(column, (down[row], 1), 0)
        fft.transform(bank.down, column, none, scratch.work, wishes)
        for strip in range(len(spectrum)):
            _transpose_square(column[strip * LANES :], spectrum[strip, left:], IN_ORDER)
    for strip in range(len(spectrum)):
        for x in range(width):
            for part in range(2):
                store(column, (across[x], part), load(spectrum, (strip, x, part)))
        fft.transform(bank.across, column, none, scratch.work, wishes)
        for x in range(width):
            store(spectrum, (strip, across[x], 0), load(column, (x, 0)))
            store(spectrum, (strip, across[x], 1), 0 - load(column, (x, 1)))


@kernel
def _filter_across(bank: FilterBank, orientation: int, scratch: Scratch) -> None:
    """Multiply the spectrum by one orientation's filters, and transform each product horizontally."""
    rows = scratch.rows
    for strip in range(rows.shape[1]):
        for scale in range(bank.scales[orientation, strip]):
            _wish_across(bank, orientation, strip, scale, scratch)
            factors = rows[SPECTRUM, strip], bank.radial[scale, strip], bank.angular[orientation, strip]
            fft.transform(bank.across, rows[scale, strip], factors, scratch.work, scratch.wishes)
            _clear(rows[scale, strip], bank.across.passes.places[bank.across.length :])


@kernel
def _finish_down(bank: FilterBank, orientation: int, left: int, scratch: Scratch) -> None:
    """lines[scale] = that scale's response in the LANES columns from `left`."""
    for scale in range(SCALES):
        column = scratch.lines[scale]
        for strip in range(scratch.rows.shape[1]):
            places = bank.down.passes.places[strip * LANES : (strip + 1) * LANES]
            if scale < bank.scales[orientation, strip]:
                _transpose_square(scratch.rows[scale, strip, left:], column, places)
            else:
                _clear(column, places)
        _wish_down(bank, orientation, left, scale, scratch)
        none = (column, bank.radial[0, 0, :0], bank.radial[0, 0, :0])
        fft.transform(bank.down, column, none, scratch.work, scratch.wishes)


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
    wish(scratch.wishes, address_of(scratch.sums, (scale, left * bank.down.length)), 4 * LANES * bank.down.length)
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
            amplitude += sqrt_by_estimate(real * real + imag * imag)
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
def _transpose_square(source: np.ndarray, target: np.ndarray, places: np.ndarray) -> None:
    for part in range(2):
        transpose(source, part, target, places)


@kernel
def _clear(line: np.ndarray, places: np.ndarray) -> None:
    for at in places:
        store(line, (at, 0), 0)
        store(line, (at, 1), 0)
