"""Fetches the sound that an HLS or DASH rung has in renditions of its own."""

import threading
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace

import av

from streamqa.errors import StreamqaError
from streamqa.media.sound.ring import SoundRing
from streamqa.media.sound.tracks import SoundStream, tracks_of
from streamqa.media.stretches import stretches
from streamqa.media.web.follow import SILENCE_TARGETS, LiveDownloads
from streamqa.media.web.segments import Download, Loss
from streamqa.media.web.stream import SegmentedStream

MOST_RENDITIONS = 8  # that are fetched to find the one that matches; `#audio=` names any other
_MOST_LOST_IN_A_ROW = 3
_RETRY_SECONDS = 2.0
_LEAD_SECONDS = 2.0
_LONGEST_STEP_SECONDS = 10.0  # a longer one is a jump in the timestamps


class _RunningClock:
    """Seconds played, whatever the timestamps do at a discontinuity."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._stamp: float | None = None

    def tick(self, stamp: float) -> None:
        step = 0.0 if self._stamp is None else stamp - self._stamp
        self.seconds, self._stamp = self.seconds + (step if -1 < step < _LONGEST_STEP_SECONDS else 0.0), stamp


class Renditions:
    """Those of a live stream each have a thread. Those of a finished one are read in step with its video."""

    def __init__(self, stream: SegmentedStream, ring: SoundRing) -> None:
        self._stream, self._ring = stream, ring
        self._closed = threading.Event()
        self._video_clock = _RunningClock()
        listed = [
            SoundStream(number, "", each.language, rank=(not each.default,))
            for number, each in enumerate(stream.rung.sound)
        ]
        wanted = [track.streams[0] for track in tracks_of(listed, ring.wanted)][:MOST_RENDITIONS]
        patience_seconds = SILENCE_TARGETS * stream.listing.target_seconds if stream.is_live and listed else 0.0
        ring.expect_apart(wanted or listed, patience_seconds)
        self._finished = [] if stream.is_live else [(self._read_finished(each), _RunningClock()) for each in wanted]
        for each in wanted if stream.is_live else ():
            threading.Thread(target=self._follow, args=(each,), name="streamqa-rendition", daemon=True).start()

    def keep_up(self, video_stamp: float) -> None:
        self._video_clock.tick(video_stamp)
        for stamps, clock in self._finished:
            while (
                clock.seconds < self._video_clock.seconds + _LEAD_SECONDS and (stamp := next(stamps, None)) is not None
            ):
                clock.tick(stamp)

    def close(self) -> None:
        self._closed.set()
        for stamps, _ in self._finished:
            stamps.close()

    def _read_finished(self, listed: SoundStream) -> Generator[float, None, None]:
        """Sound that cannot be fetched is missing for a viewer too, and shows as silence."""
        with suppress(StreamqaError):
            yield from self._demux(listed, _until_lost(self._open(listed).downloads()))

    def _follow(self, listed: SoundStream) -> None:
        while not self._closed.is_set():
            # Whatever an origin does, the next attempt is made.
            with suppress(Exception), closing(LiveDownloads(self._open(listed), self._closed)) as downloads:
                while not self._closed.is_set():
                    for _ in self._demux(listed, iter(downloads)):
                        pass
            self._closed.wait(_RETRY_SECONDS)

    def _open(self, listed: SoundStream) -> SegmentedStream:
        return self._stream.sound_stream(self._stream.rung.sound[listed.number])

    def _demux(self, listed: SoundStream, downloads: Iterator[Download | Loss]) -> Iterator[float]:
        """Puts each packet into the ring, and yields its timestamp."""
        stream = listed
        for stretch in stretches(downloads):
            if isinstance(stretch, Loss):
                continue
            with suppress(StreamqaError, av.FFmpegError, IndexError), stretch.open(self._stream.source) as container:
                own, shift = container.streams.audio[0], stretch.time_shift_seconds
                stream = replace(SoundStream.of(listed.number, own), language=listed.language).or_same_of([stream])
                tick_seconds = float(own.time_base or 0)
                for packet in container.demux(own):
                    if packet.size:
                        self._ring.append(stream, packet, shift)
                        if packet.pts is not None:
                            yield packet.pts * tick_seconds + shift


def _until_lost(downloads: Iterator[Download | Loss]) -> Iterator[Download | Loss]:
    """Each loss takes seconds of retries, for which the pictures wait."""
    lost = 0
    for item in downloads:
        lost = lost + 1 if isinstance(item, Loss) else 0
        if lost > _MOST_LOST_IN_A_ROW:
            return
        yield item
