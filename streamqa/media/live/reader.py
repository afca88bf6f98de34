"""Drains a live input into its packet ring, and reconnects for ever."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

from av.container import InputContainer
from av.stream import Discard
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.live import connection
from streamqa.media.live.arrival import Arrivals, Pacer, backdated, on_arrival
from streamqa.media.live.stream_choice import StreamChoice
from streamqa.media.live.watchdog import Watchdog
from streamqa.media.packets import Demuxed, PacketRing, StreamFormat
from streamqa.media.segmented import SegmentDemuxer
from streamqa.media.sound.ring import SoundRing
from streamqa.media.source import STANDARD_INPUT, Source
from streamqa.media.web.delivery import Delivery, DeliveryMeter
from streamqa.media.web.detection import is_web_source
from streamqa.media.web.files import EndlessResponse
from streamqa.media.web.follow import LiveDownloads
from streamqa.media.web.segments import Loss
from streamqa.media.web.stream import SegmentedStream
from streamqa.media.web_input import WebInput

FIRST_BACKOFF_SECONDS = 0.05
LONGEST_BACKOFF_SECONDS = 1.5  # a sender that returns is not kept waiting longer
STEADY_SECONDS = 3.0  # a connection that lasted this long starts the backoff afresh
RECORDING_SILENCE_SECONDS = 20.0  # a recording may hold one picture for long
_FETCH_SECONDS = 1.0  # after the wait for a late segment, to fetch it or the next
_NO_VIDEO = "no video is arriving"


class LiveReader:
    """A thread that does nothing but read, so that no socket overflows. Files play at their own rate and loop.

    `web` is a web source that the caller has opened, and `opened` its container; the reader takes both over.
    """

    def __init__(
        self,
        source: Source,
        ring: PacketRing,
        web: WebInput | None = None,
        opened: tuple[InputContainer, VideoStream] | None = None,
        sound: SoundRing | None = None,
    ) -> None:
        self._sound = sound
        self._source, self._ring, self._web, self._opened = source, ring, web, opened
        self._meter = web.client.meter if web else DeliveryMeter()
        self._downloads: LiveDownloads | None = None
        self._may_wait = False  # for one late segment, without going down
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="streamqa-reader", daemon=True)
        self._pacer = Pacer(self._stopping)
        self._probe_seconds = connection.SHORT_PROBE_SECONDS
        self.choice = StreamChoice()
        self._was_live = False
        self._up_until = 0.0
        self._problem = _NO_VIDEO
        self._reconnects = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Returns at once. The thread closes its container itself, as it must."""
        self._stopping.set()

    @property
    def up(self) -> bool:
        # By the clock, since a pipe or a name lookup can hold the thread out of the watchdog's reach.
        return time.monotonic() < self._up_until

    @property
    def problem(self) -> str:
        """Why it is not up, on one line and without secrets."""
        if self.up:
            return ""
        downloads = self._downloads
        return self._source.scrub(downloads.problem) if downloads and downloads.problem else self._problem

    @property
    def reconnects(self) -> int:
        """Attempts after the first, whether or not they succeeded."""
        return self._reconnects + (self._downloads.reconnects if self._downloads else 0)

    @property
    def delivery(self) -> Delivery:
        delivery = self._meter.read()
        return replace(delivery, last_loss=self._source.scrub(delivery.last_loss))

    def _run(self) -> None:
        backoff = FIRST_BACKOFF_SECONDS
        with ExitStack() as lifetime:
            self._hold_named_pipe(lifetime)
            while self._web or not self._stopping.is_set():
                started, packets_before = time.monotonic(), self._ring.total_packets
                try:
                    with Watchdog(connection.OPEN_SECONDS, self._stopping) as watchdog, ExitStack() as cleanup:
                        self._read_once(watchdog, cleanup)
                    continue
                except Exception as error:  # whatever a sender does to FFmpeg, the next attempt is made
                    self._problem = self._describe(error)
                self._up_until, self._pacer.due = 0.0, None
                if self._ring.total_packets > packets_before and time.monotonic() - started > STEADY_SECONDS:
                    backoff = FIRST_BACKOFF_SECONDS
                if not self._stopping.wait(backoff - (time.monotonic() - started)):
                    self._reconnects += 1
                backoff = min(2 * backoff, LONGEST_BACKOFF_SECONDS)

    def _hold_named_pipe(self, lifetime: ExitStack) -> None:
        """A pipe with no reader kills its writer, so one is kept open between connections."""
        if self._source.path and self._source.path.is_fifo():
            with suppress(OSError):
                lifetime.callback(os.close, os.open(self._source.path, os.O_RDONLY | os.O_NONBLOCK))

    def _read_once(self, watchdog: Watchdog, cleanup: ExitStack) -> None:
        """Read one connection to its end. Returns if the next should follow at once, and otherwise raises the cause."""
        connected_at = time.monotonic()
        (web, self._web), (opened, self._opened) = (self._web, None), (self._opened, None)
        if web or is_web_source(self._source):
            web = cleanup.enter_context(closing(web or WebInput(self._source, self._meter)))
        container = cleanup.enter_context(opened[0]) if opened else None
        if web and isinstance(web.content, SegmentedStream):
            return self._read_segments(web.content, watchdog)
        if web and isinstance(web.content, EndlessResponse):
            web.content.interrupted = watchdog.expired
        container = container or self._connect(web, watchdog, cleanup)
        is_short = not opened and self._probe_seconds < connection.LONG_PROBE_SECONDS
        if is_short and connection.needs_longer_probe(container, self._source):
            self._probe_seconds = connection.LONG_PROBE_SECONDS
            return None
        stream = self.choice.stream_in(container, self._source)
        format, packets = StreamFormat.of(stream), self._chosen_packets(container, stream, watchdog)
        watchdog.feed()
        if is_recording := (not web.is_live if web else connection.is_recording(self._source)):
            self._play_recording(self._pacer.paced(packets), watchdog)
        else:
            self._was_live = True
            watchdog.patience_seconds = connection.silence_seconds(self._source, format)
            self._drain(backdated(packets, connected_at), watchdog)
        if web:
            web.check()
        if not is_recording:
            raise StreamqaError(_NO_VIDEO if watchdog.expired() else "the stream has ended")
        return None

    def _chosen_packets(self, container: InputContainer, stream: VideoStream, watchdog: Watchdog) -> Iterator[Demuxed]:
        """Of that stream, and then of each that is asked for in its place."""
        formats: dict[int, StreamFormat] = {}  # one for each stream, or two decoders would be given its own context
        while True:
            format = formats[stream.index] = formats.get(stream.index) or StreamFormat.of(stream)
            for packet in connection.video_packets(container, stream, format, watchdog, self._sound):
                yield packet
                if self.choice.wanted != stream.id:
                    break
            else:
                return
            stream = self.choice.stream_in(container, self._source)
            for each in container.streams:
                each.discard = Discard.default

    def _connect(self, web: WebInput | None, watchdog: Watchdog, cleanup: ExitStack) -> InputContainer:
        if web is None:
            return connection.connect(self._source, watchdog, cleanup, self._probe_seconds)
        container = web.open(connection.probe_options(self._source, self._probe_seconds))
        assert container is not None
        return cleanup.enter_context(container)

    def _play_recording(self, arrivals: Arrivals, watchdog: Watchdog) -> None:
        if self._was_live:  # its end would loop, and pass for a live stream
            raise StreamqaError("the stream has ended")
        watchdog.patience_seconds = RECORDING_SILENCE_SECONDS
        if not self._drain(arrivals, watchdog):
            raise StreamqaError("it holds no pictures" if self._problem == _NO_VIDEO else self._problem)

    def _read_segments(self, stream: SegmentedStream, watchdog: Watchdog) -> None:
        """A finished stream once. A live one for ever, since only this reading knows which segments it has had."""
        demuxer = SegmentDemuxer(stream, None, self._note_loss, self._sound)
        if not stream.is_live:
            self._play_recording(self._pacer.paced(demuxer.packets(stream.downloads())), watchdog)
            return
        self._was_live = True
        self._downloads = downloads = LiveDownloads(stream, self._stopping, self._wait_until)
        try:
            while not self._stopping.is_set():
                self._drain(on_arrival(demuxer.packets(iter(downloads))), watchdog)
                self._up_until = 0.0
        finally:
            downloads.close()
            self._downloads, self._reconnects = None, self._reconnects + downloads.reconnects

    def _note_loss(self, loss: Loss) -> None:
        self._meter.count_loss(loss)
        self._problem = self._source.scrub(str(loss))

    def _wait_until(self, deadline: float) -> None:
        if self._may_wait and self.up:
            self._up_until = max(self._up_until, deadline + _FETCH_SECONDS)
        self._may_wait = False

    def _drain(self, arrivals: Arrivals, watchdog: Watchdog) -> bool:
        packets_before = self._ring.total_packets
        for (packet, format, marks), arrival in arrivals:
            watchdog.feed()
            if marks.loss and not self.up:  # the outage is the event
                marks = replace(marks, loss=None)
            silence_seconds = self._downloads.silence_seconds if self._downloads else watchdog.patience_seconds
            self._up_until, self._problem, self._may_wait = time.monotonic() + silence_seconds, _NO_VIDEO, True
            self._ring.append(packet, format, arrival, marks)
        return self._ring.total_packets > packets_before

    def _describe(self, error: Exception) -> str:
        if self._source.location == STANDARD_INPUT and self._was_live and "known format" in str(error):
            return "the stream has ended"
        message = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return self._source.scrub(message.removeprefix(f"{self._source.label}: "))
