"""The video packets of an HLS or DASH stream, marked with its breaks and losses."""

from bisect import bisect_right
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.container import video_streams
from streamqa.media.packets import NO_MARKS, Demuxed, Marks, StoredPacket, StreamFormat
from streamqa.media.scte35 import TICKS_PER_SECOND, TIMESTAMP_TICKS, cues_of
from streamqa.media.sound.renditions import Renditions
from streamqa.media.sound.ring import SoundRing
from streamqa.media.splices import EARLY_SECONDS, SpliceSchedule, demux_video
from streamqa.media.stretches import Stretch, stretches
from streamqa.media.web.boxes import event_messages
from streamqa.media.web.segments import Download, Loss, Segment
from streamqa.media.web.stream import SegmentedStream

_ROUNDING_SECONDS = 0.002


class SegmentDemuxer:
    """`on_loss` is told of each loss as it happens. The packet after it carries it too."""

    def __init__(
        self,
        stream: SegmentedStream,
        stream_index: int | None,
        on_loss: Callable[[Loss], None],
        sound: SoundRing | None = None,
    ) -> None:
        self._sound = sound
        self._stream, self._source, self._stream_index, self._on_loss = stream, stream.source, stream_index, on_loss
        self._seconds = stream.seconds
        self._format: StreamFormat | None = None
        self._schedule = SpliceSchedule()
        self._has_rejoined = False
        self.loss: Loss | None = None  # since the last packet
        self.entry: Segment | None = None  # that the last packet opens, if demuxing and decoding can start there

    def packets(self, downloads: Iterator[Download | Loss]) -> Generator[Demuxed, None, None]:
        if self._sound is None:
            yield from self._demux(downloads)
            return
        with closing(Renditions(self._stream, self._sound)) as renditions:
            for demuxed in self._demux(downloads):
                if (ticks := demuxed.packet.pts) is not None:
                    renditions.keep_up(float(ticks * demuxed.format.time_base))
                yield demuxed

    def _demux(self, downloads: Iterator[Download | Loss]) -> Generator[Demuxed, None, None]:
        for stretch in stretches(downloads):
            if isinstance(stretch, Loss):
                self._lose(stretch)
                continue
            self._has_rejoined |= stretch.first.rejoined
            self._format = self._format if stretch.continues_encoding else None
            segment, cause, packets = stretch.first.segment, "it holds no video", 0
            try:
                with stretch.open(self._source, probe=self._format is None) as container:
                    for demuxed in self._packets_of(stretch, container):
                        packets += 1
                        yield demuxed
            except StreamqaError as error:
                cause = str(error).removeprefix(f"{self._source.label}: ")
            except av.FFmpegError:  # the rest of it shows as a gap
                cause = "it cannot be read"
            if not packets:
                self._lose(Loss(f"segment {segment.number}: {cause}", segment.seconds))

    def _lose(self, loss: Loss) -> None:
        self.loss = self.loss + loss if self.loss else loss
        self._on_loss(loss)

    def _packets_of(self, stretch: Stretch, container: InputContainer) -> Iterator[Demuxed]:
        video = self._choose_video(container)
        if self._format is None:
            own, continues = StreamFormat.of(video), not self._has_rejoined
            own = replace(own, container=self._stream.kind, duration=self._seconds, frames=0, continues=continues)
            self._format = replace(own, time_shift_seconds=stretch.time_shift_seconds if self._stream.rung.sound else 0)
        format, tick_seconds = self._format, float(self._format.time_base)
        download, first_stamp = None, 0.0
        for packet, is_spliced in demux_video(container, video, self._schedule, self._sound):
            stamp = None if packet.pts is None else packet.pts * tick_seconds
            before, download = download, stretch.download_at(packet.pos)
            self.entry = None
            if download is not before:
                first_stamp = stamp or 0.0
                self.entry = download.segment if packet.is_keyframe and stretch.stands_alone(download) else None
                if self._schedule_event_messages(download, first_stamp):
                    is_spliced = self._schedule.is_in_break(stamp)
            if self.loss and not packet.is_keyframe:
                packet.is_corrupt = True
            marks = _marks(download.segment, 0.0 if stamp is None else stamp - first_stamp, is_spliced)
            if self.loss and not marks.hidden:
                marks, self.loss = replace(marks, loss=self.loss), None
            self._has_rejoined = False
            yield Demuxed(packet, format, marks)

    def _choose_video(self, container: InputContainer) -> VideoStream:
        streams = video_streams(container, self._source)
        return next((stream for stream in streams if stream.index == self._stream_index), streams[0])

    def _schedule_event_messages(self, download: Download, first_stamp: float) -> bool:
        messages = [message for message in event_messages(download.data) if "scte35" in message.scheme.lower()]
        for message in messages:
            start = message.start_seconds + (first_stamp if message.from_segment_start else 0.0)
            for cue in cues_of(message.data) or ():
                ticks = round(start * TICKS_PER_SECOND) % TIMESTAMP_TICKS
                self._schedule.add(replace(cue, ticks=ticks, seconds=message.seconds or cue.seconds))
        return bool(messages)


def _marks(segment: Segment, seconds: float, is_spliced: bool) -> Marks:
    """Of a packet that far into its segment."""
    seconds += _ROUNDING_SECONDS
    in_break = is_spliced or any(since - EARLY_SECONDS <= seconds < until for since, until in segment.breaks)
    hidden = segment.shown is not None and not segment.shown[0] <= seconds < segment.shown[1]
    return Marks(in_break, hidden) if in_break or hidden else NO_MARKS


class SegmentReader:
    """A finished stream. Its readers share `entries`, and so go straight to a segment that any of them has passed."""

    def __init__(
        self, stream: SegmentedStream, stream_index: int, entries: list[tuple[int, int]], most_lost: int
    ) -> None:
        """An entry is the serial of a packet, and the place in the listing of the segment that starts with it."""
        self._stream, self._stream_index, self._entries = stream, stream_index, entries
        self._most_lost = most_lost  # segments in a row
        self._places = {id(segment): place for place, segment in enumerate(stream.listing.segments)}
        self._packets: Generator[StoredPacket, None, None] | None = None
        self._first_place = 0
        self.position = 0
        self.problem = ""
        self.sound: SoundRing | None = None  # takes the sound that passes

    def read(self) -> StoredPacket | None:
        self._packets = self._packets or self._demux()
        return next(self._packets, None)

    def seek(self, serial: int) -> None:
        passed = bisect_right(self._entries, serial, key=lambda entry: entry[0])
        start, place = self._entries[passed - 1] if passed else (0, 0)
        if not start <= self.position <= serial:
            self.close()
            self.position, self._first_place = start, place
        while self.position < serial and self.read():
            pass

    def close(self) -> None:
        if self._packets is not None:
            self._packets.close()
        self._packets, self.position, self._first_place = None, 0, 0

    def _is_allowed_gap(self, loss: Loss) -> bool:
        """A marked gap is the stream's own fault, so it is measured at any length, wherever losses are at all."""
        return loss.is_gap and self._most_lost > 0

    def _demux(self) -> Generator[StoredPacket, None, None]:
        def note(loss: Loss) -> None:
            self.problem = self.problem or str(loss)
            if demuxer.loss and demuxer.loss.segments > self._most_lost and not self._is_allowed_gap(demuxer.loss):
                raise StreamqaError(str(demuxer.loss))

        demuxer = SegmentDemuxer(self._stream, self._stream_index, note, self.sound)
        try:
            for packet, format, marks in demuxer.packets(self._stream.downloads(self._first_place)):
                if demuxer.entry and (not self._entries or self.position > self._entries[-1][0]):
                    self._entries.append((self.position, self._places[id(demuxer.entry)]))
                self.position += 1
                yield StoredPacket.of(self.position - 1, packet, format, marks=marks)
            # No later frame can carry it, and the rest must not pass for the whole.
            if demuxer.loss and not self._is_allowed_gap(demuxer.loss):
                raise StreamqaError(f"its end is missing: {demuxer.loss}")
        except StreamqaError as error:
            raise StreamqaError(f"{self._stream.source.label}: {error}") from None
