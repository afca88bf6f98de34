"""Where the reference was lost, damaged, still or black, on its own timeline and for as long as an output may lag."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from streamqa.align.delays import WIDEST_DELAY_SECONDS
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.live.rest import Rest
from streamqa.align.time.timeline import Track

LOST_SECONDS = 0.3  # after a shorter gap the timestamps can be trusted
_STILL_LEVELS = 20  # more than an output is allowed, so that what is still there is still here too
_SHORTEST_REST_SECONDS = 0.4
_KEPT_BEYOND_SECONDS = 30.0

Kind = Literal["lost", "damaged", "still", "black"]


@dataclass(eq=False)
class Span:
    kind: Kind
    start: float
    end: float
    arrival: float | None  # at its start
    reconnected: bool = False  # so it has been reported as an outage already

    @property
    def seconds(self) -> float:
        return self.end - self.start


class ReferenceRecord:
    def __init__(self, track: Track, max_delay: float | None) -> None:
        self.start, self.end = math.inf, -math.inf  # of all that has come
        self.rest = Rest(_STILL_LEVELS)
        self._track = track
        self._kept_seconds = 2 * (WIDEST_DELAY_SECONDS if max_delay is None else max_delay) + _KEPT_BEYOND_SECONDS
        self._spans: dict[Kind, deque[Span]] = {"lost": deque(), "damaged": deque(), "still": deque(), "black": deque()}
        self._last: Fingerprint | None = None

    def update(self) -> None:
        """Take in what the track has gained."""
        track = self._track
        for frame in track.frames[max(self._last.index + 1 - track.first, 0) if self._last else 0 :]:
            self._add(frame)

    def between(self, start: float, end: float, *kinds: Kind) -> Iterator[Span]:
        for kind in kinds:
            for span in reversed(self._spans[kind]):
                if span.end <= start:
                    break
                if span.start <= end:
                    yield span

    def _add(self, frame: Fingerprint) -> None:
        last, end = self._last, frame.time + frame.period
        if last and (frame.after_gap or frame.discontinuous or frame.index != last.index + 1):
            is_lost = frame.discontinuous or frame.time - self.end >= LOST_SECONDS
            span = Span("lost" if is_lost else "damaged", self.end, frame.time, last.arrival, frame.discontinuous)
            self._spans[span.kind].append(span)
        if frame.damaged:
            self._extend("damaged", frame, end, joins=bool(last and last.damaged))
        self.rest.add(frame)
        rests: dict[Kind, Fingerprint | None] = {"still": self.rest.still_from, "black": self.rest.black_from}
        for kind, first in rests.items():
            if first and end - first.time >= _SHORTEST_REST_SECONDS:
                spans = self._spans[kind]
                self._extend(kind, first, end, joins=bool(spans) and spans[-1].start == first.time)
        self._last, self.start, self.end = frame, min(self.start, frame.time), end
        for spans in self._spans.values():
            while spans and spans[0].end < end - self._kept_seconds:
                spans.popleft()

    def _extend(self, kind: Kind, first: Fingerprint, end: float, joins: bool) -> None:
        spans = self._spans[kind]
        if joins and spans:
            spans[-1].end = end
        else:
            spans.append(Span(kind, first.time, end, first.arrival))
