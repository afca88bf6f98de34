"""Merges the events of one input into incidents, and says when each is due to be written. No I/O and no clock.

Times are `time.monotonic()` values, like the arrival of packets.
"""

from collections import Counter, deque
from dataclasses import dataclass, field

from streamqa.daemon.incidents.store import Incident, new_key
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.results import Event, FrameResult

MERGE_SECONDS = 30.0  # an event this soon after the last belongs to the same incident
LONGEST_STORM_SECONDS = 900.0  # after which the next event gets evidence of its own
BEFORE_SECONDS = 4.0
AFTER_SECONDS = 3.0
LONGEST_AFTER_START_SECONDS = 7.0  # the rings hold 15 s beyond the delay, and a clip starts at a keyframe
UPDATE_SECONDS = 5.0
_TELLING_SECONDS = 4.0  # how long a frame may wait for the event that it shows


@dataclass(frozen=True)
class Moment:
    """What to capture as evidence."""

    start: float
    until: float
    delay: float  # of the output behind the reference
    frame: FrameResult | None


@dataclass(frozen=True)
class Write:
    incident: Incident
    moment: Moment | None  # None where the evidence is stored already


@dataclass
class _Storm:
    start: float
    unix_offset: float
    gravest: Event
    gravest_start: float
    gravest_end: float
    end: float
    frame: FrameResult | None = None
    captured: bool = False
    id: str = field(default_factory=new_key)
    counts: Counter[str] = field(default_factory=Counter)
    active: set[int] = field(default_factory=set)
    totals: dict[str, tuple[int, float, float]] = field(default_factory=dict)  # by metric: frames, sum, worst
    last_counted_frame: int = -1
    written: Incident | None = None
    written_at: float = 0.0


class Merger:
    def __init__(self, channel: str, input: str, first_metric: str) -> None:
        self._channel, self._input, self._metric = channel, input, METRICS[first_metric]
        self._storms: list[_Storm] = []  # only the last can still grow
        self._scores: deque[tuple[int, float, dict[str, float]]] = deque()
        # Frames pin their pictures, so only the latest of each status and the worst of late are kept.
        self._telling: dict[str, FrameResult] = {}
        self._delay = 0.0

    def add_frame(self, frame: FrameResult) -> None:
        arrival = frame.arrival or 0.0
        self._delay = self._delay if frame.delay is None else frame.delay
        if frame.scores:
            self._scores.append((frame.frame, arrival, frame.scores))
            while arrival - self._scores[0][1] > MERGE_SECONDS + UPDATE_SECONDS:
                self._scores.popleft()
        if frame.pair is None:
            return
        self._telling = {
            role: kept for role, kept in self._telling.items() if arrival - (kept.arrival or 0) < _TELLING_SECONDS
        }
        self._telling[frame.status] = frame
        if frame.scores and ("worst" not in self._telling or self._is_worse(frame, self._telling["worst"])):
            self._telling["worst"] = frame
        if self._storms and not self._storms[-1].captured:
            self._offer(self._storms[-1], frame)

    def add_event(self, event: Event, now: float, unix_time: float) -> None:
        if not EVENT_KINDS[event.kind].is_fault:
            return
        start = now - event.duration if event.arrival is None else event.arrival
        end = min(start + event.duration, now)
        storm = self._storms[-1] if self._storms else None
        if storm is None or not (storm.active or _takes(storm, start)):
            storm = _Storm(start, unix_time - now, event, start, end, end)
            self._storms.append(storm)
        is_new = event.serial not in storm.active
        if is_new:
            storm.counts[event.kind] += 1
        (storm.active.add if event.active else storm.active.discard)(event.serial)
        storm.start, storm.end = min(storm.start, start), max(storm.end, end)
        if EVENT_KINDS[event.kind].severity > EVENT_KINDS[storm.gravest.kind].severity:
            storm.gravest, storm.gravest_start, storm.frame, storm.captured = event, start, None, False
        if event.serial == storm.gravest.serial:
            storm.gravest, storm.gravest_end = event, end
        if not storm.captured:
            for frame in self._telling.values():
                self._offer(storm, frame)

    def due(self, now: float, closing: bool = False) -> list[Write]:
        """What should be written now. With `closing`, everything, as it stands."""
        writes = [write for storm in self._storms if (write := self._write_of(storm, now, closing))]
        self._storms = [
            storm
            for storm in self._storms
            if storm.active or not storm.captured or now - storm.end < MERGE_SECONDS + UPDATE_SECONDS
        ]
        return writes

    def _write_of(self, storm: _Storm, now: float, closing: bool) -> Write | None:
        moment = None
        if not storm.captured:
            end = now if storm.gravest.active else storm.gravest_end
            until = min(end + AFTER_SECONDS, storm.gravest_start + LONGEST_AFTER_START_SECONDS)
            if now < until + max(-self._delay, 0) and not closing:
                return None
            moment = Moment(storm.gravest_start, until, self._delay, storm.frame)
            storm.captured, storm.frame = True, None
        elif now - storm.written_at < UPDATE_SECONDS and not closing:
            return None
        incident = self._incident(storm, now if storm.active else storm.end, bool(storm.active) and not closing)
        if moment is None and incident == storm.written:
            return None
        storm.written, storm.written_at = incident, now
        return Write(incident, moment)

    def _incident(self, storm: _Storm, end: float, ongoing: bool) -> Incident:
        for frame, arrival, scores in self._scores:
            if frame > storm.last_counted_frame and storm.start - BEFORE_SECONDS <= arrival <= end + AFTER_SECONDS:
                storm.last_counted_frame = frame
                for name, score in scores.items():
                    frames, total, worst = storm.totals.get(name, (0, 0.0, score))
                    storm.totals[name] = (
                        frames + 1,
                        total + score,
                        score if METRICS[name].is_worse(score, worst) else worst,
                    )
        return Incident(
            id=storm.id,
            channel=self._channel,
            input=self._input,
            kind=storm.gravest.kind,
            started=round(storm.start + storm.unix_offset, 3),
            ended=round(end + storm.unix_offset, 3),
            ongoing=ongoing,
            detail=storm.gravest.detail,
            events=dict(storm.counts),
            scores={
                name: {"mean": round(total / frames, 6), "worst": round(worst, 6)}
                for name, (frames, total, worst) in storm.totals.items()
            },
        )

    def _offer(self, storm: _Storm, frame: FrameResult) -> None:
        """Keep the frame that shows the gravest event best: the last with its status, or the one that scored worst."""
        since_start = (frame.arrival or 0) - storm.gravest_start
        if not -_TELLING_SECONDS <= since_start <= LONGEST_AFTER_START_SECONDS:
            return
        kept, status = storm.frame, EVENT_KINDS[storm.gravest.kind].frame_status
        if status:
            within = since_start >= 0 and (storm.gravest.active or (frame.arrival or 0) <= storm.gravest_end)
            better = frame.status == status and (kept is None or within)
        else:
            better = kept is None or self._is_worse(frame, kept)
        if better:
            storm.frame = frame

    def _is_worse(self, frame: FrameResult, than: FrameResult) -> bool:
        own, other = frame.scores.get(self._metric.name), than.scores.get(self._metric.name)
        return own is not None and (other is None or self._metric.is_worse(own, other))


def _takes(storm: _Storm, start: float) -> bool:
    return start - storm.end <= MERGE_SECONDS and start - storm.start <= LONGEST_STORM_SECONDS
