"""The pipeline: a thread per input decodes, alignment feeds a worker pool, and results come out in order."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Self

from streamqa.align.events import REFERENCE, UNREFERENCED, Event
from streamqa.errors import StreamqaError
from streamqa.media.filter_metrics import refuse_what_cannot_run
from streamqa.media.packets import PacketRing
from streamqa.media.sound.ring import HeldTrack
from streamqa.media.source import Source
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.cpus import usable_cpus
from streamqa.pipeline.event_kinds import OF_EITHER_INPUT
from streamqa.pipeline.heartbeat import WAIT_SECONDS, Heartbeat, Stopped
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.opening import Input, open_inputs
from streamqa.pipeline.inputs.packet_supply import RING_MARGIN_SECONDS, FilePackets, LivePackets
from streamqa.pipeline.live_inputs import LiveInputs
from streamqa.pipeline.options import MAX_OUTPUTS, Options
from streamqa.pipeline.outputs.jobs import Done, Job, work
from streamqa.pipeline.outputs.ordered_scoring import OrderedScorer
from streamqa.pipeline.outputs.pairer import OutputPairer
from streamqa.pipeline.outputs.viewer_scoring import ViewerScorer, viewer_scorers
from streamqa.pipeline.results import FrameResult, InputStatus, OutputStatus, Remembered, RunStatus
from streamqa.pipeline.sound.monitor import SoundMonitor
from streamqa.pipeline.sound.supply import with_sound_rings
from streamqa.text.plurals import count

# Pictures kept per output. They are most of a run's memory; a doubt that outlasts them costs a second decoding.
_REFERENCE_WINDOW, _OUTPUT_WINDOW = 24, 16
_REFERENCE_LEAD_SECONDS, _OUTPUT_LEAD_SECONDS = 3.0, 1.0  # read before `start`, so that the lock is ready by then
_MOST_DECODER_THREADS = 8
_JOIN_SECONDS = 2.0


class Pipeline:
    def __init__(
        self,
        reference: Source,
        outputs: dict[str, Source],
        options: Options,
        remembered: Mapping[str, Remembered] | None = None,
        streams: Mapping[str, int] | None = None,
    ) -> None:
        """An earlier live run may have left the outputs' delays in `remembered`, and the inputs' PIDs in `streams`."""
        self._remembered, self._streams = remembered or {}, streams or {}
        if not 1 <= len(outputs) <= MAX_OUTPUTS:
            raise StreamqaError(f"give from 1 to {MAX_OUTPUTS} outputs, not {len(outputs)}")
        refuse_what_cannot_run(options.metrics)
        self._sources, self._names, self._options = [reference, *outputs.values()], list(outputs), options
        self._pair_metrics = tuple(name for name in options.metrics if METRICS[name].scorer)
        self._workers = options.workers or usable_cpus()
        self._heartbeat = Heartbeat()
        self._cleanup = ExitStack()
        self._queue: queue.Queue[Future[Done] | Done | Event | None] = queue.Queue(self._workers + 1)
        self._pool = ThreadPoolExecutor(self._workers, "streamqa-score")
        self._feeds: list[Feed] = []
        self._pairers: list[OutputPairer] = []
        self._live_inputs = LiveInputs([], options, {})
        self._viewers: dict[str, ViewerScorer] = {}
        self._unchecked: dict[str, int] = {}  # frames, by output
        self._sound = SoundMonitor(options)
        self._threads: list[threading.Thread] = []
        self._drivers = 0  # that have yet to put None in the queue
        self._failure: BaseException | None = None
        self._abandoned = False  # nobody reads results any more
        self._interrupted = False

    def __enter__(self) -> Self:
        if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            from threadpoolctl import threadpool_limits

            # Our matrices are tiny, and idle BLAS threads spin on cores that the decoders need.
            self._cleanup.enter_context(threadpool_limits(1, "blas"))
        with ExitStack() as on_failure:
            on_failure.callback(self.__exit__)
            self._start()
            on_failure.pop_all()
        return self

    def _start(self) -> None:
        inputs = open_inputs(self._sources, self._options.forever, self._options.delay_limit)
        inputs = with_sound_rings(inputs, self._options, self._options.delay_limit + RING_MARGIN_SECONDS)
        live = any(input.live for input in inputs)
        start = 0.0 if live else self._options.start
        self._feeds = [self._feed(input, not index, start) for index, input in enumerate(inputs)]
        for name, input, feed in zip(self._names, inputs[1:], self._feeds[1:], strict=True):
            self._pairers.append(
                pairer := OutputPairer(name, self._feeds[0], feed, self._options, self._remembered.get(name))
            )
            for side, note in (("reference", inputs[0].note), ("output", input.note)):
                if note:
                    pairer.notes.adjust(f"{side}: used {note}")
        self._live_inputs = LiveInputs(self._pairers, self._options, self._streams)
        self._sound.start(inputs, self._pairers)
        if self._options.display != "none":
            self._viewers = viewer_scorers(self._names, self._options, live)
        for feed in self._feeds:
            feed.start()
        # Files advance in step, to share the reference's pictures. Live outputs must not wait for each other.
        groups = [[pairer] for pairer in self._pairers] if live else [self._pairers]
        self._drivers = len(groups)
        for group in groups:
            self._spawn("align", self._drive, group)

    def __exit__(self, *_: object) -> None:
        self._abandoned = self._heartbeat.stopping = True
        self._sound.close()
        for feed in self._feeds:
            with feed.changed:
                feed.changed.notify_all()
        deadline = time.monotonic() + _JOIN_SECONDS  # a decoder may be stuck on a silent pipe
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        self._pool.shutdown(cancel_futures=True)
        for viewer in self._viewers.values():
            viewer.close()
        self._cleanup.close()

    def stop(self) -> None:
        """End `results` with what has been measured. Safe from any thread and in a signal handler."""
        self._interrupted = self._heartbeat.stopping = True

    def results(self) -> Iterator[FrameResult | Event]:
        """Only the daemon is given the unreferenced frames and the reference's own freezes, black, gaps and dips."""
        return self._results() if self._options.forever else filter(_is_for_a_report, self._results())

    def _results(self) -> Iterator[FrameResult | Event]:
        scorers = {
            one.name: OrderedScorer(
                one.name, self._options, one.notes, self._workers, self._viewers.get(one.name), one.degraded
            )
            for one in self._pairers
        }
        next_check = 0.0
        while self._failure is None and self._drivers:
            self._heartbeat.mark()
            item = self._next_item()
            if isinstance(item, Event):
                scorers[item.output].note(item)
                yield item
            elif isinstance(item, Done):
                yield from scorers[item.result.output].take(item)
            yield from self._sound.events()
            if (
                self._live_inputs.any and time.monotonic() >= next_check and not self._heartbeat.stopping
            ):  # which closes the inputs
                next_check = time.monotonic() + WAIT_SECONDS
                yield from self._live_inputs.check(scorers)
        self._heartbeat.rest()
        if self._failure is not None:
            raise self._failure
        for scorer in scorers.values():
            yield from scorer.flush()
        for viewer in self._viewers.values():
            viewer.finish()
        yield from self._sound.finish(is_complete=not self._interrupted)
        yield from self._live_inputs.close()
        for pairer in self._pairers:
            self._unchecked[pairer.name] = scorers[pairer.name].added_frames.unchecked
            if frames := scorers[pairer.name].unreferenced:
                pairer.notes.warn(f"{count(frames, 'frame')} went unscored, as the reference was lost or damaged there")
        if not (self._interrupted or self._options.forever):
            self._refuse_if_nothing_was_measured()

    def status(self) -> RunStatus:
        pairers = self._pairers
        if not pairers:  # not opened yet
            reference, *outputs = (InputStatus(source.label) for source in self._sources)
            return RunStatus(reference, tuple(map(OutputStatus, self._names, outputs)))
        status = RunStatus(
            self._feeds[0].status(),
            tuple(map(self._output_status, pairers)),
            lag=max(pairer.thinning.lag_seconds() for pairer in pairers),
            overloaded=any(pairer.thinning.overloaded for pairer in pairers),
            stalled=self._heartbeat.stalled_seconds(),
        )
        return self._sound.describe(self._live_inputs.describe(status))

    def ring(self, input_name: str) -> PacketRing:
        packets = self._named(input_name).packets
        assert isinstance(packets, LivePackets)
        return packets.ring

    def sound_track(self, input_name: str) -> HeldTrack | None:
        return self._sound.track_of(input_name)

    def latest_picture(self, input_name: str) -> Planes | None:
        return self._named(input_name).latest

    def _output_status(self, pairer: OutputPairer) -> OutputStatus:
        score, samples = self._viewers[pairer.name].result() if self._viewers else (None, ())
        unchecked = self._unchecked.get(pairer.name, 0)
        return replace(pairer.status(), viewer=score, viewer_samples=samples, unchecked=unchecked)

    def _refuse_if_nothing_was_measured(self) -> None:
        """One unrelated output does not cost the others their results, unless chance gave it misleading scores."""
        failed = [pairer for pairer in self._pairers if pairer.failure()]
        for pairer in failed:
            if len(failed) == len(self._pairers) or pairer.has_matches:
                raise StreamqaError(pairer.failure())
            pairer.notes.warn(pairer.failure())

    def _named(self, input_name: str) -> Feed:
        return self._feeds[[REFERENCE, *self._names].index(input_name)]

    def _feed(self, input: Input, is_reference: bool, start: float) -> Feed:
        packets = LivePackets(input, self._options.delay_limit) if input.live else FilePackets(input)
        # On one thread a large file would leave the other cores waiting. Both sides get the same number, because
        # it changes how damage is concealed.
        share = self._workers if input.is_large and not input.live else self._workers // len(self._sources)
        threads = min(max(share, 1), _MOST_DECODER_THREADS)
        window, lead = _OUTPUT_WINDOW, _OUTPUT_LEAD_SECONDS
        if is_reference:  # a search can go back further, but not in a pipe
            window, lead = _REFERENCE_WINDOW, _REFERENCE_LEAD_SECONDS + input.source.is_pipe * self._options.delay_limit
        return Feed(packets, threads, window, self._heartbeat, partial(self._spawn, "decode"), start - lead)

    def _spawn(self, job: str, target: Callable[..., None], *arguments: object) -> None:
        def guarded() -> None:
            try:
                target(*arguments)
            except Stopped:
                pass
            except BaseException as error:
                self._failure = self._failure or error
                self._heartbeat.stopping = True
            finally:
                self._heartbeat.rest()

        self._threads.append(thread := threading.Thread(target=guarded, name=f"streamqa-{job}", daemon=True))
        thread.start()

    def _drive(self, pairers: list[OutputPairer]) -> None:
        running = list(pairers)
        try:
            while running:
                self._heartbeat.beat()
                pairer = min(running, key=attrgetter("position"))
                self._submit(pairer.advance())
                if pairer.finished:
                    running.remove(pairer)
                    self._conclude(pairer)
        except Stopped:
            while running and self._failure is None:
                self._conclude(running.pop())
        finally:
            for pairer in running:
                pairer.close()
        self._submit(iter([None]))

    def _conclude(self, pairer: OutputPairer) -> None:
        try:
            self._submit(pairer.conclude())
        finally:
            pairer.close()

    def _submit(self, items: Iterator[Job | Event | None]) -> None:
        for item in items:
            if isinstance(item, Job) and item.decision:
                self._heartbeat.rest()  # a file's pictures wait if the sound is far behind
                self._sound.take(item.decision)
            queued = (
                item
                if not isinstance(item, Job)
                else self._pool.submit(self._work, item)
                if item.make_pair
                else work(item, ())
            )
            while True:
                if self._abandoned:
                    raise Stopped
                try:
                    self._queue.put(queued, timeout=WAIT_SECONDS)
                    break
                except queue.Full:
                    self._heartbeat.rest()  # the slow thread is another one

    def _work(self, job: Job) -> Done:
        self._heartbeat.mark()
        try:
            return work(job, self._pair_metrics)
        finally:
            self._heartbeat.rest()

    def _next_item(self) -> Done | Event | None:
        try:
            item = self._queue.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            return None
        self._drivers -= item is None
        return item.result() if isinstance(item, Future) else item


def _is_for_a_report(item: FrameResult | Event) -> bool:
    if isinstance(item, Event):
        return item.input != REFERENCE or item.kind in OF_EITHER_INPUT
    return item.status != UNREFERENCED
