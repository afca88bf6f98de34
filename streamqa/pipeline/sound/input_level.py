"""A live input's loudness as it arrives, whether or not its pictures are paired."""

import math
import time

from streamqa.media.sound.reader import TrackReader
from streamqa.media.sound.ring import SoundRing
from streamqa.media.sound.tracks import SoundTrack
from streamqa.sound.block import RATE
from streamqa.sound.loudness import ABSOLUTE_GATE_LUFS

_SILENT_LUFS = -60.0
_SILENT_SECONDS = 2.0  # longer than a pause in speech
_LONGEST_BACKLOG_SECONDS = 12.0


class InputLevel:
    """Both values are None while the input has no sound track."""

    def __init__(self, ring: SoundRing) -> None:
        self.loudness: float | None = None  # short-term, in LUFS
        self.silent: bool | None = None
        self._ring = ring
        self._reader: TrackReader | None = None
        self._quiet_seconds = 0.0
        self._heard_at = -math.inf

    def update(self, track: SoundTrack | None, video_arrival: float | None) -> None:
        """`video_arrival` is the newest picture's, or None if it is down."""
        now = time.monotonic()
        if track is None or video_arrival is None:
            self.loudness = self.silent = self._reader = None
            return
        if self._reader is None or self._reader.track != track:
            self._reader, self._heard_at = TrackReader(self._ring, track, RATE), now
            self._reader.start_metering(true_peak=False)
        try:
            readings = self._reader.meter_newest(_LONGEST_BACKLOG_SECONDS)
        except Exception:  # the comparison meets the same sound, and warns of it
            self.loudness = self.silent = self._reader = None
            return
        for reading in readings:
            self._quiet_seconds = self._quiet_seconds + 0.1 if reading.momentary < _SILENT_LUFS else 0.0
            self._heard_at, self.silent = now, self._quiet_seconds >= _SILENT_SECONDS
            if reading.short_term is not None:
                self.loudness = max(reading.short_term, ABSOLUTE_GATE_LUFS)
        if self._reader.cannot_decode:
            self.loudness = self.silent = None
        elif video_arrival - self._heard_at > self._ring.patience_seconds:
            self.loudness, self.silent = ABSOLUTE_GATE_LUFS, True
