"""Watches a run's live inputs by the wall clock: which are lost and why, and which programme of a multiplex to read."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

from streamqa.align.events import REFERENCE, Event
from streamqa.errors import StreamqaError
from streamqa.pipeline.detectors.input_events import LossEvents
from streamqa.pipeline.detectors.shared_outages import SharedOutages
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.ordered_scoring import OrderedScorer
from streamqa.pipeline.outputs.pairer import OutputPairer
from streamqa.pipeline.outputs.programmes import Rotation
from streamqa.pipeline.results import FrameResult, RunStatus

_LOST_FOR_GOOD_SECONDS = 10.0  # a one-off run does not wait for ever


class LiveInputs:
    def __init__(self, pairers: list[OutputPairer], options: Options, streams: Mapping[str, int]) -> None:
        self._pairers, self._options = pairers, options
        sides = [
            (pairer, name, feed)
            for pairer in pairers
            for name, feed in zip((REFERENCE, pairer.name), pairer.feeds, strict=True)
        ]
        self._losses = [(pairer, feed, LossEvents(name)) for pairer, name, feed in sides if feed.live]
        self._rotations = {name: Rotation(feed, options.max_delay, streams.get(name)) for _, name, feed in sides}
        self._outages = SharedOutages()
        self.any = bool(self._losses)

    def check(self, scorers: Mapping[str, OrderedScorer]) -> Iterator[FrameResult | Event]:
        """Several times a second."""
        if self._options.align == "auto":
            self._try_programmes()
        self._outages.note_reference(self._pairers[0].feeds[0].flow)
        for pairer, feed, loss in self._losses:
            status, scorer = feed.status(), scorers[pairer.name]
            problem = status.problem
            if feed is pairer.feeds[1] and self._options.forever:
                is_news = bool(problem) and not loss.lost_seconds
                pairer.lost_upstream = is_news and self._outages.explains(
                    feed.flow, pairer.last_delay, time.monotonic()
                )
                problem = "" if pairer.lost_upstream else problem
            yield from loss.check(problem, scorer.latest)
            if status.problem:
                yield from scorer.flush()
            if loss.lost_seconds > _LOST_FOR_GOOD_SECONDS and not self._options.forever:
                if feed.meter.first is None:
                    raise StreamqaError(f"{status.source}: {status.problem}")
                pairer.give_up(feed)

    def close(self) -> Iterator[Event]:
        for _, _, loss in self._losses:
            yield from loss.close()

    def describe(self, status: RunStatus) -> RunStatus:
        matched = {name: rotation.matched for name, rotation in self._rotations.items() if rotation.matched is not None}
        if not matched:
            return status
        outputs = (
            replace(each, input=replace(each.input, matched_stream=matched.get(each.name))) for each in status.outputs
        )
        reference = replace(status.reference, matched_stream=matched.get(REFERENCE))
        return replace(status, reference=reference, outputs=tuple(outputs))

    def _try_programmes(self) -> None:
        reference = self._rotations[REFERENCE]
        for pairer in self._pairers:
            own = self._rotations[pairer.name]
            for side, rotation, stream in zip(
                (REFERENCE, "output"), (reference, own), pairer.matched_streams or (), strict=False
            ):
                if rotation.streams > 1:
                    rotation.settle_on(stream)
                    pairer.notes.adjust(f"{side}: used #pid={stream} of its multiplex, the best match")
            own.turn(tries=1)
            pairer.has_more_to_try = own.has_more_to_try or reference.has_more_to_try
        # Each of its programmes stays for a whole round of the outputs'.
        outputs = max(self._rotations[pairer.name].streams for pairer in self._pairers)
        reference.turn(tries=2 * outputs - 1)
