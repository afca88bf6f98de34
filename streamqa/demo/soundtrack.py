"""The generated programme's sound: chimes over the noise of water. It never repeats."""

import numpy as np

from streamqa.demo.programme import RATE
from streamqa.media.encode import SOUND_RATE

FRAME_SAMPLES = SOUND_RATE // RATE
_NOTE_FRAMES, _RINGING_NOTES = 8, 4
_PENTATONIC_HZ = 262 * 2 ** (np.array([0, 2, 4, 7, 9, 12, 14, 16, 19, 21]) / 12)
_CHIME_LEVEL, _DECAY_SECONDS = 0.13, 0.25
_WATER_LEVEL, _WATER_RATE = 0.02, 4000


def sound_of(frame: int) -> np.ndarray:
    """The stereo samples that are played with a frame."""
    knots = FRAME_SAMPLES * _WATER_RATE // SOUND_RATE
    noise = np.hstack([np.random.default_rng([0, each]).standard_normal((2, knots)) for each in (frame, frame + 1)])
    places = np.arange(FRAME_SAMPLES) * knots / FRAME_SAMPLES
    samples = _WATER_LEVEL * np.array([np.interp(places, np.arange(2 * knots), channel) for channel in noise])
    latest = frame // _NOTE_FRAMES
    for note in range(max(latest - _RINGING_NOTES + 1, 0), latest + 1):
        chance = np.random.default_rng([1, note])
        seconds = (frame - note * _NOTE_FRAMES) / RATE + np.arange(FRAME_SAMPLES) / SOUND_RATE
        chime = np.sin(2 * np.pi * chance.choice(_PENTATONIC_HZ) * seconds) * np.exp(-seconds / _DECAY_SECONDS)
        pan = chance.uniform(0.3, 1.27)
        samples += _CHIME_LEVEL * np.outer((np.cos(pan), np.sin(pan)), chime)
    return samples.astype(np.float32)
