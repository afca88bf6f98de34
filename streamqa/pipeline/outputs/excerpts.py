"""Adds the reference's neighbouring pictures to the jobs that need them, and picks the viewer's samples."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from streamqa.align.decision import Decision
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Pick, Timeline, Track
from streamqa.media.filter_metrics import filter_metrics, neighbours_needed
from streamqa.media.filter_scorer import Excerpt
from streamqa.media.picture import cropped
from streamqa.metrics.planes import Planes
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.fingerprinter import Picture
from streamqa.pipeline.inputs.subscription import Subscription
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.jobs import Job
from streamqa.pipeline.outputs.prepare import Preparer
from streamqa.pipeline.outputs.rendering import Renderer
from streamqa.pipeline.outputs.thinning import Thinning
from streamqa.pipeline.results import Pair
from streamqa.viewer.schedule import LIVE_STEP_SECONDS, Schedule, expected_seconds


class ExcerptPlanner:
    def __init__(
        self,
        options: Options,
        reference: Subscription,
        track: Track,
        output: Feed,
        preparer: Preparer,
        thinning: Thinning,
    ) -> None:
        self._options, self._preparer, self._thinning = options, preparer, thinning
        self._feeds = reference.feed, output
        self._neighbours = _Neighbours(reference, track, preparer)
        self._metrics = filter_metrics(options.metrics)
        self._samples = options.display != "none"
        self._schedule: Schedule | None = None
        self._rate: float | None = None
        self._has_reserve = False

    def add_to(self, job: Job, decision: Decision) -> Job:
        due = decision.due
        if due is None or not (self._metrics or self._samples):
            return job
        if self._rate is None or self._options.forever:  # a file keeps one model, though its rate may vary
            self._rate = (1 + due.scan.split) / due.frame.period
        counts = neighbours_needed([*self._metrics, *["vmaf_v1"] * self._samples], self._rate)
        self._neighbours.remember(due, counts[0])
        if decision.status != "matched":
            return job
        may_sample = self._samples and decision.certain
        sampled = may_sample and self._is_sample_due(due)
        is_reserve = may_sample and not self._has_reserve  # for a run that ends before its first sample
        is_scored = job.scored and bool(self._metrics)
        if not (sampled or is_reserve or is_scored):
            return job
        make_pair = job.make_pair or self._preparer.prepare(decision)
        if make_pair is None:
            return job
        before, after = self._neighbours.around(due, *counts, may_decode=is_scored or not self._is_live)
        if sampled and self._is_live and (len(before), len(after)) != counts:
            sampled = False  # the next frame takes its place
        if sampled and self._schedule:
            self._schedule.advance(due.time, 1 / self._rate)
        self._has_reserve |= may_sample
        make_excerpt = partial(_excerpt, decision, self._rate, before, after)
        return replace(job, make_pair=make_pair, make_excerpt=make_excerpt, sampled=sampled)

    @property
    def _is_live(self) -> bool:
        return any(feed.live for feed in self._feeds)

    def _is_sample_due(self, due: Pick) -> bool:
        assert self._rate is not None
        self._schedule = self._schedule or self._new_schedule()
        if not self._schedule.is_due(due.time, 1 / self._rate):
            return False
        if not self._thinning.has_spare_time:
            self._schedule.advance(due.time, 1 / self._rate)
            return False
        return True

    def _new_schedule(self) -> Schedule:
        options = self._options
        if options.forever:
            return Schedule(None, LIVE_STEP_SECONDS)
        reference, output = (None if feed.live else feed.status().duration for feed in self._feeds)
        limits = [seconds for seconds in (output and output - options.start, options.duration) if seconds]
        return Schedule(expected_seconds(reference, min((each for each in limits if each > 0), default=None)))


def _excerpt(decision: Decision, rate: float, before: list[Planes], after: list[Planes], pair: Pair) -> Excerpt:
    assert decision.due and pair.reference_area and pair.unscaled_output
    reference, area = pair.reference.planes, pair.reference_area
    formats = [pick.frame.origin.picture_format for pick in (decision.due, decision.output)]

    def parts(pictures: list[Planes]) -> tuple[Planes, ...]:
        return tuple(replace(cropped(picture, *area), matrix=reference.matrix) for picture in pictures)

    return Excerpt(
        reference,
        pair.output.planes,
        pair.unscaled_output,
        parts(before),
        parts(after),
        position=decision.due.item,
        rate=rate,
        sample_aspect=float(formats[0].sample_aspect),
        whole_size=(formats[0].width, formats[0].height),
        woven=pair.woven,
        is_hdr=any(each.transfer != "SDR" for each in formats),
    )


class _Neighbours:
    """The reference's pictures around a frame. The latest are held here, as the aligner lets go of them."""

    def __init__(self, subscription: Subscription, track: Track, preparer: Preparer) -> None:
        self._subscription, self._track, self._preparer = subscription, track, preparer
        self._renderer = Renderer(self._picture)
        self._picks: dict[int, Pick] = {}  # by item
        self._pictures: dict[int, Picture] = {}  # by frame
        self._may_decode = False

    def remember(self, due: Pick, before: int) -> None:
        timeline = Timeline(self._track, due.scan)
        picks = (self._pick(timeline, item) for item in range(due.item - before, due.item + 2))
        self._picks = {pick.item: pick for pick in picks if pick}
        frames = {frame.index for pick in self._picks.values() for frame in self._frames_behind(pick)}
        held = ((index, self._pictures.get(index) or self._subscription.feed.kept(index)) for index in frames)
        self._pictures = {index: picture for index, picture in held if picture}

    def around(self, due: Pick, before: int, after: int, may_decode: bool) -> tuple[list[Planes], list[Planes]]:
        """Each list is oldest first, and stops short where the reference does."""
        timeline, self._may_decode = Timeline(self._track, due.scan), may_decode
        if not self._subscription.live:
            timeline.reach(due.item + after + (2 if due.field is not None else 0))
        earlier = [self._render(timeline, item, due) for item in range(due.item - before, due.item)]
        later = [self._render(timeline, item, due) for item in range(due.item + 1, due.item + after + 1)]
        return _until_missing(reversed(earlier))[::-1], _until_missing(later)

    @staticmethod
    def _frames_behind(pick: Pick) -> tuple[Fingerprint, ...]:
        return (pick.frame,) if pick.field is None else (pick.frame, *pick.neighbours)

    def _pick(self, timeline: Timeline, item: int) -> Pick | None:
        if timeline.holds(item):
            return timeline.pick(item)
        pick = self._picks.get(item)
        return pick if pick and pick.scan == timeline.scan else None

    def _render(self, timeline: Timeline, item: int, due: Pick) -> Planes | None:
        pick = self._pick(timeline, item)
        if pick is None or pick.frame.size != due.frame.size:
            return None
        rendered = self._renderer.render(pick, method=self._preparer.reference_method)
        return rendered.planes if rendered else None

    def _picture(self, frame: Fingerprint) -> Picture | None:
        held = self._pictures.get(frame.index) or self._subscription.feed.kept(frame.index)
        return held or (self._subscription.picture(frame) if self._may_decode else None)


def _until_missing(pictures: Iterable[Planes | None]) -> list[Planes]:
    found = []
    for picture in pictures:
        if picture is None:
            break
        found.append(picture)
    return found
