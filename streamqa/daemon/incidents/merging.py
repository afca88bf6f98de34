"""Merges the events of one input into incidents, and says when each is due to be written. No I/O and no clock.

Times are `time.monotonic()` values, like the arrival of packets.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from streamqa.daemon.incidents.store import Incident, new_key
from streamqa.metrics.registry import METRICS, Metric
from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.results import REFERENCE, UNREFERENCED, Event, FrameResult

MERGE_SECONDS = 30.0  # an event this soon after the last belongs to the same incident
LONGEST_INCIDENT_SECONDS = 900.0  # after this, the next event starts a new incident with new evidence
BEFORE_SECONDS = 4.0  # of clips and scores before the event
AFTER_SECONDS = 3.0  # and after it
LONGEST_AFTER_START_SECONDS = 7.0  # the rings hold 15 s beyond the delay, and a clip starts at a keyframe
UPDATE_SECONDS = 5.0  # between writes of an ongoing incident
# An encoder that restarts may come back with these. They need their own evidence, which the outage's would hide.
_SETTINGS = ("lip_sync", "sound_mismatch", "loudness", "colour", "judder")
_KEEP_FRAME_SECONDS = 4.0  # an event is reported after its frames, so they are kept this long


@dataclass(frozen=True)
class Moment:
    """What to capture as evidence, in the output's times."""

    start: float
    until: float
    delay: float  # of the output behind the reference
    frame: FrameResult | None


@dataclass(frozen=True)
class Write:
    incident: Incident
    moment: Moment | None  # None where the evidence is stored already


class _Score(NamedTuple):
    value: float
    left_out: bool

    def is_worse(self, than: "_Score", metric: Metric) -> bool:
        """A frame that is left out is the worst only if there is no other frame."""
        return than.left_out if self.left_out != than.left_out else metric.is_worse(self.value, than.value)


@dataclass
class _EventGroup:
    start: float
    unix_offset: float
    worst: Event
    worst_start: float
    worst_end: float
    end: float
    frame: FrameResult | None = None
    captured: bool = False
    id: str = field(default_factory=new_key)
    counts: Counter[str] = field(default_factory=Counter)
    active: set[int] = field(default_factory=set)
    totals: dict[str, tuple[int, float]] = field(default_factory=dict)  # by metric: frames and sum
    worst_scores: dict[str, _Score] = field(default_factory=dict)
    last_counted_frame: int = -1
    written: Incident | None = None
    written_at: float = 0.0


class Merger:
    def __init__(self, channel: str, input: str, first_metric: str, late_seconds: float = 0.0) -> None:
        """An event may be told `late_seconds` after its time: the reference's, when a delayed output gets there."""
        self._kept_seconds = MERGE_SECONDS + UPDATE_SECONDS + late_seconds
        self._channel, self._input, self._metric = channel, input, METRICS[first_metric]
        self._groups: list[_EventGroup] = []  # only the last takes new events
        self._scores: deque[tuple[int, float, dict[str, float], bool]] = deque()
        # A frame holds its pictures in memory, so only the latest of each status and the worst recent one are kept.
        self._recent_frames: dict[str, FrameResult] = {}
        self._delay = 0.0

    def add_frame(self, frame: FrameResult) -> None:
        arrival = frame.arrival or 0.0
        self._delay = self._delay if frame.delay is None else frame.delay
        if frame.scores:
            self._scores.append((frame.frame, arrival, frame.scores, frame.left_out))
            while arrival - self._scores[0][1] > MERGE_SECONDS + UPDATE_SECONDS:
                self._scores.popleft()
        if frame.pair is None:
            return
        self._recent_frames = {
            role: kept
            for role, kept in self._recent_frames.items()
            if arrival - (kept.arrival or 0) < _KEEP_FRAME_SECONDS
        }
        self._recent_frames[frame.status] = frame
        if frame.scores and ("worst" not in self._recent_frames or self._is_worse(frame, self._recent_frames["worst"])):
            self._recent_frames["worst"] = frame
        if self._groups and not self._groups[-1].captured:
            self._consider_frame(self._groups[-1], frame)

    def add_event(self, event: Event, now: float, unix_time: float) -> None:
        if not EVENT_KINDS[event.kind].is_fault:
            return
        start = now - event.duration if event.arrival is None else event.arrival
        end = min(start + event.duration, now)
        group = next((group for group in self._groups if event.serial in group.active), None) or self._open_to(
            event, start
        )
        if group is None:
            group = _EventGroup(start, unix_time - now, event, start, end, end)
            self._groups.append(group)
        is_new = event.serial not in group.active
        if is_new:
            group.counts[event.kind] += 1
        (group.active.add if event.active else group.active.discard)(event.serial)
        group.start, group.end = min(group.start, start), max(group.end, end)
        if EVENT_KINDS[event.kind].severity > EVENT_KINDS[group.worst.kind].severity:
            group.worst, group.worst_start, group.frame, group.captured = event, start, None, False
        if event.serial == group.worst.serial:
            group.worst, group.worst_end = event, end
        if not group.captured:
            for frame in self._recent_frames.values():
                self._consider_frame(group, frame)

    def due(self, now: float, closing: bool = False) -> list[Write]:
        """What should be written now. With `closing`, everything, as it stands."""
        writes = [write for group in self._groups if (write := self._write_of(group, now, closing))]
        self._groups = [
            group
            for group in self._groups
            if group.active or not group.captured or now - group.end < self._kept_seconds
        ]
        return writes

    def _open_to(self, event: Event, start: float) -> _EventGroup | None:
        """The group that a new event joins."""
        group = self._groups[-1] if self._groups else None
        if group is None or not (group.active or _can_join(group, start)):
            return None
        stands_alone = event.kind in _SETTINGS and group.worst.kind not in _SETTINGS and not group.worst.active
        return None if stands_alone else group

    def _write_of(self, group: _EventGroup, now: float, closing: bool) -> Write | None:
        moment = None
        if not group.captured:
            end = now if group.worst.active else group.worst_end
            until = min(end + AFTER_SECONDS, group.worst_start + LONGEST_AFTER_START_SECONDS)
            if now < until + max(-self._delay, 0) and not closing:
                return None
            shift = self._delay if self._input == REFERENCE else 0.0
            moment = Moment(group.worst_start + shift, until + shift, self._delay, group.frame)
            group.captured, group.frame = True, None
        elif now - group.written_at < UPDATE_SECONDS and not closing:
            return None
        incident = self._incident(group, now if group.active else group.end, bool(group.active) and not closing)
        if moment is None and incident == group.written:
            return None
        group.written, group.written_at = incident, now
        return Write(incident, moment)

    def _incident(self, group: _EventGroup, end: float, ongoing: bool) -> Incident:
        for frame, arrival, scores, left_out in self._scores:
            if frame > group.last_counted_frame and group.start - BEFORE_SECONDS <= arrival <= end + AFTER_SECONDS:
                group.last_counted_frame = frame
                for name, value in scores.items():
                    frames, total = group.totals.get(name, (0, 0.0))
                    group.totals[name], score = (frames + 1, total + value), _Score(value, left_out)
                    if score.is_worse(group.worst_scores.setdefault(name, score), METRICS[name]):
                        group.worst_scores[name] = score
        return Incident(
            id=group.id,
            channel=self._channel,
            input=self._input,
            kind=group.worst.kind,
            started=round(group.start + group.unix_offset, 3),
            ended=round(end + group.unix_offset, 3),
            ongoing=ongoing,
            detail=group.worst.detail,
            events=dict(group.counts),
            scores={
                name: {"mean": round(total / frames, 6), "worst": round(group.worst_scores[name].value, 6)}
                for name, (frames, total) in group.totals.items()
            },
        )

    def _consider_frame(self, group: _EventGroup, frame: FrameResult) -> None:
        """Keep the frame that shows the worst event best: the last with its status, or the one that scored worst."""
        since_start = (frame.arrival or 0) - group.worst_start
        if not -_KEEP_FRAME_SECONDS <= since_start <= LONGEST_AFTER_START_SECONDS:
            return
        kept, status = group.frame, EVENT_KINDS[group.worst.kind].frame_status
        if self._input == REFERENCE:
            better = kept is None or (frame.status == UNREFERENCED and kept.status != UNREFERENCED)
        elif status:
            within = since_start >= 0 and (group.worst.active or (frame.arrival or 0) <= group.worst_end)
            better = frame.status == status and (kept is None or within)
        else:
            better = kept is None or self._is_worse(frame, kept)
        if better:
            group.frame = frame

    def _is_worse(self, frame: FrameResult, than: FrameResult) -> bool:
        own, other = frame.scores.get(self._metric.name), than.scores.get(self._metric.name)
        if own is None or other is None:
            return own is not None
        return _Score(own, frame.left_out).is_worse(_Score(other, than.left_out), self._metric)


def _can_join(group: _EventGroup, start: float) -> bool:
    return start - group.end <= MERGE_SECONDS and start - group.start <= LONGEST_INCIDENT_SECONDS
