"""A file's sound, read through a container of its own, so that it follows the pictures wherever they jump."""

import math
from collections.abc import Generator

import av
from av.container import InputContainer
from av.stream import Discard

from streamqa.media.container import open_container, video_stream
from streamqa.media.sound.ring import PictureTime, SoundRing
from streamqa.media.sound.tracks import SoundStream
from streamqa.media.source import Source

_MAY_RESTART = {"mpegts", "mpeg", "flv", "live_flv", "ogg"}  # containers that can be joined end to end
_AROUND_SECONDS = 8.0  # held on either side of the picture: a search for the sound, and the skew of a multiplex
_LONGEST_STEP_BACK_SECONDS = 3.0  # that what is held still covers
_MOST_READ_ERRORS = 50  # in a row


class FileSound(SoundRing):
    """A ring that fills itself when asked. It skips without decoding, and goes back by opening the file again.

    Where timestamps may restart it counts the video's packets too. Elsewhere a position is just the timestamp.
    """

    def __init__(self, source: Source, opened: InputContainer, video_index: int) -> None:
        """`opened` is only looked at."""
        super().__init__(wanted=source.audio)
        self._source, self._video_index = source, video_index
        self._counts_pictures = opened.format.name in _MAY_RESTART
        self.connect(opened, video_stream(opened, video_index))
        self._held_from = self._position = -math.inf
        self._reading = self._read()

    def position_of(self, picture: PictureTime) -> float:
        return super().position_of(picture) if self._counts_pictures else picture.stamp

    def position_now(self, stamp: float) -> float:
        return super().position_now(stamp) if self._counts_pictures else stamp

    def fill(self, picture: PictureTime) -> None:
        position = self.position_of(picture)
        if position - _AROUND_SECONDS < self._held_from - _LONGEST_STEP_BACK_SECONDS:
            self.close()
            self.forget_before(math.inf)
            self._reading, self.video_packets = self._read(), 0
            self._held_from = self._position = -math.inf
        if position - _AROUND_SECONDS > self._held_from + 1:
            self._held_from = position - _AROUND_SECONDS
            self.forget_before(self._held_from)
        while self._position < position + _AROUND_SECONDS and next(self._reading, False):
            pass

    def has_forgotten(self, picture: PictureTime) -> bool:
        return False

    def close(self) -> None:
        self._reading.close()

    def _read(self) -> Generator[bool, None, None]:
        """Yields after each packet."""
        with open_container(self._source) as container:
            streams = self.connect(container, video_stream(container, self._video_index))
            wanted = [*streams, self._video_index] if self._counts_pictures else list(streams)
            for stream in container.streams:
                stream.discard = Discard.default if stream.index in wanted else Discard.all
            errors = 0
            while streams and errors < _MOST_READ_ERRORS:
                try:
                    for packet in container.demux(*(container.streams[index] for index in wanted)):
                        if packet.size:
                            errors = 0
                            self._take(packet, streams.get(packet.stream_index))
                            yield True
                    return
                except av.InvalidDataError:
                    errors += 1
                except (av.FFmpegError, OSError, IndexError):  # the pictures meet the same, and say so
                    return

    def _take(self, packet: av.Packet, stream: SoundStream | None) -> None:
        if stream is None:
            self.video_packets += 1
            self._position = self.position_now(0.0)
            return
        if not self._counts_pictures and packet.pts is not None and (base := packet.time_base):
            self._position = packet.pts * base.numerator / base.denominator
        if self._position >= self._held_from:
            self.append(stream, packet)
