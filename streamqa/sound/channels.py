"""What one block shows of the channels: swapped, missing, inverted, or other sound altogether.

Each check gives True where the block shows the fault, False where it shows that there is none, and nothing where it
cannot tell: two identical channels show neither a swap nor the lack of one. The limits were tuned on the sound
benchmark, down to Opus at 16 kb/s.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.fft import rfft

from streamqa.sound.block import RATE, SOUNDING_DB, Signal
from streamqa.sound.layouts import FRONT, STEREO, channel_words, is_full_range, stereo_downmix
from streamqa.sound.matching import first_sample

_BANDS = 16  # of 250 Hz
_MOMENT, _MUTED_SHARE = RATE // 100, 1e-4  # samples; and of the loudest moment's power
_SOUNDING_POWER = 10 ** (SOUNDING_DB / 10)
# Shares of the output's power that some mix and filtering of the reference gives.
OTHER_SOUND_SHARE, SAME_SOUND_SHARE = 0.3, 0.6
_AUDIBLE_SHARE = 0.003  # of the loudest channel's power; a starved codec may drop a quieter one
_MISSING_GAIN = 0.001  # in power, against the other channels' gain
_OWN_SHARE = 0.05  # of the reference's power that a channel alone must carry for its loss to show in a mix
_LEFT_OUT_WEIGHT = 0.08  # against the heaviest channel's; a downmix gives the centre 0.7
_SWAP_DIFFERENCE = 0.03  # of two channels' power that must lie in their difference for a swap to show
_SWAP_MARGIN = 3.0  # times less error than in the proper order
_INVERTED_CORRELATION, _UPRIGHT_CORRELATION = -0.7, 0.3
_MOST_SURROUND_SHARE = 0.6  # downmixes differ in the level and phase that they give the surrounds


class Fault(NamedTuple):
    name: str  # other, swapped, missing or inverted
    channels: tuple[str, ...] = ()  # in words


OTHER_SOUND = Fault("other")
Evidence = Iterator[tuple[Fault, bool]]


@dataclass(frozen=True)
class Aligned:
    """The spectra of both sides over the same moments, scaled so that their squares sum to each channel's power."""

    reference: np.ndarray
    output: np.ndarray
    reference_channels: tuple[str, ...]
    output_channels: tuple[str, ...]
    is_whole: bool  # neither side lacks a sample

    @classmethod
    def of(cls, reference: Signal, output: Signal, offset: float) -> "Aligned":
        length = output.samples.shape[1]
        exact = min(max(first_sample(offset), 0), reference.samples.shape[1] - length)
        span = slice(int(exact), int(exact) + length)
        due = reference.samples[:, span] * _sounding_moments(output.samples)  # a dropout is not other sound
        spectra = [rfft(samples) * (2**0.5 / length) for samples in (due, output.samples)]
        spectra[0] *= np.exp(2j * np.pi * (exact % 1) * np.fft.rfftfreq(length)).astype(np.complex64)
        is_whole = bool(reference.present[span].all() and output.present.all())
        return cls(spectra[0], spectra[1], reference.channels, output.channels, is_whole)

    @property
    def both_sound(self) -> bool:
        return min(_powers(self.reference).sum(), _powers(self.output).sum()) > _SOUNDING_POWER


def _sounding_moments(samples: np.ndarray) -> np.ndarray:
    """For each sample, whether the sound around it is anywhere near the block's loudest."""
    powers = np.add.reduceat(np.einsum("ij,ij->j", samples, samples), np.arange(0, samples.shape[1], _MOMENT))
    return np.repeat(powers >= _MUTED_SHARE * powers.max(), _MOMENT)[: samples.shape[1]]


def explained_share(source: np.ndarray, result: np.ndarray) -> float:
    """The share of one side's power that a mix of the other's channels gives, with a gain and phase for each band."""
    width = source.shape[1] // _BANDS
    sources, results = (
        side[:, : width * _BANDS].reshape(len(side), _BANDS, width).transpose(1, 0, 2) for side in (source, result)
    )
    adjoint = sources.conj().transpose(0, 2, 1)
    own, cross = (sources @ adjoint).astype(complex), (results @ adjoint).conj().transpose(0, 2, 1)
    own += np.eye(len(source)) * (1e-5 * _powers(source).sum() + 1e-20)
    return float(np.vdot(cross, np.linalg.solve(own, cross)).real / (_powers(result).sum() + 1e-20))


def channel_evidence(aligned: Aligned, offset_is_sure: bool) -> Evidence:
    """For a block that holds the reference's sound. A tone may be half a cycle off, so its offset is not sure."""
    if aligned.reference.shape[1] < RATE // 10 or not (common := _in_common_layout(aligned)):
        return
    reference, output, channels = common
    words = channel_words(channels)
    powers = _powers(reference)
    audible = [
        index
        for index, channel in enumerate(channels)
        if is_full_range(channel) and powers[index] > max(_SOUNDING_POWER, _AUDIBLE_SHARE * powers.max())
    ]
    swaps = dict(_swaps(reference, output, audible))
    yield from ((Fault("swapped", (words[a], words[b])), seen) for (a, b), seen in swaps.items())
    moved = {index for pair, seen in swaps.items() if seen for index in pair}
    audible = [index for index in audible if index not in moved]
    missing = dict(_left_out(aligned)) if offset_is_sure else {}
    for index, seen in _silent(reference, output, audible):
        missing[words[index]] = seen or missing.get(words[index], False)
    yield from ((Fault("missing", (word,)), seen) for word, seen in missing.items())
    is_pair = len(channels) == len(audible) == 2
    if is_pair and _correlation(*reference) < _INVERTED_CORRELATION and _correlation(*output) > -_INVERTED_CORRELATION:
        return  # it is the reference that is out of phase
    if offset_is_sure:
        yield from ((Fault("inverted", (words[index],)), seen) for index, seen in _inverted(reference, output, audible))
    elif is_pair and _correlation(*reference) > -_INVERTED_CORRELATION:
        yield Fault("inverted", ("left or right",)), _correlation(*output) < _INVERTED_CORRELATION


def _in_common_layout(aligned: Aligned) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]] | None:
    """Both sides with the same channels, or None where it is not known how one layout is made from the other."""
    sides = (aligned.reference, aligned.reference_channels), (aligned.output, aligned.output_channels)
    if len(aligned.reference) == len(aligned.output):
        return aligned.reference, aligned.output, aligned.output_channels
    for spectra, channels in sides:
        powers = _powers(spectra)
        surround = sum(power for power, channel in zip(powers, channels, strict=True) if channel not in FRONT)
        if not all(channels) or surround > _MOST_SURROUND_SHARE * powers.sum():
            return None
    reference, output = (stereo_downmix(channels).astype(np.float32) @ spectra for spectra, channels in sides)
    if len(aligned.output) == 1:
        return reference.mean(axis=0, keepdims=True), aligned.output, aligned.output_channels
    return reference, output, STEREO


def _swaps(reference: np.ndarray, output: np.ndarray, audible: list[int]) -> Iterator[tuple[tuple[int, int], bool]]:
    """With one gain for both channels, so that a voice which has only moved to the other side shows too."""
    references, outputs, products = _powers(reference), _powers(output), np.abs(_products(output, reference))
    own = _products(reference, reference)
    for a, b in combinations(range(len(reference)), 2):
        power, heard = references[a] + references[b], outputs[a] + outputs[b]
        if (a in audible or b in audible) and heard > 0 and power - 2 * abs(own[a, b]) > _SWAP_DIFFERENCE * power:
            straight, crossed = (
                1 - product**2 / (power * heard)
                for product in (products[a, a] + products[b, b], products[a, b] + products[b, a])
            )
            if _SWAP_MARGIN * crossed < straight and straight > _SWAP_DIFFERENCE:
                yield (a, b), True
            elif straight < crossed:
                yield (a, b), False


def _silent(reference: np.ndarray, output: np.ndarray, audible: list[int]) -> Iterator[tuple[int, bool]]:
    gains = _powers(output)[audible] / _powers(reference)[audible]
    overall = _powers(output).sum() / _powers(reference).sum()
    yield from ((index, bool(gain < _MISSING_GAIN * overall)) for index, gain in zip(audible, gains, strict=True))


def _left_out(aligned: Aligned) -> Iterator[tuple[str, bool]]:
    """Front channels that went into no channel of the output, as the centre does not in a careless downmix."""
    own = _products(aligned.reference, aligned.reference)
    total = np.trace(own)
    inverse = np.linalg.inv(own + 1e-4 * total * np.eye(len(own)))
    mix = _products(aligned.output, aligned.reference) @ inverse
    if np.trace(mix @ own @ mix.T) < 0.9 * _powers(aligned.output).sum():  # it is more than a plain mix
        return
    weights, channels = np.abs(mix).max(axis=0), aligned.reference_channels
    for index, word in enumerate(channel_words(channels)):
        if channels[index] in FRONT and 1 / inverse[index, index] > _OWN_SHARE * total:
            yield word, bool(weights[index] < _LEFT_OUT_WEIGHT * weights.max())


def _inverted(reference: np.ndarray, output: np.ndarray, audible: list[int]) -> Iterator[tuple[int, bool]]:
    for index in audible:
        correlation = _correlation(reference[index], output[index])
        if not _INVERTED_CORRELATION <= correlation <= _UPRIGHT_CORRELATION:
            yield index, correlation < 0


def _powers(spectra: np.ndarray) -> np.ndarray:
    return np.square(np.abs(spectra)).sum(axis=1, dtype=np.float64)


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first @ second.conj().T).real.astype(np.float64)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second).real) / (float(np.linalg.norm(first)) * float(np.linalg.norm(second)) + 1e-20)
