"""Matches a block whose pictures play at another speed than the reference's."""

from dataclasses import replace

import numpy as np
from numpy.fft import irfft, rfft

from streamqa.sound.block import Block, Signal
from streamqa.sound.envelopes import match_stretched
from streamqa.sound.matching import GOOD_FIT, Match, find_match


def match_block(block: Block, expected: float) -> tuple[Block, Match | None]:
    """The audio may have been resampled, time-stretched or left alone. The block gets the reference that fits."""
    match = find_match(block.reference, block.output, expected)
    if block.reference_at_speed is None or match is None:
        return block, match
    match = replace(match, drift=1 - block.speed)
    resampled = replace(block, reference=_resampled(block.reference_at_speed, block.reference.samples.shape[1]))
    resampled_match = find_match(resampled.reference, block.output, expected)
    if resampled_match and resampled_match.fit > match.fit:
        block, match = resampled, resampled_match
    if match.fit >= GOOD_FIT:
        return block, match
    assert block.reference_at_speed
    stretched = match_stretched(block.reference_at_speed, block.output, block.speed)
    # A weak fit of the waveform is to a single piece of stretched audio, so it does not give the block's offset.
    return (resampled, stretched) if stretched else (block, replace(match, is_clear=False))


def _resampled(signal: Signal, length: int) -> Signal:
    count = signal.samples.shape[1]
    samples = irfft(rfft(signal.samples), length) * (length / count)
    return Signal(samples.astype(np.float32), signal.present[np.arange(length) * count // length], signal.channels)
