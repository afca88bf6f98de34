"""Finds a time-stretched block in the reference. Its waveform is cut and rejoined, but its spectrogram is kept."""

import numpy as np
from numpy.fft import irfft, rfft
from numpy.lib.stride_tricks import sliding_window_view

from streamqa.sound.block import RATE, REACH_SECONDS, Signal
from streamqa.sound.layouts import full_range
from streamqa.sound.matching import Match

_WINDOW = np.hanning(257)[:-1].astype(np.float32)  # 32 ms
_HOP_SAMPLES = 32
_BINS = slice(4, 100)  # 125 Hz to 3.1 kHz
_LOUDNESS_EXPONENT = 0.6  # of the magnitude, so that quiet bands count too
_PEAK_SECONDS = 0.06  # on either side
_CLEAR_FIT = 0.5  # a correlation
_RIVAL_SHARE = 0.75  # of the best fit


def match_stretched(reference: Signal, output: Signal, speed: float) -> Match | None:
    """`reference` reaches `speed` times as far as a block's. None where there is no clear fit."""
    due, heard = _spectrogram(reference, speed), _spectrogram(output, 1.0)
    heard -= heard.mean(axis=0)
    length, places = len(heard), len(due) - len(heard) + 1
    size = 1 << len(due).bit_length()
    products = irfft((rfft(due, size, axis=0) * rfft(heard, size, axis=0).conj()).sum(axis=1), size)[:places]
    sums, squares = (np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0) for each in (due, np.square(due)))
    variation = (squares[length:] - squares[:places] - np.square(sums[length:] - sums[:places]) / length).sum(axis=1)
    variation = np.maximum(variation, 1e-6 * squares[-1].sum() / places)  # or rounding would correlate with silence
    fits = products / (np.sqrt(variation * np.square(heard).sum()) + 1e-20)
    peak = int(np.argmax(fits))
    rival = fits[np.abs(np.arange(places) - peak) > _PEAK_SECONDS * RATE / _HOP_SAMPLES].max(initial=0)
    if fits[peak] < _CLEAR_FIT or rival > _RIVAL_SHARE * fits[peak]:
        return None
    return Match(peak * _HOP_SAMPLES / RATE - REACH_SECONDS, float(fits[peak]), is_clear=True, is_stretched=True)


def _spectrogram(signal: Signal, speed: float) -> np.ndarray:
    """Times by frequencies. The times are those of the signal played at that speed, with its pitch unchanged."""
    mix = np.pad(full_range(signal.samples, signal.channels).sum(axis=0), len(_WINDOW) // 2)
    starts = np.arange(0, signal.samples.shape[1], _HOP_SAMPLES * speed).round().astype(int)
    magnitudes = np.abs(rfft(sliding_window_view(mix, len(_WINDOW))[starts] * _WINDOW)[:, _BINS])
    return magnitudes.astype(np.float64) ** _LOUDNESS_EXPONENT
