"""Takes back the low scores that a live reference is to blame for."""

from dataclasses import replace

from streamqa.align.events import UNREFERENCED, Event
from streamqa.align.live.rest import Rest
from streamqa.pipeline.detectors.degraded_reference import DegradedReference
from streamqa.pipeline.detectors.dips import DipDetector
from streamqa.pipeline.detectors.unseen_damage import UnseenDamage
from streamqa.pipeline.outputs.jobs import Done

_STILL_SECONDS = 3.0


class ReferenceBlame:
    def __init__(self, dips: DipDetector, metric: str, degraded: DegradedReference) -> None:
        self._dips, self._metric = dips, metric
        self._degraded, self._unseen_damage, self._rest = degraded, UnseenDamage(), Rest()

    def judge(self, done: Done) -> tuple[Done, list[Event]]:
        """For every frame in order: the frame as it is to be counted, and the reference's events."""
        place, pair, decision = done.place, done.result.pair, done.decision
        score, is_degraded, is_damaged = done.result.scores.get(self._metric), False, False
        if done.reference_damaged:
            self._unseen_damage.note_damage(place.time)
        if pair and score is not None and decision and decision.due:
            if self._rest.add(decision.due.frame) > _STILL_SECONDS:
                self._degraded.forget_level()
            if not (decision.output.frame.damaged or done.result.left_out):
                is_low = self._dips.is_low(score)
                is_degraded = self._degraded.is_to_blame(place, pair, is_low)
                is_damaged = self._unseen_damage.explains(place.time, is_low)
        events = self._degraded.add(place, is_degraded, done.result.delay)
        if is_degraded or is_damaged:
            done = Done(replace(done.result, status=UNREFERENCED, scores={}), place)
        return done, events

    def close(self) -> list[Event]:
        return self._degraded.close()
