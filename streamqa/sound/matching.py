"""Finds where a block of the output lies in the reference, by whitened cross-correlation."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft

from streamqa.sound.block import FAINT_DB, RATE, REACH_SECONDS, Signal, sounds
from streamqa.sound.layouts import full_range

_TAPS = 256  # of the whitening filter: 31 Hz apart, so that it flattens the harmonics of a voice
_WINDOW = np.hanning(_TAPS + 1)[:-1].astype(np.float32)
# Above 2.2 kHz a peak that falls between two samples would lose over a tenth of its height.
_BAND = (np.fft.rfftfreq(_TAPS, 1 / RATE) < 2200).astype(np.float32)
_WHITENING_RANGE = 1e-3  # in power; weaker parts of the spectrum are mostly coding noise
_SHORTEST_SAMPLES = RATE // 5
_PEAK_WIDTH = RATE // 500  # samples on either side
# Correlations, from 0 to 1. Tuned on the sound benchmark, where unrelated sound seldom passes 0.25.
_CLEAR_FIT, GOOD_FIT = 0.3, 0.6
_RIVAL_SHARE = 0.75  # of the best fit; a second peak above this makes it a tone or a loop
_EQUAL_SHARE = 0.95


@dataclass(frozen=True)
class Match:
    offset: float  # seconds by which the sound is early against the pictures
    fit: float
    is_clear: bool  # no other offset fits nearly as well
    is_stretched: bool = False  # only the spectrograms match, so the offset is less exact
    drift: float = 0.0  # seconds a second by which the offset changes, where only the pictures changed speed


def find_match(reference: Signal, output: Signal, expected: float = 0.0) -> Match | None:
    """Of offsets that fit equally, the one nearest to `expected`. None where either side is silent."""
    references, outputs = (full_range(side.samples, side.channels) for side in (reference, output))
    if outputs.shape[1] < _SHORTEST_SAMPLES or not sounds(outputs, FAINT_DB) or not references.any():
        return None
    mix, heard = references.sum(axis=0), outputs.sum(axis=0)
    best = _match(mix, heard, expected)
    # An inverted channel cancels in the mix, on either side.
    if best.fit < GOOD_FIT and len(outputs) > 1:
        heard = heard - 2 * _loudest(outputs)
        best = _better(best, _match(mix, heard, expected))
    if best.fit < GOOD_FIT and len(references) > 1 and mix @ mix < 0.5 * np.einsum("ij,ij", references, references):
        best = _better(best, _match(mix - 2 * _loudest(references), heard, expected))
    return best


def first_sample(offset: float) -> float:
    """Where in a block's reference its output begins."""
    return (REACH_SECONDS + offset) * RATE


def _better(first: Match, second: Match) -> Match:
    return second if second.fit > first.fit else first


def _loudest(samples: np.ndarray) -> np.ndarray:
    return samples[np.argmax(np.einsum("ij,ij->i", samples, samples))]


def _match(reference: np.ndarray, output: np.ndarray, expected: float) -> Match:
    centre = int(np.clip(first_sample(expected), 0, len(reference) - len(output)))
    fits = _fits(reference, output, centre)
    peak = int(np.argmax(fits))
    fit = float(fits[peak])
    rival = max(fits[: max(peak - _PEAK_WIDTH, 0)].max(initial=0), fits[peak + _PEAK_WIDTH + 1 :].max(initial=0))
    if rival >= _EQUAL_SHARE * fit:
        equals = np.flatnonzero(fits >= _EQUAL_SHARE * fit)
        first = max(int(equals[np.argmin(np.abs(equals - centre))]) - 2, 0)
        peak = first + int(np.argmax(fits[first : first + 5]))
    is_clear = bool(fit >= _CLEAR_FIT and rival < _RIVAL_SHARE * fit)
    return Match((peak + _between_samples(fits, peak)) / RATE - REACH_SECONDS, fit, is_clear)


def _fits(reference: np.ndarray, output: np.ndarray, centre: int) -> np.ndarray:
    """The size of the correlation coefficient for each place in the reference at which the output may begin."""
    power = _spectrum(output) + _spectrum(reference[max(centre - RATE // 2, 0) : centre + len(output) + RATE // 2])
    gains = _BAND / np.sqrt(power + _WHITENING_RANGE * power.max() + 1e-20)
    taps = np.roll(irfft(gains / gains.max()), _TAPS // 2) * _WINDOW
    size = -(-len(reference) // 4096) * 4096
    white_output = np.convolve(output, taps, "valid")
    spectrum = rfft(reference, size) * rfft(taps, size)
    white_reference = irfft(spectrum, size)[_TAPS - 1 : len(reference)]
    places = len(reference) - len(output) + 1
    products = irfft(spectrum * rfft(white_output, size).conj(), size)[_TAPS - 1 :][:places]
    sums = np.concatenate([[0], np.cumsum(np.square(white_reference), dtype=np.float64)])
    energies = (sums[len(white_output) :] - sums[:places]).astype(np.float32)
    energies += 1e-6 * energies.max()  # or rounding would correlate with silence
    return np.abs(products) / (np.sqrt(energies * (white_output @ white_output)) + np.float32(1e-20))


def _spectrum(samples: np.ndarray) -> np.ndarray:
    """The share of the power at each frequency."""
    frames = samples[: len(samples) // _TAPS * _TAPS].reshape(-1, _TAPS)
    power = np.square(np.abs(rfft(frames * _WINDOW))).sum(axis=0)
    return power / (power.sum() + np.float32(1e-20))


def _between_samples(fits: np.ndarray, peak: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    if not 0 < peak < len(fits) - 1:
        return 0.0
    before, at, after = map(float, fits[peak - 1 : peak + 2])
    bend = 2 * at - before - after
    return min(max((after - before) / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0
