"""The work that needs one output's frames in order: vmaf, levels and dips."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from streamqa.align.events import Event, Place
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.detectors.dips import DipDetector
from streamqa.pipeline.detectors.levels import LevelDetector
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.jobs import Done
from streamqa.pipeline.results import FrameResult

_VMAF_CHUNK_FRAMES = 12  # results, and their pictures, wait for this many
_MOST_WAITING = 100


class OrderedScorer:
    def __init__(self, name: str, options: Options, notes: Notes, threads: int) -> None:
        self.latest = Place(name, 0, 0.0, 1 / 25)
        self._metrics = options.metrics
        self._dips = DipDetector(METRICS[options.metrics[0]], options.dip_threshold)
        self._levels = LevelDetector(notes)
        self._waiting: deque[Done] = deque()
        self._vmaf = None
        if "vmaf" in options.metrics:
            from streamqa.media.vmaf import VmafScorer

            self._vmaf = VmafScorer(_VMAF_CHUNK_FRAMES, threads)

    def take(self, done: Done) -> Iterator[FrameResult | Event]:
        self.latest = done.place
        if done.levels:
            self._levels.add(done.place.time, done.levels)
        if self._vmaf is None:
            yield from self._release(done)
            return
        self._waiting.append(done)
        pair, scores = done.result.pair, []
        if pair and done.scored:
            scores = self._vmaf.push(pair.reference.planes, pair.output.planes)
        elif pair and done.result.status == "matched":
            scores = self._vmaf.skip(pair.reference.planes)
        if len(self._waiting) > _MOST_WAITING:
            scores += self._vmaf.flush()
        yield from self._release_waiting(scores)

    def note(self, event: Event) -> None:
        if event.kind == "format_change":  # another size has another usual score, and is an event of its own
            self._dips.forget_level()

    def flush(self) -> Iterator[FrameResult | Event]:
        """No frame will follow for now."""
        if self._vmaf is not None and self._waiting:
            yield from self._release_waiting(self._vmaf.flush())
        yield from self._dips.close()

    def _release_waiting(self, scores: list[float]) -> Iterator[FrameResult | Event]:
        known = deque(scores)
        while self._waiting and (known or not self._waiting[0].scored):
            done = self._waiting.popleft()
            if done.scored:
                merged = done.result.scores | {"vmaf": known.popleft()}
                done = replace(done, result=replace(done.result, scores={name: merged[name] for name in self._metrics}))
            yield from self._release(done)

    def _release(self, done: Done) -> Iterator[FrameResult | Event]:
        yield done.result
        if done.scored or done.result.status != "matched":
            yield from self._dips.add(done.place, done.result.scores.get(self._metrics[0]))
