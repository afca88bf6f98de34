"""Follows the error between sound and pictures, and raises `lip_sync` while it is out of tolerance."""

from dataclasses import dataclass

from streamqa.sound.block import Block, Finding, Instant
from streamqa.sound.matching import Match
from streamqa.text.sync import sync_words

_AGREEING_SECONDS = 0.01  # one clear peak can be chance, or a repeated bar of music; two that agree are not
_AGREEING_STRETCHED_SECONDS = 0.02  # time-stretching moves each piece of the audio by about so much
_LASTING_SECONDS = 2.0
_LEAST_MEASUREMENTS = 3
_OVER_MEASUREMENTS = 2
# Measuring is not exact, and an error of exactly one frame often equals the tolerance.
_RAISING_MARGIN_SECONDS, _CLEARING_MARGIN_SECONDS = 0.001, 0.0005


@dataclass(frozen=True)
class Measurement:
    start: Instant
    end: float
    offset: float  # seconds; positive where the sound is early


@dataclass
class _Excursion:
    start: Instant
    least: float  # the errors nearest to zero and furthest from it
    most: float
    end: float = 0.0
    total: float = 0.0
    measurements: int = 0
    inside: int = 0  # measurements within tolerance since the last one outside
    announced: bool = False


class SyncFollower:
    """Turns matches into measurements that can be believed."""

    def __init__(self) -> None:
        self._latest: Measurement | None = None
        self._unconfirmed: Measurement | None = None

    @property
    def offset(self) -> float | None:
        """The latest. It stands while there is no evidence."""
        return self._latest.offset if self._latest else None

    def add(self, block: Block, match: Match | None) -> list[Measurement]:
        if match is None or not match.is_clear or not block.paired:
            return []
        measured = Measurement(block.instant(), block.time + block.seconds, match.offset)
        measurements = [measured]
        if not _follows(self._latest, block, match):
            if not block.moving:  # it may be the pictures that have moved, unseen
                return []
            earlier, self._unconfirmed = self._unconfirmed, measured
            if earlier is None or not _follows(earlier, block, match):
                return []
            measurements.insert(0, earlier)
        self._latest, self._unconfirmed = measured, None
        return measurements


class LipSyncDetector:
    def __init__(self, early_seconds: float, late_seconds: float) -> None:
        self._early, self._late = early_seconds, late_seconds
        self._excursion: _Excursion | None = None

    def add(self, measured: Measurement) -> list[Finding]:
        offset, excursion = measured.offset, self._excursion
        margin = _CLEARING_MARGIN_SECONDS if excursion and excursion.announced else _RAISING_MARGIN_SECONDS
        if -self._late - margin <= offset <= self._early + margin:
            if excursion is None:
                return []
            excursion.inside += 1
            return self.close() if excursion.inside >= _OVER_MEASUREMENTS or not excursion.announced else []
        findings = self.close() if excursion and excursion.most * offset < 0 else []
        excursion = self._excursion = self._excursion or _Excursion(measured.start, offset, offset)
        excursion.least, excursion.most = min(excursion.least, offset, key=abs), max(excursion.most, offset, key=abs)
        excursion.end, excursion.inside = measured.end, 0
        excursion.total += offset
        excursion.measurements += 1
        lasted = excursion.end - excursion.start.time > _LASTING_SECONDS - 1e-3
        if lasted and excursion.measurements >= _LEAST_MEASUREMENTS and not excursion.announced:
            excursion.announced = True
            findings.append(_finding(excursion, active=True))
        return findings

    def close(self) -> list[Finding]:
        excursion, self._excursion = self._excursion, None
        return [_finding(excursion, active=False)] if excursion and excursion.announced else []


def _follows(earlier: Measurement | None, block: Block, match: Match) -> bool:
    """Whether an earlier measurement predicts this match."""
    if earlier is None:
        return False
    predicted = earlier.offset + match.drift * (block.time - earlier.start.time)
    return abs(predicted - match.offset) < (_AGREEING_STRETCHED_SECONDS if match.is_stretched else _AGREEING_SECONDS)


def _finding(excursion: _Excursion, active: bool) -> Finding:
    steady = abs(excursion.most - excursion.least) < _AGREEING_SECONDS
    errors = (excursion.total / excursion.measurements,) if steady else (excursion.least, excursion.most)
    detail = sync_words(*(1000 * error for error in errors))
    return Finding("lip_sync", excursion.start, excursion.end, detail, active)
