"""Raises `silence` where the output is silent and the reference sounds.

A pause in speech is silent too, so the reference must be read at the right offset, and that can step at any moment.
A block therefore waits for the next one whose offset is known, and counts as silent only where the reference sounds at
the offsets from before and after it alike.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from streamqa.sound.block import FAINT_DB, RATE, REACH_SECONDS, SOUNDING_DB, Block, Finding, Instant, Signal, decibels
from streamqa.sound.layouts import full_range
from streamqa.sound.matching import first_sample

_CELL = RATE // 200  # samples; levels are taken every 5 ms
_CELL_SECONDS = _CELL / RATE
# Codecs smear sound into both ends of a dropout. So its ends are where the level is down a little, and it is a dropout
# only if enough of it is down a lot. Tuned on the sound benchmark.
_LOST_DB, _SILENT_DB = 12.0, 30.0  # below the level that the reference leads one to expect
_QUIET_DB = -60.0  # dBFS, which silence must be under too
_AUDIBLE_DB = -80.0  # dBFS; what the reference has below this cannot be lost
_SHORTEST_SECONDS, _SHORTEST_SILENT_SECONDS = 0.085, 0.03  # for a dropout of 0.1 s
_SHORTEST_UNMATCHED_SECONDS = 2.0  # of silence, where no offset is known
_GAIN_RANGE_DB = (-20.0, 12.0)
_LONGEST_WAIT_SECONDS = 2.5
_SAME_OFFSET_SECONDS = 0.015
_OTHER_SOUND_SECONDS = 1.5  # on either side of other sound, whose pauses are its own


@dataclass(frozen=True)
class _Offset:
    seconds: float
    picture_delay: float

    def in_block(self, block: Block) -> float:
        """As it would be if the sound had not followed a cut in the pictures."""
        offset = self.seconds + block.picture_delay - self.picture_delay
        return offset if abs(offset) < REACH_SECONDS else self.seconds


@dataclass
class _Silence:
    start: Instant
    end: float = 0.0
    silent_seconds: float = 0.0
    matched_seconds: float = 0.0  # of those, at an offset that is known
    announced: bool = False

    @property
    def is_certain(self) -> bool:
        is_dropout = (
            self.matched_seconds >= _SHORTEST_SILENT_SECONDS and self.end - self.start.time >= _SHORTEST_SECONDS
        )
        return is_dropout or self.silent_seconds >= _SHORTEST_UNMATCHED_SECONDS


class SilenceDetector:
    def __init__(self) -> None:
        self._waiting: deque[tuple[Block, _Offset | None]] = deque()
        self._before: _Offset | None = None
        self._gain_db = 0.0
        self._other_sound_time = -np.inf
        self._silence: _Silence | None = None

    def add(self, block: Block, offset: float | None, is_other_sound: bool) -> list[Finding]:
        """`offset` is None unless this block shows it."""
        own = None if offset is None else _Offset(offset, block.picture_delay)
        if is_other_sound:
            self._other_sound_time = block.time
        findings = []
        while self._waiting and (own or block.time - self._waiting[0][0].time >= _LONGEST_WAIT_SECONDS):
            findings += self._judge(*self._waiting.popleft(), own)
        self._waiting.append((block, own))
        return findings

    def flush(self) -> list[Finding]:
        """Judge the blocks that wait. A silence goes on."""
        findings = []
        while self._waiting:
            findings += self._judge(*self._waiting.popleft(), None)
        return findings

    def close(self) -> list[Finding]:
        return self.flush() + self._end()

    def _judge(self, block: Block, own: _Offset | None, after: _Offset | None) -> list[Finding]:
        known = [offset for offset in (self._before, own, after) if offset]
        self._before = own or self._before
        edges = np.append(np.arange(0, max(len(block.known) - _CELL // 2, 1), _CELL), len(block.known))
        heard = _levels(_summed_power(full_range(block.output.samples, block.output.channels)), edges)
        sums = _reference_power(block.reference, len(block.output.channels))
        due = np.min([_levels(sums, edges + round(first_sample(at))) for at in _offsets(known, block)], axis=0)
        if own:
            self._learn_gain(heard, due)
        loss = due + self._gain_db - heard
        may_be_judged = block.known[edges[:-1]] & block.known[edges[1:] - 1]
        lost = may_be_judged & (loss > _LOST_DB) & (due > _AUDIBLE_DB)
        silent = lost & (loss > _SILENT_DB) & (heard < _QUIET_DB) & (due > SOUNDING_DB)
        ends = ~lost & (heard > _QUIET_DB + min(self._gain_db, 0))
        if not lost.any():
            return self._end() if ends.any() else []
        is_matched = bool(known) and block.time - self._other_sound_time > _OTHER_SOUND_SECONDS
        return self._follow(block, edges / RATE, lost, silent, ends, is_matched)

    def _learn_gain(self, heard: np.ndarray, due: np.ndarray) -> None:
        """What leaks through a mute matches too, but is no change of gain."""
        is_kept = (heard > _QUIET_DB) | ((heard > FAINT_DB) & (heard - due > _GAIN_RANGE_DB[0]))
        if (both := is_kept & (due > due.max() - 20)).any():
            self._gain_db = float(np.clip(np.median((heard - due)[both]), *_GAIN_RANGE_DB))

    def _follow(
        self, block: Block, edges: np.ndarray, lost: np.ndarray, silent: np.ndarray, ends: np.ndarray, is_matched: bool
    ) -> list[Finding]:
        """A pause in the reference neither ends a silence nor lengthens it."""
        findings = []
        for cell in np.flatnonzero(lost | ends):
            if ends[cell]:
                findings += self._end() if self._silence else []
                continue
            start, silence = block.instant(float(edges[cell])), self._silence
            if silence is None or (not silence.silent_seconds and start.time - silence.end > 2.5 * _CELL_SECONDS):
                silence = self._silence = _Silence(start)
            if silent[cell] or not silence.end or start.time - silence.end < 2.5 * _CELL_SECONDS:
                silence.end = block.time + float(edges[cell + 1])
            silence.silent_seconds += _CELL_SECONDS * bool(silent[cell])
            silence.matched_seconds += _CELL_SECONDS * bool(silent[cell] and is_matched)
        if self._silence and self._silence.is_certain and not self._silence.announced:
            self._silence.announced = True
            findings.append(Finding("silence", self._silence.start, self._silence.end, active=True))
        return findings

    def _end(self) -> list[Finding]:
        silence, self._silence = self._silence, None
        return [Finding("silence", silence.start, silence.end)] if silence and silence.is_certain else []


def _offsets(known: list[_Offset], block: Block) -> set[float]:
    """Where the error is the same before and after, the sound has followed any cut in the pictures."""
    if not known or np.ptp([offset.seconds for offset in known]) < _SAME_OFFSET_SECONDS:
        return {min(known, key=lambda it: abs(it.picture_delay - block.picture_delay)).seconds if known else 0.0}
    return {offset.in_block(block) for offset in known}


def _summed_power(samples: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.einsum("ij,ij->j", samples, samples), dtype=np.float64)])


def _reference_power(reference: Signal, output_channels: int) -> np.ndarray:
    """Of what the output should carry: a mono mix may rightly cancel, and unnamed channels may be other programmes."""
    samples = full_range(reference.samples, reference.channels)
    if len(samples) > output_channels and not any(reference.channels):
        samples = samples[:output_channels]
    if output_channels == 1:
        samples = samples.sum(axis=0, keepdims=True) / len(samples) ** 0.5
    return _summed_power(samples)


def _levels(summed_power: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return decibels(np.diff(summed_power[np.clip(edges, 0, len(summed_power) - 1)]) / np.diff(edges))
