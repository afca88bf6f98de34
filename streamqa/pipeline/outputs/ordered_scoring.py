"""The work that needs one output's frames in order: FFmpeg's filters, the viewer's score, and the detectors."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from streamqa.align.decision import Decision
from streamqa.align.events import UNREFERENCED, Event, Place
from streamqa.align.time.schedule import GAP_PERIODS
from streamqa.media.filter_metrics import filter_metrics, filter_scorer
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.detectors.added_frames import AddedFrames
from streamqa.pipeline.detectors.colour import ColourDetector
from streamqa.pipeline.detectors.degraded_reference import DegradedReference
from streamqa.pipeline.detectors.difficulty import DifficultyMeter
from streamqa.pipeline.detectors.dips import DipDetector
from streamqa.pipeline.detectors.displacement import DisplacementDetector
from streamqa.pipeline.detectors.levels import LevelDetector
from streamqa.pipeline.detectors.speed import SpeedMeter, speed_words
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.jobs import Done
from streamqa.pipeline.outputs.reference_blame import ReferenceBlame
from streamqa.pipeline.outputs.viewer_scoring import ViewerScorer
from streamqa.pipeline.results import FrameResult

_CHUNK_FRAMES = 16  # results, and their pictures, wait for this many to be scored by a filter
_MOST_WAITING = 100
_PRESENT_FRAMES = 1000  # about so many make up the present, in the daemon
_SPEED_TOPIC, _UNCHECKED_TOPIC = "speed", "unchecked frames"


class OrderedScorer:
    def __init__(
        self,
        name: str,
        options: Options,
        notes: Notes,
        threads: int,
        viewer: ViewerScorer | None,
        degraded: DegradedReference | None,
    ) -> None:
        """`degraded` is for a live reference."""
        self.unreferenced = 0  # frames
        self.latest = Place(name, 0, 0.0, 1 / 25)
        self._metrics, self._viewer = options.metrics, viewer
        self._dips = DipDetector(METRICS[options.metrics[0]], options.dip_threshold)
        self._difficulty = DifficultyMeter(METRICS[options.metrics[0]].downsampled)
        self._blame = ReferenceBlame(self._dips, options.metrics[0], degraded) if degraded else None
        self._last_time = math.inf
        self._levels = LevelDetector(notes)
        self._displacement = DisplacementDetector(notes)
        self._colour = ColourDetector()
        self._notes, self._speed, self.added_frames = notes, SpeedMeter(), AddedFrames()
        self._filters = {
            metric: filter_scorer(metric, _CHUNK_FRAMES, options.display, options.every > 1, threads)
            for metric in filter_metrics(options.metrics)
        }
        self._known: dict[str, deque[float]] = {metric: deque() for metric in self._filters}
        self._waiting: deque[Done] = deque()

    def take(self, done: Done) -> Iterator[FrameResult | Event]:
        self.latest = done.place
        if done.decision:
            self._follow_pairing(done.decision)
        if done.levels:
            self._levels.add(done.place.time, done.levels)
        if done.displacement:
            self._displacement.add(done.displacement)
        self._waiting.append(done)
        if done.scored and done.excerpt:
            for metric, scorer in self._filters.items():
                self._known[metric] += scorer.push(done.excerpt)
        if len(self._waiting) > _MOST_WAITING:
            self._flush_filters()
        yield from self._release_waiting()

    def note(self, event: Event) -> None:
        if event.kind == "format_change":  # another size has another usual score, and is an event of its own
            self._dips.forget_level()

    def flush(self) -> Iterator[FrameResult | Event]:
        """No frame will follow for now."""
        self._flush_filters()
        yield from self._release_waiting()
        yield from self._dips.close()
        yield from self._colour.close()
        yield from self._blame.close() if self._blame else ()
        if self._viewer:
            self._viewer.flush()

    def _follow_pairing(self, decision: Decision) -> None:
        notes, added, speed = self._notes, self.added_frames, self._speed.speed
        if decision.status == "matched" and (due := decision.due):
            period = max(decision.place.period, due.frame.period / (1 + due.scan.split))
            self._speed.add(decision.place.time, due.time, period)
        if self._speed.speed not in (speed, 1.0):
            notes.adjust(speed_words(self._speed.speed), _SPEED_TOPIC)
        elif self._speed.speed != speed and notes.keeps_only_current:
            notes.withdraw(_SPEED_TOPIC)
        had_unchecked = added.unchecked
        added.add(decision)
        if notes.keeps_only_current and added.frames > _PRESENT_FRAMES:
            added.forget_half()
        if added.unchecked:
            notes.warn(
                f"{added.unchecked / added.frames:.0%} of the frames were not checked: a rate conversion added them "
                "as new pictures, interpolated or blended, which the reference does not have",
                _UNCHECKED_TOPIC,
            )
        elif had_unchecked:
            notes.withdraw(_UNCHECKED_TOPIC)

    def _flush_filters(self) -> None:
        for metric, scorer in self._filters.items():
            self._known[metric] += scorer.flush()

    def _release_waiting(self) -> Iterator[FrameResult | Event]:
        while self._waiting and (all(self._known.values()) or not self._waiting[0].scored):
            done = self._waiting.popleft()
            if done.scored and self._filters:
                merged = done.result.scores | {metric: known.popleft() for metric, known in self._known.items()}
                done = replace(done, result=replace(done.result, scores={name: merged[name] for name in self._metrics}))
            if self._blame:
                done, events = self._blame.judge(done)
                yield from events
            self.unreferenced += done.result.status == UNREFERENCED
            if self._viewer:
                self._viewer.take(done)
            yield done.result
            if done.colour is not None:
                yield from self._colour.add(done.place, done.colour)
            yield from self._look_for_dip(done)

    def _look_for_dip(self, done: Done) -> list[Event]:
        place, result = done.place, done.result
        if done.decision:
            frame = done.decision.output.frame
            follows_gap, self._last_time = place.time - self._last_time > GAP_PERIODS * place.period, place.time
            self._dips.note_coding(place.time, frame.origin.is_keyframe, frame.damaged, follows_gap)
        if not done.scored or result.pair is None:
            return [] if result.status == "matched" else self._dips.add(place, None)
        difficulty = self._difficulty.measure(result.pair.reference, result.pair.output)
        return self._dips.add(place, None if result.left_out else result.scores.get(self._metrics[0]), difficulty)
