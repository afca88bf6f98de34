"""One output's way through the pipeline, from its fingerprints to the jobs for the worker pool."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from streamqa.align.aligner import Aligner
from streamqa.align.blind import BlindAligner
from streamqa.align.compare import ALIKE
from streamqa.align.decision import Decision
from streamqa.align.events import REFERENCE, Event, Place
from streamqa.align.lock import Seeker
from streamqa.align.timeline import Interrupted, Timeline, Track
from streamqa.errors import StreamqaError
from streamqa.metrics.registry import METRICS, check_size
from streamqa.pipeline import levels
from streamqa.pipeline.coverage import Coverage, warn_of_flaws
from streamqa.pipeline.feed import Feed
from streamqa.pipeline.input_events import PictureEvents
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.options import Options
from streamqa.pipeline.pace import Pace
from streamqa.pipeline.prepare import Preparer
from streamqa.pipeline.results import FrameResult, OutputStatus, Pair

_IDLE_SECONDS = 0.05
_HOPELESS_SECONDS = 120.0  # of a file beyond the longest delay without one match


@dataclass(frozen=True, slots=True)
class Job:
    result: FrameResult
    place: Place
    make_pair: Callable[[], Pair] | None = None
    scored: bool = False
    measures_levels: bool = False


class Follower:
    def __init__(self, name: str, reference: Feed, output: Feed, options: Options) -> None:
        self.name, self.feeds = name, (reference, output)
        self.notes = Notes(keeps_only_current=options.forever)
        self.finished = False
        self.position = -math.inf  # the reference frame that it has got to
        self._options = options
        self._live = reference.live or output.live
        self._subscriptions = reference.subscribe(), output.subscribe()
        self._tracks = Track(self._subscriptions[0]), Track(self._subscriptions[1])
        self.pace = Pace(*self._subscriptions)
        self._preparer = Preparer(*self._subscriptions, options.downsample, self.notes)
        self._aligner: Aligner | BlindAligner | None = None
        self._coverage = Coverage()
        self._picture_events = PictureEvents(REFERENCE), PictureEvents(name)
        self._passed: list[int | None] = [None, None]  # the last frame of each input whose events were told
        self._place: Place | None = None
        self._start_time: float | None = None
        self._reached_duration = False
        self._given_up = False
        self._turn: int | None = None
        self._next_levels_time = 0.0
        self._needs_motion = any(METRICS[name].needs_motion for name in options.metrics)

    def advance(self) -> Iterator[Job | Event]:
        aligner = self._aligner = self._aligner or self._choose_aligner()
        try:
            told = aligner.advance()
        except Interrupted as interruption:
            told = aligner.release()
            self._tracks[self._subscriptions.index(interruption.args[0])].clear()
        yield from self._pass_on(told)
        if self._live:
            yield from self._keep_up(aligner)
        for subscription, track, floor in zip(self._subscriptions, self._tracks, aligner.floors(), strict=True):
            subscription.move_floor(floor - 1, track.frames[0] if track.frames else None)
        self.position = self._subscriptions[0].floor
        hopeless = (
            not self._coverage.matched
            and self._place
            and self._place.time > self._options.start + self._options.max_delay + _HOPELESS_SECONDS
        )
        self.finished = (
            aligner.finished or self._reached_duration or self._given_up or bool(hopeless and not self._live)
        )

    def conclude(self) -> Iterator[Job | Event]:
        """The last events and the warnings, whether the inputs ended or the run was stopped."""
        aligner = self._aligner
        if aligner is not None:
            # The frames that are left would need pictures, and a stopped run decodes no more.
            yield from self._pass_on([told for told in aligner.release() if isinstance(told, Event)])
        for events, feed in zip(self._picture_events, self.feeds, strict=True):
            if feed.ended and feed.meter.ends_in_error and self._place and not self._reached_duration:
                events.error(self._place)
            yield from events.close()
        cut_at_end = self._reached_duration or not self.finished or self._live
        self._coverage.warn(self.notes, self.feeds[0], self._options.start > 0 or self._live, cut_at_end)
        for side, feed in zip(("reference", "output"), self.feeds, strict=True):
            warn_of_flaws(self.notes, side, feed)
        self._warn_of_pairing()

    def give_up(self, feed: Feed) -> None:
        """From any thread: end this output, as one of its live inputs has not come back."""
        side = "reference" if feed is self.feeds[0] else "output"
        self.notes.warn(f"the {side} was lost and did not come back, so the run ended there")
        self._given_up = True

    def close(self) -> None:
        for subscription in self._subscriptions:
            subscription.close()

    def check_measured(self) -> None:
        """Refuse to call it a result if nothing was really compared."""
        coverage, (reference, output) = self._coverage, (feed.source.label for feed in self.feeds)
        if not coverage.frames and self._options.start and not self._live:
            raise StreamqaError(f"{output}: it ends at {self.feeds[1].meter.seconds:.2f} s, before the start")
        by_chance = (
            isinstance(self._aligner, Aligner) and not self._aligner.was_certain and coverage.foreign > coverage.matched
        )
        if not coverage.matched or by_chance:
            raise StreamqaError(
                f"{output} has no picture in common with {reference}; if they are more than "
                f"{self._options.max_delay:g} s apart try --max-delay, or pair them as they come with --align index"
            )

    def status(self) -> OutputStatus:
        aligned = self._aligner is not None and self._aligner.aligned and all(feed.up for feed in self.feeds)
        aligned = aligned and (self.pace.delay is not None or not all(feed.live for feed in self.feeds))
        return OutputStatus(
            self.name, self.feeds[1].status(), aligned, self.pace.delay if aligned else None, *self.notes.texts()
        )

    def _choose_aligner(self) -> Aligner | BlindAligner:
        options, (reference, output) = self._options, self._tracks
        if not self._live:
            stills = [not Timeline(track).reach(1) for track in self._tracks]
            try:
                check_size(options.metrics, *reference.frames[0].size, options.downsample)
            except StreamqaError as error:
                raise StreamqaError(f"{self.feeds[0].source.label}: {error}") from None
            if all(stills) and options.align == "auto":  # two pictures are compared, whatever they show
                lock = Seeker(reference, output).assume(range(1), 0.0)
                self._preparer.finds_region = lock.likeness >= ALIKE
                return BlindAligner(self.name, reference, output, by_index=True, view=lock.view)
        if options.align == "auto":
            return Aligner(self.name, reference, output, options.max_delay)
        self._preparer.finds_region = False
        return BlindAligner(self.name, reference, output, by_index=options.align == "index")

    def _keep_up(self, aligner: Aligner | BlindAligner) -> Iterator[Job | Event]:
        self.pace.update()
        if not aligner.aligned:
            self.pace.forget_delay()
            self._passed = [None, None] if aligner.idle else self._passed
        if aligner.idle or not all(feed.up for feed in self.feeds):
            for events in self._picture_events:
                yield from events.close()
        if aligner.idle:
            for feed, track in zip(self.feeds, self._tracks, strict=True):
                if feed.live and not feed.up and feed.is_drained:
                    track.clear()
            time.sleep(_IDLE_SECONDS)

    def _pass_on(self, told: list[Decision | Event]) -> Iterator[Job | Event]:
        for item in told:
            if isinstance(item, Decision) and self._start_time is None:
                self._start_time = self._options.start + (item.place.time if self._live else 0.0)
            start = (self._start_time or 0.0) - 1e-6
            end = start + (self._options.duration or math.inf)
            if isinstance(item, Event):
                if item.time < end and item.time + (0 if item.kind == "drop" else item.duration) > start + 2e-6:
                    yield item
            elif item.place.time >= end:
                self._reached_duration = True
            elif item.place.time >= start:
                yield from self._input_events(item)
                yield self._job(item)

    def _input_events(self, decision: Decision) -> Iterator[Event]:
        self._place = decision.place
        for side, pick in enumerate((decision.due, decision.output)):
            track, passed = self._tracks[side], self._passed[side]
            frames = []
            if pick is not None and (passed is None or pick.frame.index > passed):
                first = pick.frame.index if passed is None else max(passed + 1, track.first)
                frames = [
                    *track.frames[max(first - track.first, 0) : max(pick.frame.index - track.first, 0)],
                    pick.frame,
                ]
                self._passed[side] = pick.frame.index
            yield from self._picture_events[side].passing(frames, decision.place)

    def _job(self, decision: Decision) -> Job:
        place, due, matched = decision.place, decision.due, decision.status == "matched"
        wanted = matched and self._is_turn_of(decision)
        self._coverage.count(decision)
        if self._live and (matched or (self.pace.delay is None and decision.status != "foreign")):
            self.pace.note_delay(decision)
        scored = wanted and self.pace.has_time_for(decision)
        is_evidence = self._options.forever and not matched and due is not None and due.item != decision.ref_frame
        make_pair = None
        if scored or (matched and self._needs_motion) or (is_evidence and self.pace.has_time_for(decision)):
            make_pair = self._preparer.prepare(decision, replay=True)
        self._coverage.unavailable += scored and make_pair is None
        scored = scored and make_pair is not None
        measures_levels = (scored and abs(place.time - self._next_levels_time) >= levels.INTERVAL_SECONDS) or (
            scored and self._coverage.matched == 1
        )
        if measures_levels:
            self._next_levels_time = place.time
        result = FrameResult(
            self.name,
            place.frame,
            place.time,
            decision.status,
            decision.ref_frame,
            due.time if due and due.item == decision.ref_frame else None,
            dropped=decision.dropped,
            skipped=wanted and not scored,
            coded_bytes=0
            if decision.output.item & decision.output.scan.split
            else decision.output.frame.origin.coded_bytes,
            arrival=place.arrival,
            delay=self.pace.delay if self._live else None,
        )
        comparable = due is not None and due.frame.origin.look.transfer == decision.output.frame.origin.look.transfer
        return Job(
            result, place, make_pair, scored, measures_levels and comparable and not decision.output.frame.damaged
        )

    def _is_turn_of(self, decision: Decision) -> bool:
        """One frame in so many, counted along the reference, so that all outputs score the same ones."""
        assert decision.due is not None
        period = max(decision.place.period, decision.due.frame.period / (1 + decision.due.scan.split))
        turn, last = math.floor((decision.due.time / period + 0.25) / self._options.every), self._turn
        self._turn = turn
        return self._options.every == 1 or turn != last

    def _warn_of_pairing(self) -> None:
        aligner, notes = self._aligner, self.notes
        if isinstance(aligner, BlindAligner) and aligner.suspect_pairs:
            if self._options.align == "auto":
                notes.warn("the two pictures look unrelated")
            elif aligner.suspect_pairs > 0.02 * self._coverage.matched:
                notes.warn(
                    f"{aligner.suspect_pairs} pairs made by {self._options.align} do not seem to show the same "
                    "picture; --align auto pairs by content"
                )
        if isinstance(aligner, Aligner):
            for doubt in aligner.doubts():
                notes.warn(doubt)
