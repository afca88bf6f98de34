"""Which of a live multiplex's video streams is read. Another thread may ask for another at any time."""

from av.container import InputContainer
from av.video.stream import VideoStream

from streamqa.media.container import video_streams
from streamqa.media.source import Source

_MULTIPLEXES = ("mpegts", "rtp")  # whose streams have ids of their own


class StreamChoice:
    def __init__(self) -> None:
        self.wanted: int | None = None  # a stream's id, which outlasts a connection
        self.ids: tuple[int, ...] = ()  # of those that the source may mean, where it is a multiplex

    def stream_in(self, container: InputContainer, source: Source) -> VideoStream:
        """The wanted one if it is there, else the likeliest."""
        streams = video_streams(container, source)
        stream = next((stream for stream in streams if stream.id == self.wanted), streams[0])
        self.wanted = stream.id
        self.ids = tuple(stream.id for stream in streams) if container.format.name in _MULTIPLEXES else ()
        return stream

    def take_the_next(self) -> None:
        ids, wanted = self.ids, self.wanted
        if ids:
            self.wanted = ids[(ids.index(wanted) + 1) % len(ids)] if wanted in ids else ids[0]
