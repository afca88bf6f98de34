"""Pairs one output's frames with the reference's, and turns each pair into a job for the worker pool."""

import math
import time
from collections.abc import Iterator

from streamqa.align.aligner import Aligner
from streamqa.align.decision import Decision
from streamqa.align.delays import Remembered
from streamqa.align.events import REFERENCE, UNREFERENCED, Event, Place
from streamqa.align.fixed import FixedAligner
from streamqa.align.live.aligner import LiveAligner
from streamqa.align.time.finder import LockFinder
from streamqa.align.time.timeline import Interrupted, Timeline, Track
from streamqa.errors import StreamqaError
from streamqa.metrics.registry import check_size
from streamqa.pipeline.detectors.breaks import BreakDetector
from streamqa.pipeline.detectors.coverage import Coverage
from streamqa.pipeline.detectors.degraded_reference import DegradedReference
from streamqa.pipeline.detectors.field_order import FieldOrderDetector
from streamqa.pipeline.detectors.flaws import warn_of_flaws
from streamqa.pipeline.detectors.input_events import PictureEvents
from streamqa.pipeline.detectors.lost_segments import with_lost_segments
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.subscription import Subscription
from streamqa.pipeline.notes import PAIRING_TOPIC, Notes
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.excerpts import ExcerptPlanner
from streamqa.pipeline.outputs.jobs import Job, Planner
from streamqa.pipeline.outputs.no_match import why_no_match
from streamqa.pipeline.outputs.prepare import Preparer
from streamqa.pipeline.outputs.thinning import Thinning
from streamqa.pipeline.results import OutputStatus

_REMARK_SECONDS = 0.5  # between updates of the warnings of a live run
_SUSPECT_SHARE = 0.02  # of the pairs made by number or time
_HELD_BEYOND_SECONDS = 10.0  # a long delay may grow by this much without a new search
_IDLE_SECONDS = 0.05
_HOPELESS_SECONDS = 120.0  # of a file beyond the longest delay without one match


class OutputPairer:
    def __init__(
        self, name: str, reference: Feed, output: Feed, options: Options, remembered: Remembered | None = None
    ) -> None:
        self.name = name
        self.last_delay = remembered.delay if remembered else None
        self.matched_streams: tuple[int, int] | None = None  # the ids of the two that a confirmed lock last paired
        self.has_more_to_try = self.lost_upstream = False  # set by the run, which sees all the outputs
        self._remembered = remembered
        self.degraded = DegradedReference(remembered.detail_gap if remembered else None) if reference.live else None
        self.notes = Notes(keeps_only_current=options.forever)
        self.finished = False
        self.position = -math.inf  # the reference frame that it has got to
        self._options = options
        self._live = reference.live or output.live
        self._subscriptions = Subscription(reference), Subscription(output)
        self._tracks = Track(self._subscriptions[0]), Track(self._subscriptions[1], output.heartbeat.mark)
        self.thinning = Thinning(*self._subscriptions)
        self._preparer = Preparer(*self._subscriptions, options.downsample, self.notes)
        self._aligner: Aligner | FixedAligner | None = None
        self._coverage = Coverage(is_live=self._live)
        self._field_order = FieldOrderDetector(self.notes, *(side.luma for side in self._subscriptions))
        self._planner = Planner(options, self._preparer, self._coverage, self.thinning)
        self._excerpts = ExcerptPlanner(
            options, self._subscriptions[0], self._tracks[0], output, self._preparer, self.thinning
        )
        self._picture_events = PictureEvents(REFERENCE), PictureEvents(name)
        self._breaks = BreakDetector()
        self._in_break = False  # live: the lock then counts as held
        self._place: Place | None = None
        self._start_time: float | None = None
        self._reached_duration = False
        self._given_up = False
        self._remarked_at = -math.inf

    @property
    def feeds(self) -> tuple[Feed, Feed]:
        """The reference's and the output's. They change when a search seeks."""
        return self._subscriptions[0].feed, self._subscriptions[1].feed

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
        self.finished = aligner.finished or self._reached_duration or self._given_up or self._is_hopeless(aligner)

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
        yield from self._field_order.close()
        yield from self._breaks.close()
        cut_at_end = self._reached_duration or not self.finished or self._live
        length = None if cut_at_end or not self._coverage.matched else self._reference_seconds()
        self._coverage.conclude(self.notes, length, self._options.start > 0 or self._live, cut_at_end)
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

    def failure(self) -> str:
        """Why nothing was really compared; empty if something was."""
        coverage, aligner, output = self._coverage, self._aligner, self.feeds[1]
        if not coverage.frames and self._options.start and not self._live:
            return f"{output.source.label}: it ends at {output.meter.seconds:.2f} s, before the start"
        unsure = isinstance(aligner, Aligner) and not aligner.was_confirmed
        if coverage.matched and not (unsure and coverage.foreign > coverage.matched):
            return ""
        return why_no_match(*self.feeds, self._options, aligner.turn if isinstance(aligner, Aligner) else "")

    @property
    def has_matches(self) -> bool:
        return self._coverage.matched > 0

    @property
    def _is_confirmed(self) -> bool:
        return isinstance(self._aligner, Aligner) and self._aligner.is_confirmed

    def status(self) -> OutputStatus:
        aligned = self._aligner is not None and self._aligner.aligned
        aligned = aligned and (self.thinning.delay is not None or not all(feed.live for feed in self.feeds))
        aligned = (aligned or self._in_break) and all(feed.up for feed in self.feeds)
        input, delay = self.feeds[1].status(), self.thinning.delay if aligned else None
        return OutputStatus(
            self.name,
            input,
            aligned,
            delay,
            *self.notes.texts(),
            coverage=self._coverage.share,
            confirmed=self._is_confirmed,
            lost_upstream=self.lost_upstream and not input.up,
            detail_gap=self.degraded.usual_gap if self.degraded else None,
        )

    def _is_hopeless(self, aligner: Aligner | FixedAligner) -> bool:
        """Whether a file has gone on for so long with no match that the rest is not worth reading."""
        options = self._options
        if self._live or self._coverage.matched or self._place is None:
            return False
        is_unsearched = options.max_delay is None and not self._subscriptions[1].can_seek
        if isinstance(aligner, Aligner) and (aligner.has_lock or is_unsearched):
            return False
        return self._place.time > options.start + options.delay_limit + _HOPELESS_SECONDS

    def _reference_seconds(self) -> float | None:
        track = self._tracks[0]
        track.extend_to(track.frames[-1].time + 1)  # its end is usually just ahead
        return self._subscriptions[0].length_seconds()

    def _choose_aligner(self) -> Aligner | FixedAligner:
        options, (reference, output) = self._options, self._tracks
        if not self._live:
            stills = [not Timeline(track).reach(1) for track in self._tracks]
            try:
                check_size(options.metrics, *reference.frames[0].size, options.downsample)
            except StreamqaError as error:
                raise StreamqaError(f"{self.feeds[0].source.label}: {error}") from None
            if all(stills) and options.align == "auto":  # two pictures are compared, whatever they show
                finder = LockFinder(reference, output)
                view = finder.proven(finder.assume(range(1), 0.0)).view
                return FixedAligner(self.name, reference, output, by_index=True, view=view)
        if options.align == "auto" and self.feeds[0].live:
            return LiveAligner(self.name, reference, output, options.max_delay, self._remembered)
        if options.align == "auto":
            return Aligner(self.name, reference, output, options.max_delay)
        return FixedAligner(self.name, reference, output, by_index=options.align == "index")

    def _keep_up(self, aligner: Aligner | FixedAligner) -> Iterator[Job | Event]:
        self.thinning.update()
        if isinstance(aligner, LiveAligner):
            aligner.has_more_to_try = self.has_more_to_try
        if self.thinning.delay is not None and self._is_confirmed:
            self.last_delay = self.thinning.delay
        # The aligner leaves the programme a second before the frames that make it a break are decided.
        is_signalled = any(track.frames[-1].in_break for track in self._tracks if track.frames)
        self._in_break = self._breaks.active or (is_signalled and self.thinning.delay is not None)
        if not aligner.aligned and not self._in_break:
            self.thinning.forget_delay()
        if aligner.idle or not all(feed.up for feed in self.feeds):
            for events in self._picture_events:
                yield from events.close()
            yield from self._field_order.close()
        if aligner.idle:
            yield from self._breaks.close()
        if isinstance(aligner, Aligner) and time.monotonic() > self._remarked_at + _REMARK_SECONDS:
            self._remarked_at = time.monotonic()
            self._remark(aligner)
            for subscription in self._subscriptions:
                subscription.hold(self._delay_to_hold(aligner))
        if aligner.idle:
            for feed, track in zip(self.feeds, self._tracks, strict=True):
                if feed.live and not feed.up and feed.is_drained:
                    track.clear()
            time.sleep(_IDLE_SECONDS)

    def _delay_to_hold(self, aligner: Aligner) -> float:
        if self._options.max_delay is not None or (delay := self.thinning.delay) is None:
            return aligner.reach_seconds
        return max(aligner.reach_seconds, abs(delay) + _HELD_BEYOND_SECONDS)

    def _remark(self, aligner: Aligner) -> None:
        if self.notes.keeps_only_current:
            aligner.forget_what_has_passed()
        for topic, text in aligner.present_remarks().items():
            if text:
                self.notes.warn(text, PAIRING_TOPIC + topic)
            else:
                self.notes.withdraw(PAIRING_TOPIC + topic)

    def _pass_on(self, told: list[Decision | Event]) -> Iterator[Job | Event]:
        for item in self._breaks.relabel(with_lost_segments(told)):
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
                if item.status == UNREFERENCED:
                    yield self._planner.plan_unreferenced(item)
                    continue
                yield from self._field_order.add(item)
                yield self._excerpts.add_to(self._planner.plan(item), item)

    def _input_events(self, decision: Decision) -> Iterator[Event]:
        self._place = decision.place
        if self._live and decision.status == "matched" and decision.due and self._is_confirmed:
            self.matched_streams = decision.due.frame.origin.stream, decision.output.frame.origin.stream
        for events, track, pick in zip(
            self._picture_events, self._tracks, (decision.due, decision.output), strict=True
        ):
            passed = events.passing(track, pick.frame if pick else None, decision.place)
            yield from (event for event in passed if not self._breaks.explains(event))

    def _warn_of_pairing(self) -> None:
        aligner, notes = self._aligner, self.notes
        if isinstance(aligner, FixedAligner) and aligner.suspect_pairs:
            if self._options.align == "auto":
                notes.warn("the two pictures look unrelated")
            elif aligner.suspect_pairs > _SUSPECT_SHARE * self._coverage.matched:
                notes.warn(
                    f"{aligner.suspect_pairs} pairs made by {self._options.align} do not seem to show the same "
                    "picture; --align auto pairs by content"
                )
        if isinstance(aligner, Aligner):
            self._remark(aligner)
            for remark in aligner.final_remarks():
                notes.warn(remark)
