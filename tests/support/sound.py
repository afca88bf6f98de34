"""Generated sound that behaves like a programme, and files that hold it beside pictures."""

import numpy as np

from tests.support.footage import ffmpeg

RATE = 48000


def voice(seconds, seed, rate=RATE, pauses=True):
    """Syllables of gliding harmonics with breath, and true silence between some. It never repeats."""
    chance, parts = np.random.default_rng(seed), []
    while sum(map(len, parts)) < seconds * rate:
        length = int(chance.uniform(0.12, 0.3) * rate)
        phase = 2 * np.pi * np.cumsum(np.linspace(*chance.uniform(110, 240, 2), length)) / rate
        harmonics = sum(chance.uniform(0.2, 1) / number * np.sin(number * phase) for number in range(1, 9))
        envelope = 0.3 + 0.7 * np.sin(np.linspace(0, np.pi, length))
        parts.append(0.1 * envelope * (harmonics + 0.1 * chance.standard_normal(length)))
        parts.append(np.zeros(int(chance.choice([0, 0, 0.15, 0.35]) * rate * pauses)))
    return np.concatenate(parts)[: round(seconds * rate)].astype(np.float32)


def programme(seconds, seed=0, channels=2, rate=RATE):
    """Another voice in each channel, with no pause."""
    return np.array([voice(seconds, [seed, channel], rate, pauses=False) for channel in range(channels)])


def sine(seconds, dbfs, hertz=1000, rate=RATE, phase=0.0):
    times = np.arange(round(seconds * rate)) / rate
    return (10 ** (dbfs / 20) * np.sin(2 * np.pi * hertz * times + phase)).astype(np.float32)


def shifted(sound, early_seconds, rate=RATE):
    """As long as before, with silence where it lacks."""
    samples = round(early_seconds * rate)
    padded = np.pad(sound, ((0, 0), (max(-samples, 0), max(samples, 0))))
    return padded[:, max(samples, 0) :][:, : sound.shape[1]]


def muted(sound, start, end, rate=RATE):
    copy = sound.copy()
    copy[:, round(start * rate) : round(end * rate)] = 0
    return copy


def raw_input(sound, beside):
    """FFmpeg's options to read an array of channels by samples, from a file beside another."""
    path = beside.with_suffix(".f32")
    sound.T.astype("<f4").tofile(path)
    return ["-f", "f32le", "-ar", RATE, "-ac", len(sound), "-i", path]


def with_sound(pictures, target, tracks, *options, codec="aac"):
    """Copy the pictures, and add a track for each array. `tracks` may be one array."""
    tracks = [tracks] if isinstance(tracks, np.ndarray) else tracks
    inputs, maps = [], ["-map", "0:v"]
    for number, track in enumerate(tracks, 1):
        inputs += raw_input(track, target.with_name(f"{target.stem}-{number}"))
        maps += ["-map", f"{number}:a"]
    ffmpeg("-i", pictures, *inputs, *maps, "-c:v", "copy", "-c:a", codec, "-aac_coder", "fast", *options, target)
    return target
