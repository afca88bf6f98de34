"""Drains a live input into its packet ring, and reconnects for ever."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.live import connection
from streamqa.media.live.arrival import Arrivals, Pacer, backdated, decode_time, on_arrival
from streamqa.media.live.watchdog import Watchdog
from streamqa.media.packets import PacketRing, StreamFormat
from streamqa.media.source import STANDARD_INPUT, Source

FIRST_BACKOFF_SECONDS = 0.05
LONGEST_BACKOFF_SECONDS = 1.5  # a sender that returns is not kept waiting longer
STEADY_SECONDS = 3.0  # a connection that lasted this long starts the backoff afresh
_NO_VIDEO = "no video is arriving"


class LiveReader:
    """A thread that does nothing but read, so that no socket overflows. Files play at their own rate and loop.

    `opened` is a first connection that the caller has made, with a timeout; the reader takes it over and closes it.
    """

    def __init__(
        self, source: Source, ring: PacketRing, opened: tuple[InputContainer, VideoStream] | None = None
    ) -> None:
        self._source, self._ring, self._opened = source, ring, opened
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="streamqa-reader", daemon=True)
        self._pacer = Pacer(self._stopping)
        self._probe_seconds = connection.SHORT_PROBE_SECONDS
        self._stream_id: int | None = None
        self._was_live = False
        self._latest_hls_time: float | None = None
        self._up_until = 0.0
        self._problem = _NO_VIDEO
        self.reconnects = 0  # attempts after the first, whether or not they succeeded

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
        return "" if self.up else self._problem

    def _run(self) -> None:
        backoff = FIRST_BACKOFF_SECONDS
        with ExitStack() as lifetime:
            self._hold_named_pipe(lifetime)
            while self._opened or not self._stopping.is_set():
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
                    self.reconnects += 1
                backoff = min(2 * backoff, LONGEST_BACKOFF_SECONDS)

    def _hold_named_pipe(self, lifetime: ExitStack) -> None:
        """A pipe with no reader kills its writer, so one is kept open between connections."""
        if self._source.path and self._source.path.is_fifo():
            with suppress(OSError):
                lifetime.callback(os.close, os.open(self._source.path, os.O_RDONLY | os.O_NONBLOCK))

    def _read_once(self, watchdog: Watchdog, cleanup: ExitStack) -> None:
        """Read one connection to its end. Returns if the next should follow at once, and otherwise raises the cause."""
        connected_at = time.monotonic()
        if self._opened:
            (container, stream), self._opened = self._opened, None
            cleanup.enter_context(container)
        else:
            container = connection.connect(self._source, watchdog, cleanup, self._probe_seconds)
            if self._probe_seconds < connection.LONG_PROBE_SECONDS and connection.needs_longer_probe(
                container, self._source
            ):
                self._probe_seconds = connection.LONG_PROBE_SECONDS
                return
            stream = connection.choose_stream(container, self._source, self._stream_id)
        self._stream_id, format = stream.id, StreamFormat.of(stream)
        packets = connection.video_packets(container, stream, watchdog)
        watchdog.feed()
        if connection.is_recording(container, self._source):
            if self._was_live:  # its last segments would loop, and pass for a live stream
                raise StreamqaError("the stream has ended")
            watchdog.patience_seconds = connection.OPEN_WEB_SECONDS
            if not self._drain(self._pacer.paced(packets, format), format, watchdog):
                raise StreamqaError("it holds no pictures")
            return
        self._was_live = True
        watchdog.patience_seconds = silence = connection.silence_seconds(self._source, format)
        watchdog.feed()
        if format.container == "hls":
            self._drain(on_arrival(self._unseen(packets, format, silence)), format, watchdog)
        else:
            self._drain(backdated(packets, format, connected_at), format, watchdog)
        if watchdog.expired():
            raise StreamqaError("the playlist has stopped growing" if format.container == "hls" else _NO_VIDEO)
        raise StreamqaError("the stream has ended")

    def _drain(self, arrivals: Arrivals, format: StreamFormat, watchdog: Watchdog) -> bool:
        packets_before = self._ring.total_packets
        for packet, arrival in arrivals:
            watchdog.feed()
            self._up_until, self._problem = time.monotonic() + watchdog.patience_seconds, _NO_VIDEO
            self._ring.append(packet, format, arrival)
        return self._ring.total_packets > packets_before

    def _unseen(self, packets: Iterator[av.Packet], format: StreamFormat, span_seconds: float) -> Iterator[av.Packet]:
        """A stalled playlist offers its last segment to every new connection, and that is no sign of life."""
        seen_until = self._latest_hls_time
        for packet in packets:
            own = decode_time(packet, format)
            if own is None or seen_until is None or not 0 <= seen_until - own < span_seconds / 2:
                seen_until, self._latest_hls_time = None, own
                yield packet

    def _describe(self, error: Exception) -> str:
        if self._source.location == STANDARD_INPUT and self._was_live and "known format" in str(error):
            return "the stream has ended"
        message = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return self._source.scrub(message.removeprefix(f"{self._source.label}: "))
