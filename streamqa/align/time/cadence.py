"""Tells a drop or repeat from the skips and repeats that a change of frame rate makes.

A picture's lead is its reference time minus the time at which the output first shows it. A rate conversion keeps the
leads within a band one frame wide. A fault moves the band for good.
"""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from streamqa.align.events import Place
from streamqa.align.time.schedule import SAME_RATE

_WINDOW_SECONDS = 1.05  # either side of a step; it holds one whole cycle of 24 against 25 frames a second
_LEAST_PICTURES = 3
_LOOSE_WINDOW_SECONDS = 0.6
# In frames. Tuned on the tuning clips of benchmarks/pairing.py.
_PLAIN_STEP = 2.6  # no cadence explains this, so there is no need to wait
_SUSPECT_STEP = 0.45
_BAND_MOVES = 0.65
_WIDEST_BAND = 1.25
_DRIFTED = 0.3  # from here a converter may correct a slow clock with one repeat or skip


@dataclass(frozen=True, slots=True)
class Onset:
    """The first output frame that shows a reference item."""

    place: Place
    time: float  # on the reference's clock
    lead: float
    period: float  # the output's, on the reference's clock
    reference_period: float
    jitter: float
    loose: bool

    @property
    def is_one_for_one(self) -> bool:
        return abs(self.period - self.reference_period) <= SAME_RATE * self.period

    @property
    def band(self) -> float:
        return min(self.period, self.reference_period)


@dataclass(frozen=True, slots=True)
class Shift:
    """A lasting change of the lead: above 0 for a drop."""

    onset: Onset
    seconds: float


class Cadence:
    def __init__(self) -> None:
        self._onsets: deque[Onset] = deque()
        self._judged_until = 0.0
        self._drift = 0.0  # seconds by which a one-for-one stream's lead has crept away

    def excess(self, onset: Onset) -> float:
        """By how much its lead is above the usual one."""
        if not self._onsets or onset.is_one_for_one:
            return onset.lead - self._onsets[-1].lead if self._onsets else 0.0
        return onset.lead - _centre([one for one in self._onsets if one.time > self._onsets[-1].time - _WINDOW_SECONDS])

    def corrects_drift(self, seconds: float, period: float) -> bool:
        return abs(seconds) < 1.5 * period and self._drift * seconds < 0 and abs(self._drift) > _DRIFTED * period

    def add(self, onset: Onset) -> list[Shift]:
        """Slight shifts of a converted rate come a second late, when it is clear that they last."""
        excess = self.excess(onset)
        if onset.is_one_for_one and self._onsets:
            is_step = abs(excess) > onset.band / 2 and not self.corrects_drift(excess, onset.band)
            shifts = self.start_again() + [Shift(onset, excess)] * is_step if is_step or len(self._onsets) > 1 else []
            self._drift = (self._drift + excess * (not is_step)) * (1 - SAME_RATE / _DRIFTED)
            self._onsets = deque([onset])
            return shifts
        plain = abs(excess) > _PLAIN_STEP * max(onset.period, onset.reference_period) + 2 * onset.jitter
        shifts = [*self.start_again(), Shift(onset, excess)] if plain else []
        self._onsets.append(onset)
        return shifts + self._judge(onset.time - _WINDOW_SECONDS)

    def start_again(self) -> list[Shift]:
        """No more will follow at this lead."""
        shifts = self._judge(self._onsets[-1].time) if self._onsets else []
        self._onsets.clear()
        return shifts

    def _judge(self, until: float) -> list[Shift]:
        """The steps up to that time."""
        onsets, since = self._onsets, self._judged_until
        self._judged_until = until
        while onsets and onsets[0].time < min(since, until) - _WINDOW_SECONDS:
            onsets.popleft()
        steps = [
            new
            for old, new in pairwise(onsets)
            if new.time > since and abs(new.lead - old.lead) > _SUSPECT_STEP * new.band
        ]
        if not any(self._shift_at(step) for step in steps if step.time <= until):
            return []
        # A natural skip just before the fault passes the test too, but leaves wider bands.
        step = min(filter(self._shift_at, steps), key=lambda step: sum(map(_width, self._windows(step))))
        shift = Shift(step, self._shift_at(step))
        self._onsets = deque(onset for onset in onsets if onset.time >= step.time)
        return [shift]

    def _windows(self, step: Onset) -> tuple[list[Onset], list[Onset]]:
        near = [onset for onset in self._onsets if abs(onset.time - step.time) <= _WINDOW_SECONDS]
        return [onset for onset in near if onset.time < step.time], [onset for onset in near if onset.time >= step.time]

    def _shift_at(self, step: Onset) -> float:
        """0 unless the band moves there."""
        before, after = self._windows(step)
        if min(len(before), len(after)) < _LEAST_PICTURES:
            return 0.0
        loose = any(onset.loose for onset in (*before, *after))
        if loose and min(side[-1].time - side[0].time for side in (before, after)) < _LOOSE_WINDOW_SECONDS:
            return 0.0
        moves = [edge(onset.lead for onset in after) - edge(onset.lead for onset in before) for edge in (min, max)]
        ratio = max(step.period, step.reference_period) / step.band
        is_whole = abs(ratio - round(ratio)) <= SAME_RATE * ratio  # then the band has no width of its own
        too_wide = is_whole or _width(before + after) > _WIDEST_BAND * step.band + 2 * step.jitter
        moved = moves[0] * moves[1] > 0 and min(map(abs, moves)) > _BAND_MOVES * step.reference_period
        return sum(moves) / 2 if moved and too_wide else 0.0


def _width(onsets: list[Onset]) -> float:
    return max(onset.lead for onset in onsets) - min(onset.lead for onset in onsets)


def _centre(onsets: list[Onset]) -> float:
    return min(onset.lead for onset in onsets) + _width(onsets) / 2
