"""Resampling and EBU R128 metering, by FFmpeg's filters."""

import math
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from streamqa.media.graphs import untie_graphs

_MOST_SAMPLES = 32_768  # in one frame; each filter keeps buffers for the largest that it has seen
_OVERSAMPLED_RATE = 176_400  # ITU-R BS.1770 asks for four times 44.1 or 48 kHz, or their like
_SILENCE_LUFS = -120.691  # what FFmpeg's meter shows when it has had only zeros


@dataclass(frozen=True)
class SampleFormat:
    rate: int
    layout: str  # FFmpeg's name for it
    channels: tuple[str, ...]  # FFmpeg's names, such as FL; empty names where the layout does not say


class SoundFilter:
    """A chain of filters that takes and gives arrays of channels by samples."""

    def __init__(self, format: SampleFormat, *filters: tuple[str, str]) -> None:
        self._format, self._samples = format, 0
        self._graph = graph = av.filter.Graph()
        graph.threads = 1
        weakref.finalize(self, untie_graphs, graph).atexit = False
        # Packed, because PyAV mishandles more than eight planes.
        source = graph.add_abuffer(None, format.rate, "flt", format.layout, time_base=Fraction(1, format.rate))
        graph.link_nodes(source, *(graph.add(*each) for each in filters), graph.add("abuffersink")).configure()

    def frames(self, samples: np.ndarray) -> Iterator[av.AudioFrame]:
        for start in range(0, samples.shape[1], _MOST_SAMPLES):
            yield from self._run(samples[:, start : start + _MOST_SAMPLES])

    def _run(self, samples: np.ndarray) -> list[av.AudioFrame]:
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples.T).reshape(1, -1), "flt", self._format.layout)
        frame.sample_rate, frame.pts = self._format.rate, self._samples
        self._samples += frame.samples
        self._graph.push(frame)
        frames = []
        while True:
            try:
                frames.append(self._graph.pull())
            except av.BlockingIOError:
                return frames  # type: ignore[return-value]


class Resampler(SoundFilter):
    def __init__(self, format: SampleFormat, rate: int, high_pass_hz: int = 0) -> None:
        high_pass = [("highpass", f"f={high_pass_hz}")] if high_pass_hz else []
        super().__init__(format, ("aresample", str(rate)), *high_pass, ("aformat", "sample_fmts=flt"))

    def run(self, samples: np.ndarray) -> np.ndarray:
        parts = [frame.to_ndarray().reshape(-1, len(samples)).T for frame in self.frames(samples)]
        return parts[0] if len(parts) == 1 else np.concatenate([samples[:, :0], *parts], axis=1)


@dataclass(frozen=True, slots=True)
class Reading:
    """What the meter shows at the end of a tenth of a second."""

    stamp: float
    momentary: float  # LUFS over 0.4 s
    short_term: float | None  # LUFS over 3 s; None until the meter has run that long
    true_peak: float  # of full scale; 0 where it was not asked for


class LoudnessMeter:
    def __init__(self, format: SampleFormat, true_peak: bool) -> None:
        self.format = format
        self._r128 = SoundFilter(format, ("ebur128", "metadata=1"))
        # The filter's own true peak costs twice as much, and cannot forget what was read ahead of the pictures.
        factor = -(-_OVERSAMPLED_RATE // format.rate)
        self._oversampler = Resampler(format, format.rate * factor) if true_peak else None
        self._fed = self._readings = 0
        self._peak = 0.0

    def run(self, samples: np.ndarray, stamp: float) -> list[Reading]:
        """`stamp` is the first sample's."""
        for frame in self._oversampler.frames(samples) if self._oversampler else ():
            fine = frame.to_ndarray()
            self._peak = max(self._peak, float(fine.max()), -float(fine.min()))
        origin, readings = stamp - self._fed / self.format.rate, []
        self._fed += samples.shape[1]
        for frame in self._r128.frames(samples):
            if "lavfi.r128.M" in (shown := frame.metadata):
                self._readings += 1
                end = origin + ((frame.pts or 0) + frame.samples) / self.format.rate
                short_term = _loudness(shown["lavfi.r128.S"]) if self._readings >= 30 else None
                readings.append(Reading(end, _loudness(shown["lavfi.r128.M"]), short_term, self._peak))
        self._peak *= not readings
        return readings


def _loudness(shown: str) -> float:
    """The meter keeps a running sum of power. In digital silence, rounding can take it below zero, which gives NaN."""
    lufs = float(shown)
    return max(lufs, _SILENCE_LUFS) if math.isfinite(lufs) else _SILENCE_LUFS
