"""The thread that measures a run's sound. Whatever happens in it, the pictures go on."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from streamqa.align.decision import Decision
from streamqa.align.events import REFERENCE, Event
from streamqa.media.sound.ring import HeldTrack, SoundRing
from streamqa.media.sound.tracks import tracks_of
from streamqa.pipeline.heartbeat import WAIT_SECONDS
from streamqa.pipeline.inputs.opening import Input
from streamqa.pipeline.inputs.packet_supply import LivePackets
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.pairer import OutputPairer
from streamqa.pipeline.results import InputStatus, RunStatus, SoundSummary
from streamqa.pipeline.sound.events import SoundEvents
from streamqa.pipeline.sound.input_level import InputLevel
from streamqa.pipeline.sound.output_sound import OutputSound
from streamqa.pipeline.sound.supply import is_unwanted, ring_for_one_output, sound_leaders
from streamqa.sound.block import Finding

_MOST_WAITING_FRAMES = 256  # files then wait; live frames are left out, which only makes a span longer
_TICK_SECONDS = 0.25
_LEVEL_SECONDS = 0.5
_LONGEST_IDLE_SECONDS = 30.0  # without a frame, on inputs that are up: longer than any segment
_RETRY_SECONDS = 10.0
_KEPT_BEHIND_SECONDS = 30.0  # of a pipe's or a download's sound, for pictures that go back
_FAILURE = "failure of sound"


class _Output:
    """Keeps a failure of one output's sound from everything else."""

    def __init__(self, pairer: OutputPairer, rings: tuple[SoundRing, SoundRing], options: Options) -> None:
        self.pairer = pairer
        self.is_live = any(feed.live for feed in pairer.feeds)
        self.last_frame_at: float | None = None
        self._start = lambda: OutputSound(*rings, options, pairer.notes, self.is_live)
        self.sound = self._start()
        self._events = SoundEvents()
        self._failed_at: float | None = None

    def run(self, work: Callable[[OutputSound], list[Finding]]) -> list[Event]:
        notes = self.pairer.notes
        if self._failed_at is not None:
            if not notes.keeps_only_current or time.monotonic() - self._failed_at < _RETRY_SECONDS:
                return []
            self.sound, self._failed_at = self._start(), None
            notes.withdraw(_FAILURE)
        try:
            return [self._events.of(finding) for finding in work(self.sound)]
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            for feed in self.pairer.feeds:
                cause = feed.source.scrub(cause)
            notes.warn(f"measuring the sound failed, so some or all of it was not measured ({cause})", _FAILURE)
            self._failed_at = time.monotonic()
            return self._events.abandon()


class SoundMonitor:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._outputs: dict[str, _Output] = {}
        self._leaders: dict[str, str] = {}  # for each output, the one whose sound is measured for it
        self._levels: dict[str, tuple[InputLevel, LivePackets]] = {}
        self._summaries: dict[str, SoundSummary | None] = {}
        self._frames: queue.Queue[Decision | None] = queue.Queue(_MOST_WAITING_FRAMES)
        self._events: deque[Event] = deque()
        self._closing = self._is_complete = False
        self._levels_at = 0.0
        self._thread = threading.Thread(target=self._run, name="streamqa-sound", daemon=True)

    def start(self, inputs: list[Input], pairers: list[OutputPairer]) -> None:
        """Before the inputs' containers are read."""
        if not is_unwanted(inputs, self._options):
            self._add_outputs(inputs, pairers)
            self._thread.start()

    def take(self, decision: Decision) -> None:
        """From an aligning thread."""
        if output := self._outputs.get(decision.place.output):
            self._put(decision, wait=not output.is_live)

    def events(self) -> Iterator[Event]:
        while self._events:
            yield self._events.popleft()

    def finish(self, is_complete: bool) -> Iterator[Event]:
        """The last events, once the last frame has been taken."""
        if self._outputs:
            self._is_complete = is_complete
            self._put(None, wait=True)
            self._thread.join()
        yield from self.events()

    def close(self) -> None:
        self._closing = True

    def describe(self, status: RunStatus) -> RunStatus:
        outputs = []
        for output in status.outputs:
            leader = self._leaders.get(output.name, "")
            sync = self._outputs[leader].sound.sync if leader and output.aligned else None
            input = self._with_level(leader, output.input)
            outputs.append(replace(output, input=input, sync=sync, sound=self._summaries.get(leader)))
        return replace(status, reference=self._with_level(REFERENCE, status.reference), outputs=tuple(outputs))

    def track_of(self, input_name: str) -> HeldTrack | None:
        """The sound that is being compared, or else that which a player would take."""
        is_output = input_name != REFERENCE
        outputs = [self._outputs.get(self._leaders.get(input_name, ""))] if is_output else self._outputs.values()
        for output in filter(None, outputs):
            ring, compared = output.sound.rings[is_output], output.sound.tracks[is_output]
            if tracks := tracks_of(ring.streams or [], ring.wanted):
                return ring, next((track for track in tracks if track == compared), tracks[0])
        return None

    def _add_outputs(self, inputs: list[Input], pairers: list[OutputPairer]) -> None:
        leaders = sound_leaders([input.source for input in inputs[1:]])
        for pairer, input, leader in zip(pairers, inputs[1:], leaders, strict=True):
            self._leaders[pairer.name] = pairers[leader].name
            if pairer is not pairers[leader]:
                pairer.notes.adjust(f"output: its sound is that of {pairers[leader].name}, which has its sound events")
                continue
            rings = ring_for_one_output(inputs[0]), ring_for_one_output(input)
            self._outputs[pairer.name] = _Output(pairer, rings, self._options)
            for name, ring, feed in zip((REFERENCE, pairer.name), rings, pairer.feeds, strict=True):
                if self._options.forever and isinstance(feed.packets, LivePackets):
                    self._levels[name] = InputLevel(ring), feed.packets

    def _with_level(self, name: str, status: InputStatus) -> InputStatus:
        if name not in self._levels or not status.up:
            return status
        level = self._levels[name][0]
        return replace(status, loudness=level.loudness, silent=level.silent)

    def _put(self, item: Decision | None, wait: bool) -> None:
        while not self._closing:
            with suppress(queue.Full):
                return self._frames.put(item, wait, WAIT_SECONDS)
            if not wait:
                return

    def _run(self) -> None:
        try:
            next_tick = 0.0
            while not self._closing and self._take_next():
                if time.monotonic() >= next_tick:
                    next_tick = time.monotonic() + _TICK_SECONDS
                    self._tick()
            for name, output in self._outputs.items() if not self._closing else ():
                self._conclude(name, output)
        finally:
            self._closing = True  # so that nobody waits for this thread
            for output in self._outputs.values():
                output.sound.close()

    def _take_next(self) -> bool:
        with suppress(queue.Empty):
            if (decision := self._frames.get(timeout=_TICK_SECONDS)) is None:
                return False
            output = self._outputs[decision.place.output]
            output.last_frame_at = time.monotonic()
            self._events += output.run(lambda sound: sound.add(decision))
        return True

    def _conclude(self, name: str, output: _Output) -> None:
        reached_end = self._is_complete and output.pairer.feeds[1].ended and self._options.duration is None
        self._events += output.run(lambda sound: sound.finish(reached_end))
        self._summaries[name] = output.sound.summary()

    def _tick(self) -> None:
        now = time.monotonic()
        for output in self._outputs.values():
            if output.is_live and output.last_frame_at is not None:
                is_down = (
                    not all(feed.up for feed in output.pairer.feeds) and now - output.last_frame_at > _TICK_SECONDS
                )
                if is_down or now - output.last_frame_at > _LONGEST_IDLE_SECONDS:
                    output.last_frame_at = None
                self._events += output.run(OutputSound.work if output.last_frame_at else OutputSound.interrupt)
        self._forget_what_has_passed()
        if now - self._levels_at >= _LEVEL_SECONDS:
            self._levels_at = now
            for name, (level, packets) in self._levels.items():
                held, newest = self.track_of(name), packets.ring.newest()
                level.update(held[1] if held else None, newest.arrival if newest and packets.up else None)

    def _forget_what_has_passed(self) -> None:
        positions: dict[SoundRing, float] = {}
        for output in self._outputs.values():
            for ring, picture in zip(output.sound.rings, output.sound.pictures, strict=True):
                if not ring.live and not output.pairer.finished:
                    position = ring.position_of(picture) if picture else -math.inf
                    positions[ring] = min(positions.get(ring, math.inf), position)
        for ring, position in positions.items():
            ring.forget_before(position - _KEPT_BEHIND_SECONDS)
