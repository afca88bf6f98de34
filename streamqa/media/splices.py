"""Follows the advert breaks that a stream signals within itself, as SCTE 35 commands beside its video."""

from collections import deque
from collections.abc import Iterator

import av
from av.container import InputContainer
from av.stream import Discard, Stream
from av.video.stream import VideoStream

from streamqa.media.scte35 import TICKS_PER_SECOND, TIMESTAMP_TICKS, UNSTATED_BREAK_SECONDS, Cue, cues_of
from streamqa.media.sound.ring import SoundRing

EARLY_SECONDS = 0.5  # a splicer cuts at a keyframe near the signalled time, which may come before it
_WRAP_SECONDS = TIMESTAMP_TICKS / TICKS_PER_SECOND
_LONGEST_STEP_SECONDS = 10.0  # a longer one is a jump in the timestamps
_LONGEST_NOTICE_SECONDS = 120.0  # a cue that is further off was written for other timestamps, and is taken for now
_MOST_CUES = 64


class SpliceSchedule:
    """Its own clock runs on across jumps in the timestamps, which the splice itself may bring."""

    def __init__(self) -> None:
        self._now = 0.0
        self._stamp: float | None = None
        self._new_cues: deque[Cue] = deque(maxlen=_MOST_CUES)
        self._breaks: dict[tuple[int, int], tuple[float, float]] = {}  # start and end, by level and event

    def add(self, cue: Cue) -> None:
        self._new_cues.append(cue)

    def is_in_break(self, stamp: float | None) -> bool:
        """Of the next video packet, given its timestamp in seconds."""
        if stamp is not None:
            step = 0.0 if self._stamp is None else _difference(stamp, self._stamp)
            self._now, self._stamp = self._now + (step if abs(step) < _LONGEST_STEP_SECONDS else 0.0), stamp
        while self._new_cues:
            self._schedule(self._new_cues.popleft())
        return any(start - EARLY_SECONDS <= self._now < end for start, end in self._breaks.values())

    def _schedule(self, cue: Cue) -> None:
        wait = (
            0.0 if cue.ticks is None or self._stamp is None else _difference(cue.ticks / TICKS_PER_SECOND, self._stamp)
        )
        time = self._now + (wait if abs(wait) < _LONGEST_NOTICE_SECONDS else 0.0)
        current = [(name, span) for name, span in self._breaks.items() if span[1] > self._now - _LONGEST_STEP_SECONDS]
        self._breaks = dict(current[-_MOST_CUES:])
        if cue.cancelled:
            self._breaks = {name: span for name, span in current if name[1] != cue.event or span[0] <= self._now}
        elif not cue.out:
            for name, (start, end) in current:
                if name[0] == cue.level and start < time:
                    self._breaks[name] = start, min(end, time)
        elif self._breaks.get((cue.level, cue.event), (0.0, -1.0))[1] <= time:  # a cue is often sent several times
            self._breaks[cue.level, cue.event] = time, time + (cue.seconds or UNSTATED_BREAK_SECONDS)


def _difference(stamp: float, earlier: float) -> float:
    return (stamp - earlier + _WRAP_SECONDS / 2) % _WRAP_SECONDS - _WRAP_SECONDS / 2


def demux_video(
    container: InputContainer, stream: VideoStream, schedule: SpliceSchedule, sound: SoundRing | None = None
) -> Iterator[tuple[av.Packet, bool]]:
    """The stream's packets, each with whether it lies in a break. The one loop through which all video is demuxed.

    The sound that passes goes into `sound`.
    """
    sound_streams = sound.connect(container, stream) if sound else {}
    wanted = [stream, *_cue_streams(container, stream), *(container.streams[index] for index in sound_streams)]
    for other in container.streams:
        if all(other.index != each.index for each in wanted):
            other.discard = Discard.all
    tick_seconds = float(stream.time_base or 0)
    try:
        for packet in container.demux(*wanted):
            if not packet.size:
                continue
            if sound and packet.stream_index in sound_streams:
                sound.append(sound_streams[packet.stream_index], packet)
            elif packet.stream_index == stream.index:
                if sound:
                    sound.video_packets += 1
                yield packet, schedule.is_in_break(None if packet.pts is None else packet.pts * tick_seconds)
            else:
                for cue in cues_of(bytes(packet)) or ():
                    schedule.add(cue)
    except IndexError:  # PyAV 18 trips at the end over streams that appeared after opening
        return


def _cue_streams(container: InputContainer, video: VideoStream) -> list[Stream]:
    """Streams are numbered programme by programme, so in a multiplex a video's cues come before the next video."""
    if container.format.name not in ("mpegts", "rtp"):
        return []
    videos = [stream.index for stream in container.streams.video]
    first = video.index if video.index > min(videos) else 0
    end = min((index for index in videos if index > video.index), default=len(container.streams))
    return [stream for stream in container.streams.data if first <= stream.index < end]
