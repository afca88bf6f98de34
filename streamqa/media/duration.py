"""The length that a file declares. Some containers give only one, for all their streams together."""

import av
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.container import open_container
from streamqa.media.source import Source
from streamqa.media.versions import fraction
from streamqa.text.times import read_time

_COUNTS_FROM_ZERO = {"matroska,webm", "nut"}  # their duration is the time of the end, wherever the start is
_END_TOLERANCE_SECONDS = 0.3


def declared_seconds(stream: VideoStream) -> float | None:
    time_base = float(fraction(stream.time_base) or 0)
    if stream.duration and time_base:
        seconds = stream.duration * time_base
    else:
        whole = (getattr(stream.container, "duration", None) or 0) / av.time_base
        seconds = min(read_time(stream.metadata.get("DURATION", "")) or whole, whole)
        if stream.container.format.name in _COUNTS_FROM_ZERO:
            seconds -= max(stream.start_time or 0, 0) * time_base
    return seconds if seconds > 0 else None


def reaches_declared_end(source: Source) -> bool:
    """Whether the length is the container's alone, and its longest stream has it. This reads the whole file."""
    try:
        with open_container(source) as container:
            if not container.duration or all(stream.duration for stream in container.streams.video):
                return False
            ends = (
                float((packet.pts + (packet.duration or 0)) * packet.time_base)
                for packet in container.demux()
                if packet.pts is not None
            )
            end, start = max(ends, default=0.0), (container.start_time or 0) / av.time_base
            declared = container.duration / av.time_base
    except (StreamqaError, av.FFmpegError, OSError):
        return False
    return abs(end - declared) < _END_TOLERANCE_SECONDS or end - start > declared - _END_TOLERANCE_SECONDS
