"""Pairs one output's frames with the reference's, and turns each pair into a job for the worker pool."""

import math
import time
from collections.abc import Iterator

from streamqa.align.aligner import Aligner
from streamqa.align.compare import ALIKE
from streamqa.align.decision import Decision
from streamqa.align.events import REFERENCE, Event, Place
from streamqa.align.fixed import FixedAligner
from streamqa.align.time.lock import Seeker
from streamqa.align.time.timeline import Interrupted, Timeline, Track
from streamqa.errors import StreamqaError
from streamqa.metrics.registry import check_size
from streamqa.pipeline.detectors.coverage import Coverage, warn_of_flaws
from streamqa.pipeline.detectors.input_events import PictureEvents
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.excerpts import ExcerptPlanner
from streamqa.pipeline.outputs.jobs import Job, Planner
from streamqa.pipeline.outputs.prepare import Preparer
from streamqa.pipeline.outputs.thinning import Thinning
from streamqa.pipeline.results import OutputStatus

_UNCERTAIN = "uncertain"
_IDLE_SECONDS = 0.05
_HOPELESS_SECONDS = 120.0  # of a file beyond the longest delay without one match


class OutputPairer:
    def __init__(self, name: str, reference: Feed, output: Feed, options: Options) -> None:
        self.name, self.feeds = name, (reference, output)
        self.notes = Notes(keeps_only_current=options.forever)
        self.finished = False
        self.position = -math.inf  # the reference frame that it has got to
        self._options = options
        self._live = reference.live or output.live
        self._subscriptions = reference.subscribe(), output.subscribe()
        self._tracks = Track(self._subscriptions[0]), Track(self._subscriptions[1])
        self.thinning = Thinning(*self._subscriptions)
        self._preparer = Preparer(*self._subscriptions, options.downsample, self.notes)
        self._aligner: Aligner | FixedAligner | None = None
        self._coverage = Coverage()
        self._planner = Planner(options, self._preparer, self._coverage, self.thinning)
        self._excerpts = ExcerptPlanner(
            options, self._subscriptions[0], self._tracks[0], output, self._preparer, self.thinning
        )
        self._picture_events = PictureEvents(REFERENCE), PictureEvents(name)
        self._place: Place | None = None
        self._start_time: float | None = None
        self._reached_duration = False
        self._given_up = False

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
            and self._place.time > self._options.start + self._options.delay_limit + _HOPELESS_SECONDS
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

    def failure(self) -> str:
        """Why nothing was really compared; empty if something was."""
        coverage, (reference, output) = self._coverage, (feed.source.label for feed in self.feeds)
        if not coverage.frames and self._options.start and not self._live:
            return f"{output}: it ends at {self.feeds[1].meter.seconds:.2f} s, before the start"
        unsure = isinstance(self._aligner, Aligner) and not self._aligner.was_certain
        if coverage.matched and not (unsure and coverage.foreign > coverage.matched):
            return ""
        return (
            f"{output} has no picture in common with {reference}; if they are more than "
            f"{self._options.delay_limit:g} s apart try --max-delay, or pair them as they come with --align index"
        )

    @property
    def has_matches(self) -> bool:
        return self._coverage.matched > 0

    def status(self) -> OutputStatus:
        aligned = self._aligner is not None and self._aligner.aligned and all(feed.up for feed in self.feeds)
        aligned = aligned and (self.thinning.delay is not None or not all(feed.live for feed in self.feeds))
        return OutputStatus(
            self.name, self.feeds[1].status(), aligned, self.thinning.delay if aligned else None, *self.notes.texts()
        )

    def _choose_aligner(self) -> Aligner | FixedAligner:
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
                return FixedAligner(self.name, reference, output, by_index=True, view=lock.view)
        if options.align == "auto":
            return Aligner(self.name, reference, output, options.delay_limit)
        self._preparer.finds_region = False
        return FixedAligner(self.name, reference, output, by_index=options.align == "index")

    def _keep_up(self, aligner: Aligner | FixedAligner) -> Iterator[Job | Event]:
        self.thinning.update()
        if not aligner.aligned:
            self.thinning.forget_delay()
        if aligner.idle or not all(feed.up for feed in self.feeds):
            for events in self._picture_events:
                yield from events.close()
        if isinstance(aligner, Aligner) and (doubt := aligner.present_doubt):
            self.notes.warn(doubt, _UNCERTAIN)
        else:
            self.notes.withdraw(_UNCERTAIN)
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
                yield self._excerpts.add_to(self._planner.plan(item), item)

    def _input_events(self, decision: Decision) -> Iterator[Event]:
        self._place = decision.place
        for events, track, pick in zip(
            self._picture_events, self._tracks, (decision.due, decision.output), strict=True
        ):
            yield from events.passing(track, pick.frame if pick else None, decision.place)

    def _warn_of_pairing(self) -> None:
        aligner, notes = self._aligner, self.notes
        if isinstance(aligner, FixedAligner) and aligner.suspect_pairs:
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
