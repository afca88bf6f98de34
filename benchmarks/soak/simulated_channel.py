"""A channel's real pairing, scoring, health and incidents, on a clock that moves only when all of them wait."""

import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from unittest.mock import patch

from benchmarks.soak.simulated_inputs import RawDecoder
from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.incidents.recorder import Recorder
from streamqa.media.packets import PacketRing
from streamqa.pipeline.heartbeat import Heartbeat, Stopped
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.opening import Input
from streamqa.pipeline.inputs.packet_supply import LivePackets
from streamqa.pipeline.live_inputs import LiveInputs
from streamqa.pipeline.outputs.jobs import Job, work
from streamqa.pipeline.outputs.ordered_scoring import OrderedScorer
from streamqa.pipeline.outputs.pairer import OutputPairer
from streamqa.pipeline.results import RunStatus

_PREFETCH_FRAMES = 3


class Clock:
    """The pictures' time is `now`. Health and incidents also live through `calm`, in which no picture is made."""

    now = calm = 0.0

    def daemon_time(self):
        return self.now + self.calm

    @contextmanager
    def in_force(self):
        with ExitStack() as patches:
            patches.enter_context(patch("time.monotonic", lambda: self.now))
            patches.enter_context(patch("time.sleep", lambda _: threading.current_thread().give_way()))
            for module in ("feed", "redecoder"):
                patches.enter_context(patch(f"streamqa.pipeline.inputs.{module}.Decoder", RawDecoder))
            yield self


class Turn(threading.Thread):
    """Runs only within `take`, until it sleeps."""

    def __init__(self, work):
        super().__init__(daemon=True)
        self._work, self._error = work, None
        self._begun, self._ended = threading.Semaphore(0), threading.Semaphore(0)
        self.start()

    def run(self):
        self._begun.acquire()
        try:
            with suppress(Stopped):
                self._work()
        except Exception as error:
            self._error = error
        self._ended.release()

    def give_way(self):
        self._ended.release()
        self._begun.acquire()

    def take(self):
        if self._error is None:
            self._begun.release()
            self._ended.acquire()
        if self._error:
            raise self._error


class DecodesOnDemand(ExitStack):
    """In place of a feed's condition and its thread."""

    def __init__(self, feed):
        super().__init__()
        self._feed = feed
        feed.packets.wait = lambda _: None

    def catch_up(self):
        """Whether there was anything to do."""
        feed, did_work = self._feed, False
        while not feed.is_drained and min(len(each.waiting) for each in feed._subscribers) < _PREFETCH_FRAMES:
            feed._decode_next()
            did_work = True
        return did_work

    def wait(self, seconds):
        if not self.catch_up():
            time.sleep(seconds)

    def notify_all(self):
        pass


class SimulatedChannel:
    """What one process of a channel does, less its sound and its evidence clips."""

    def __init__(self, config, storage, links, clock, memory):
        self._config, self._clock, self.memory = config, clock, memory
        self._heartbeat, self._feeds, options = Heartbeat(), {}, config.options
        for name, source in config.inputs.items():
            with patch("streamqa.media.live.reader.LiveReader", lambda _, ring, *__, to=links[name]: to.connect(ring)):
                packets = LivePackets(Input(source, live=True), options.delay_limit)
            feed = self._feeds[name] = Feed(packets, 1, 24, self._heartbeat, None)
            feed.changed = DecodesOnDemand(feed)
        reference, known = self._feeds["reference"], memory.of_outputs(config, clock.daemon_time())
        self._pairers = [
            OutputPairer(name, reference, self._feeds[name], options, known.get(name)) for name in config.outputs
        ]
        self._scorers = {
            one.name: OrderedScorer(one.name, options, one.notes, 1, None, one.degraded) for one in self._pairers
        }
        self._live_inputs = LiveInputs(self._pairers, options, {})
        self._aggregator = Aggregator(config, clock.daemon_time, clock.daemon_time)
        clocks = {"monotonic": clock.daemon_time, "unix_time": clock.daemon_time}
        self._recorder = Recorder(config, storage, self, threaded=False, **clocks)
        self._turns = [Turn(lambda pairer=pairer: self._pair(pairer)) for pairer in self._pairers]
        self.on_item = lambda item: None

    def ring(self, _):
        return PacketRing(1.0)

    def sound_track(self, _):
        return None

    def analyse(self):
        """All that has arrived."""
        for feed in self._feeds.values():
            feed.changed.catch_up()
        for turn in self._turns:
            turn.take()
        self._tell(self._live_inputs.check(self._scorers))

    def snapshot(self):
        status = RunStatus(self._feeds["reference"].status(), tuple(pairer.status() for pairer in self._pairers))
        snapshot = self._aggregator.snapshot(status)
        self.memory = self.memory.updated(self._config, status, self._clock.daemon_time())
        self._recorder.observe_faults(snapshot.faults)
        self._recorder.work()
        return snapshot

    def close(self):
        self._heartbeat.stopping = True
        for turn in self._turns:
            turn.take()
            turn.join()
        for pairer in self._pairers:
            self._score(pairer.conclude())
            self._tell(self._scorers[pairer.name].flush())
        self._tell(self._live_inputs.close())
        self._recorder.close()

    def _pair(self, pairer):
        while True:
            self._heartbeat.beat()
            self._score(pairer.advance())

    def _score(self, items):
        for item in items:
            is_job = isinstance(item, Job)
            scorer = self._scorers[item.place.output if is_job else item.output]
            self._tell(scorer.take(work(item, self._config.options.metrics)) if is_job else [item])

    def _tell(self, items):
        for item in items:
            if self._clock.calm and item.arrival is not None:
                item = replace(item, arrival=item.arrival + self._clock.calm)
            self.on_item(item)
            self._aggregator.add(item)
            self._recorder.observe(item)
