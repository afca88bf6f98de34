"""Gives any part of a track as samples, placed by their timestamps."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

import av
import numpy as np

from streamqa.media.sound.decoder import USUAL_LAYOUTS, Piece, SoundDecoder, sample_format
from streamqa.media.sound.filters import LoudnessMeter, Reading, Resampler, SampleFormat
from streamqa.media.sound.ring import PictureTime, SoundRing, Stretch
from streamqa.media.sound.tracks import SoundTrack

_RUN_IN_SECONDS = 0.2  # decoded before what is wanted, for the decoder and the filters to settle
_RUN_ON_SECONDS = 0.05  # and after it, as a resampler holds a little back
_KEPT_SECONDS = 1.5  # before the latest excerpt, so that a small step back decodes nothing twice
_LONGEST_SKIP_SECONDS = 3.0  # a longer one starts afresh instead of decoding what lies between
_UNDECODABLE_PACKETS = 12  # in a row; a shorter run is damage, which a player mutes
_MOST_READINGS = 600


@dataclass(frozen=True)
class Excerpt:
    samples: np.ndarray  # channels by samples, and zero where there are none
    present: np.ndarray  # for each sample, whether there was one
    channels: tuple[str, ...]
    # Seconds from the excerpt's start at which the sound begins and, so far, ends. None if there is none near.
    extent: tuple[float, float] | None
    problem: str = ""  # why sound that has arrived cannot be heard


class _Run:
    """Resampled sound without a gap. Its timestamps may jitter or drift against its samples."""

    def __init__(self, format: SampleFormat, rate: int, high_pass_hz: int) -> None:
        self.format, self._rate = format, rate
        self.samples = np.zeros((len(format.channels), 0), np.float32)
        self._resampler = Resampler(format, rate, high_pass_hz)
        self._forgotten = 0
        self._seconds = 0.0
        self._origins: deque[tuple[float, float]] = deque()  # a piece's middle, and when by it the run began

    def extend(self, samples: np.ndarray, stamp: float) -> None:
        seconds = samples.shape[1] / self.format.rate
        self._origins.append((stamp + seconds / 2, stamp - self._seconds))
        self._seconds += seconds
        self.samples = np.concatenate([self.samples, self._resampler.run(samples)], axis=1)

    def start(self, near: float) -> float:
        """The timestamp of the first sample that is held, as the packets near a timestamp have it."""
        return min(self._origins, key=lambda origin: abs(origin[0] - near))[1] + self._forgotten / self._rate

    def forget_before(self, stamp: float) -> None:
        old = min(max(int((stamp - self.start(stamp)) * self._rate), 0), self.samples.shape[1])
        self.samples, self._forgotten = self.samples[:, old:], self._forgotten + old
        while len(self._origins) > 1 and self._origins[1][0] < stamp:
            self._origins.popleft()


class TrackReader:
    """Reading on from the last excerpt decodes each packet once."""

    def __init__(self, ring: SoundRing, track: SoundTrack, rate: int, high_pass_hz: int = 0) -> None:
        self.ring, self.track = ring, track
        self.meters = self._meters_true_peak = False
        self._rate, self._high_pass_hz = rate, high_pass_hz
        self._stretches: list[Stretch] = []
        self._decoders: list[SoundDecoder] = []
        self._numbers: list[int] = []
        self._runs: list[_Run] = []
        self._meter: LoudnessMeter | None = None
        self._readings: deque[Reading] = deque(maxlen=_MOST_READINGS)
        self._held = (0.0, 0.0)  # the timestamps between which all has been decoded
        self._shift = 0.0  # from the pictures' timestamps to the stretch's, which a wrap can set apart
        self._channels: tuple[str, ...] = ("",)

    def read(self, picture: PictureTime, before: float, seconds: float) -> Excerpt:
        """So many seconds, from `before` the picture on."""
        length = round(seconds * self._rate)
        self.ring.fill(picture)
        if self.ring.has_forgotten(picture):
            return self._excerpt([], length, None, "it can be read only once, and the pictures went too far from it")
        found = [self.ring.locate(stream, picture, max(before, seconds)) for stream in self.track.streams]
        located = [each for each in found if each]
        if len(located) < len(found):
            astray = self.ring.is_arriving(self.track.streams[0], picture)
            return self._excerpt([], length, None, "its timestamps are far from the pictures'" if astray else "")
        stretches, start = [stretch for stretch, _ in located], located[0][1] - before
        self._shift = located[0][1] - picture.stamp
        self._decode(stretches, start, start + seconds)
        placed = [(round((run.start(start + seconds / 2) - start) * self._rate), run) for run in self._runs]
        extent = stretches[0].began - start, stretches[0].end - start
        return self._excerpt(placed, length, extent, "it cannot be decoded" if self.cannot_decode else "")

    def readings(self, since: float, until: float) -> list[Reading]:
        """The meter's, between two of the pictures' timestamps. Each is given once."""
        taken = []
        while self._readings and self._readings[0].stamp - self._shift <= until:
            taken.append(self._readings.popleft())
        return [reading for reading in taken if reading.stamp - self._shift > since]

    def start_metering(self, true_peak: bool) -> None:
        """All that is decoded from now on."""
        self.meters, self._meters_true_peak, self._stretches = True, true_peak, []

    def meter_newest(self, most_seconds: float) -> list[Reading]:
        """The readings of what has arrived since the last call. Not to be mixed with `read`."""
        stretches = list(filter(None, map(self.ring.newest, self.track.streams)))
        if len(stretches) == len(self.track.streams):
            end = stretches[0].end
            start = self._held[1] if stretches == self._stretches else stretches[0].began
            self._decode(stretches, max(start, end - most_seconds), end)
        return self.readings(-math.inf, math.inf)

    def reaches(self, picture: PictureTime, seconds: float) -> bool:
        return all(self.ring.reaches(stream, picture, seconds) for stream in self.track.streams)

    @property
    def cannot_decode(self) -> bool:
        if not self._stretches:
            return False
        return self._decoders[0].failures >= _UNDECODABLE_PACKETS or not self._stretches[0].stream.decoder

    def _decode(self, stretches: list[Stretch], start: float, end: float) -> None:
        if stretches != self._stretches or not self._held[0] <= start <= self._held[1] + _LONGEST_SKIP_SECONDS:
            self._stretches, self._held = stretches, (start, start)
            self._decoders = [SoundDecoder(stretch.stream) for stretch in stretches]
            self._numbers = [self.ring.number_at(stretch, start - _RUN_IN_SECONDS) for stretch in stretches]
            self._runs, self._meter = [], None
            self._readings.clear()
        if end > self._held[1]:
            # Mono streams are taken equally far, although the latest packet of one may have come before another's.
            until = min(end + _RUN_ON_SECONDS, *(stretch.end for stretch in stretches))
            for piece in self._pieces(until - 1e-4):
                self._add(piece)
        self._held = max(self._held[0], start - _KEPT_SECONDS), max(self._held[1], min(end, stretches[0].end))
        for run in self._runs:
            run.forget_before(self._held[0])
        self._runs = [run for run in self._runs[:-1] if run.samples.size] + self._runs[-1:]

    def _pieces(self, until: float) -> list[Piece]:
        decoded = []
        for index, (stretch, decoder) in enumerate(zip(self._stretches, self._decoders, strict=True)):
            packets, self._numbers[index] = self.ring.packets(stretch, self._numbers[index], until)
            decoded.append(decoder.decode(packets))
        return decoded[0] if len(decoded) == 1 else [_merged(pieces) for pieces in zip(*decoded, strict=False)]

    def _add(self, piece: Piece) -> None:
        samples, stamp = piece.samples(), median(piece.starts)
        if not (piece.continues and self._runs):
            self._runs.append(_Run(piece.format, self._rate, self._high_pass_hz))
        self._runs[-1].extend(samples, stamp)
        if self.meters:
            if self._meter is None or self._meter.format != piece.format:
                self._meter = LoudnessMeter(piece.format, self._meters_true_peak)
            self._readings += self._meter.run(samples, stamp)

    def _excerpt(
        self, placed: list[tuple[int, _Run]], length: int, extent: tuple[float, float] | None, problem: str
    ) -> Excerpt:
        """Where the channels change within it, it has those of its middle."""
        placed = [(at, run) for at, run in placed if at < length and at + run.samples.shape[1] > 0]
        if placed:
            middle = [run for at, run in placed if at <= length // 2] or [placed[0][1]]
            self._channels = middle[-1].format.channels
        samples, present = np.zeros((len(self._channels), length), np.float32), np.zeros(length, bool)
        for at, run in placed:
            part, span = run.samples[:, max(-at, 0) : length - at], slice(max(at, 0), at + run.samples.shape[1])
            if run.format.channels == self._channels:
                samples[:, span], present[span] = part, True
            else:  # not silent, and no more is claimed for it
                samples[:, span] = part[np.argmax(np.square(part).sum(axis=1))] if part.size else 0
        return Excerpt(samples, present, self._channels, extent, problem)


def _merged(pieces: tuple[Piece, ...]) -> Piece:
    """Mono streams as the channels of one."""
    first, length = pieces[0], min(piece.length for piece in pieces)
    format = sample_format(first.format.rate, av.AudioLayout(USUAL_LAYOUTS[len(pieces)]))
    samples = np.concatenate([piece.samples()[:1, :length] for piece in pieces])
    return Piece(format, first.continues, [samples], first.starts, length)
