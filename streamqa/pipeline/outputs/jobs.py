"""What is to be done for each decided frame, and the worker's part of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from streamqa.align.decision import Decision
from streamqa.align.events import UNREFERENCED, Place
from streamqa.align.space.displacement import Displacement
from streamqa.align.time.timeline import Pick
from streamqa.media.filter_scorer import Excerpt
from streamqa.metrics.scoring import score_pair
from streamqa.pipeline.detectors.blank import is_blank
from streamqa.pipeline.detectors.colour import judge_colour
from streamqa.pipeline.detectors.coverage import Coverage
from streamqa.pipeline.detectors.displacement import measure_displacement
from streamqa.pipeline.detectors.levels import INTERVAL_SECONDS, Levels, measure_levels
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.prepare import Preparer
from streamqa.pipeline.outputs.thinning import Thinning
from streamqa.pipeline.results import FrameResult, Pair

_EVIDENCE_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class Job:
    result: FrameResult
    place: Place
    make_pair: Callable[[], Pair] | None = None
    scored: bool = False
    measures_levels: bool = False  # and the displacement
    make_excerpt: Callable[[Pair], Excerpt] | None = None
    sampled: bool = False  # for the viewer's score
    decision: Decision | None = None  # for the sound to follow
    judges_colour: bool = False
    reference_damaged: bool = False


@dataclass(frozen=True, slots=True)
class Done:
    result: FrameResult
    place: Place
    scored: bool = False
    levels: Levels | None = None
    colour: str | None = None  # the verdict, where it was judged
    excerpt: Excerpt | None = None
    sampled: bool = False
    decision: Decision | None = None
    reference_damaged: bool = False
    displacement: Displacement | None = None


def work(job: Job, metrics: tuple[str, ...]) -> Done:
    if job.make_pair is None:
        return Done(job.result, job.place, decision=job.decision, reference_damaged=job.reference_damaged)
    pair = job.make_pair()
    scores = score_pair(pair.reference, pair.output, metrics) if job.scored else {}
    measured = measure_levels(pair.reference.planes, pair.output.planes) if job.measures_levels else None
    colour = judge_colour(pair.reference.planes, pair.output.planes) if job.judges_colour else None
    done = Done(
        replace(job.result, scores=scores, pair=pair, blank=job.scored and is_blank(pair.reference, pair.output)),
        job.place,
        job.scored,
        measured,
        colour,
        decision=job.decision,
        reference_damaged=job.reference_damaged,
        displacement=measure_displacement(pair.reference.planes, pair.output.planes) if job.measures_levels else None,
    )
    return replace(done, excerpt=job.make_excerpt(pair), sampled=job.sampled) if job.make_excerpt else done


class Planner:
    def __init__(self, options: Options, preparer: Preparer, coverage: Coverage, thinning: Thinning) -> None:
        self._options, self._preparer, self._coverage, self._thinning = options, preparer, coverage, thinning
        self._turn: int | None = None
        self._levels_time = self._evidence_time = -math.inf

    def plan(self, decision: Decision) -> Job:
        place, due, output, thinning = decision.place, decision.due, decision.output, self._thinning
        matched, shows_due = decision.status == "matched", due is not None and due.item == decision.ref_frame
        self._coverage.count(decision)
        if matched or (thinning.delay is None and decision.status != "foreign"):
            thinning.note_delay(decision)
        wanted = matched and due is not None and self._is_turn_of(due, place)
        is_evidence = self._options.forever and due is not None and not shows_due
        needs_pictures = (wanted or is_evidence) and thinning.has_time_for(decision)
        make_pair = self._preparer.prepare(decision) if needs_pictures else None
        scored = wanted and make_pair is not None
        self._coverage.unavailable += wanted and needs_pictures and make_pair is None
        result = FrameResult(
            place.output,
            place.frame,
            place.time,
            decision.status,
            decision.ref_frame,
            due.time if due and shows_due else None,
            dropped=decision.dropped,
            skipped=wanted and not scored,
            coded_bytes=0 if output.scan.split and output.item % 2 else output.frame.origin.coded_bytes,
            arrival=place.arrival,
            delay=thinning.delay,
            certain=decision.certain,
            confidence=decision.confidence,
            has_alternative=decision.has_alternative,
        )
        comparable = scored and _has_comparable_colours(decision)
        measures_levels = comparable and self._levels_are_due(place.time)
        return Job(result, place, make_pair, scored, measures_levels, decision=decision, judges_colour=comparable)

    def plan_unreferenced(self, decision: Decision) -> Job:
        """Now and then with its pictures, as evidence of the reference's damage."""
        place, make_pair = decision.place, None
        if self._options.forever and decision.due and abs(place.time - self._evidence_time) > _EVIDENCE_SECONDS:
            make_pair, self._evidence_time = self._preparer.prepare(decision), place.time
        result = FrameResult(
            place.output, place.frame, place.time, UNREFERENCED, arrival=place.arrival, delay=self._thinning.delay
        )
        is_damaged = decision.due is not None and decision.due.frame.damaged
        # To the sound, as to everything else, it is a frame that the reference lacks.
        return Job(
            result,
            place,
            make_pair,
            decision=replace(decision, status="foreign", due=None),
            reference_damaged=is_damaged,
        )

    def _is_turn_of(self, due: Pick, place: Place) -> bool:
        """One frame in so many, counted along the reference, so that all outputs score the same ones."""
        period = max(place.period, due.frame.period / (1 + due.scan.split))
        last, self._turn = self._turn, math.floor((due.time / period + 0.25) / self._options.every)
        return self._options.every == 1 or self._turn != last

    def _levels_are_due(self, time: float) -> bool:
        if abs(time - self._levels_time) < INTERVAL_SECONDS:
            return False
        self._levels_time = time
        return True


def _has_comparable_colours(decision: Decision) -> bool:
    assert decision.due
    frames = decision.due.frame, decision.output.frame
    transfers = {frame.origin.picture_format.transfer for frame in frames}
    return len(transfers) == 1 and not any(frame.damaged for frame in frames)
