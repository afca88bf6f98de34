"""One output's sound against its reference's, block by block."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamqa.sound.block import RATE, Block, Finding, Signal
from streamqa.sound.channels import (
    OTHER_SOUND,
    OTHER_SOUND_SHARE,
    SAME_SOUND_SHARE,
    Aligned,
    Fault,
    channel_evidence,
    explained_share,
)
from streamqa.sound.lip_sync import LipSyncDetector, Measurement, SyncFollower
from streamqa.sound.matching import GOOD_FIT, Match, find_match
from streamqa.sound.mismatch import MismatchDetector
from streamqa.sound.silence import SilenceDetector
from streamqa.sound.speed import match_block

_SAME_OFFSET_SECONDS = 0.02  # wide enough for the unevenness of pictures whose rate was converted
_SLIGHT_LAG_SAMPLES = RATE // 200
_SHORTEST_SECONDS = 0.3  # in less, any sound explains much of any other


class SoundComparison:
    def __init__(self, early_seconds: float, late_seconds: float) -> None:
        self.in_doubt = False  # whether the latest block showed any sign of a fault in the channels
        self._follower = SyncFollower()
        self._lip_sync = LipSyncDetector(early_seconds, late_seconds)
        self._silence = SilenceDetector()
        self._mismatch = MismatchDetector()
        self._expected = 0.0  # the offset of the latest match that was clear
        self._latest_offset = 0.0  # of any match
        self._is_paused = False
        self._due_from = -np.inf  # on the output's timeline, since the latest pause

    @property
    def sync(self) -> float | None:
        """Seconds by which the sound is early."""
        return self._follower.offset

    def add(self, block: Block) -> tuple[list[Finding], list[Measurement]]:
        block, match = match_block(self._without_what_lags(block), self._expected)
        evidence = dict(self._channel_evidence(block, match)) if match and not match.is_stretched else {}
        self.in_doubt = any(evidence.values()) or (match is not None and match.fit < GOOD_FIT)
        shown = match.offset if match and self._shows_offset(match) else None
        self._latest_offset = match.offset if match else self._latest_offset
        if match and match.is_clear:
            self._expected = match.offset
        measurements = self._follower.add(block, match)
        findings = self._silence.add(block, shown, evidence.get(OTHER_SOUND, False))
        if not (block.paired and block.steady):
            evidence.pop(OTHER_SOUND, None)
        findings += self._mismatch.add(block, evidence.items())
        for measured in measurements:
            findings += self._lip_sync.add(measured)
        return findings, measurements

    def jump(self) -> list[Finding]:
        """The timestamps jump, so the offsets that follow say nothing of the blocks before."""
        self._due_from = -np.inf
        return self._silence.flush()

    def pause(self) -> list[Finding]:
        """There is nothing to compare for now."""
        self._is_paused = True
        return self._silence.close()

    def close(self) -> list[Finding]:
        """What follows may have nothing to do with what came before."""
        self._follower = SyncFollower()
        return self.pause() + self._mismatch.close() + self._lip_sync.close()

    def _without_what_lags(self, block: Block) -> Block:
        """Late sound still belongs to the other footage when the programme's pictures are back."""
        if self._is_paused:
            self._is_paused, self._due_from = False, block.time - self._expected
        if (lagging := (self._due_from - block.time) * RATE) <= _SLIGHT_LAG_SAMPLES:
            return block
        is_due = np.arange(len(block.known)) >= lagging
        output = replace(block.output, samples=block.output.samples * is_due, present=block.output.present & is_due)
        return replace(block, output=output, known=block.known & is_due)

    def _shows_offset(self, match: Match) -> bool:
        """What is left of a block beside a dropout fits well in many places, so a good fit is not enough."""
        is_expected, is_repeated = (
            abs(match.offset - known) < _SAME_OFFSET_SECONDS for known in (self._expected, self._latest_offset)
        )
        if match.fit < GOOD_FIT:
            return match.is_clear and is_expected
        return match.is_clear or is_expected or is_repeated

    def _channel_evidence(self, block: Block, match: Match) -> Iterator[tuple[Fault, bool]]:
        aligned = Aligned.of(block.reference, block.output, match.offset)
        if block.seconds < _SHORTEST_SECONDS or not (aligned.is_whole and aligned.both_sound):
            return
        share = explained_share(aligned.reference, aligned.output)
        if share >= SAME_SOUND_SHARE:
            yield OTHER_SOUND, False
            yield from channel_evidence(aligned, match.is_clear)
        elif share < OTHER_SOUND_SHARE and match.fit < GOOD_FIT:
            # The reference's own silence must not make other sound of the output's.
            due = Aligned.of(block.reference, block.output, self._expected)
            if due.is_whole and due.both_sound and explained_share(due.reference, due.output) < OTHER_SOUND_SHARE:
                yield OTHER_SOUND, True


def likeness(reference: Signal, output: Signal) -> float | None:
    """From 0 to 1, how much of each side's sound the other holds. None where either is silent."""
    match = find_match(reference, output)
    if match is None or not (aligned := Aligned.of(reference, output, match.offset)).both_sound:
        return None
    return (
        2 * explained_share(aligned.reference, aligned.output) + explained_share(aligned.output, aligned.reference)
    ) / 3
