"""Opens an http or https address, or a local manifest, as whatever it turns out to be."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice

from av.container import InputContainer

from streamqa.errors import StreamqaError
from streamqa.media.container import open_container
from streamqa.media.reader import FileReader
from streamqa.media.segmented import SegmentReader
from streamqa.media.source import NO_LADDER, Source
from streamqa.media.stretches import open_alone
from streamqa.media.web.client import Client, FetchError, naming
from streamqa.media.web.delivery import DeliveryMeter
from streamqa.media.web.files import EndlessResponse, WebFile
from streamqa.media.web.ladder import rung_names
from streamqa.media.web.segments import Download, Loss, Refused
from streamqa.media.web.stream import SegmentedStream, ladder_of, open_address

MOST_LOST_IN_A_ROW = 3  # segments of a finished stream; more, and it is the download that has failed


class WebInput:
    def __init__(self, source: Source, meter: DeliveryMeter | None = None, is_reference: bool = False) -> None:
        self.source = source
        self._most_lost = 0 if is_reference else MOST_LOST_IN_A_ROW  # or the outputs would be blamed for its holes
        self._entries: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by stream; see SegmentReader
        self.content: SegmentedStream | WebFile | EndlessResponse
        with _explaining(source), ExitStack() as on_failure:
            self.client = on_failure.enter_context(closing(Client(source, meter)))
            found = open_address(source, self.client)
            if not isinstance(found, WebFile | EndlessResponse):
                self.content = SegmentedStream.of(source, self.client, found, partial(_picture_size, source))
            elif source.variant:
                found.close()
                raise Refused(NO_LADDER)
            else:
                self.content = found
            on_failure.pop_all()

    @property
    def is_live(self) -> bool:
        content = self.content
        return content.is_live if isinstance(content, SegmentedStream) else isinstance(content, EndlessResponse)

    def open(self, options: dict[str, str] | None = None) -> InputContainer | None:
        """The file or response, or one segment to show what the rest hold. None if a live stream has none to give."""
        content = self.content
        if isinstance(content, SegmentedStream):
            with _explaining(self.source):
                download = _newest_download(content) if content.is_live else _first_download(content)
            return open_alone(self.source, download) if download else None
        try:
            return open_container(
                self.source, options, file=content.open() if isinstance(content, WebFile) else content
            )
        except StreamqaError:
            self.check()
            raise

    def check(self) -> None:
        """Raise the cause, if what looked like the end of the file was a failure."""
        if not isinstance(self.content, SegmentedStream) and self.content.failure:
            raise StreamqaError(f"{self.source.label}: {self.content.failure}")

    def reader(self, stream_index: int, opened: InputContainer | None = None) -> FileReader | SegmentReader:
        """Of what is not live. A file's reader takes over the container that `open` gave."""
        if not isinstance(self.content, SegmentedStream):
            return FileReader(self.source, stream_index, opened, self)
        return SegmentReader(self.content, stream_index, self._entries[stream_index], self._most_lost)

    def close(self) -> None:
        """On the thread that reads it."""
        if not isinstance(self.content, SegmentedStream):
            self.content.close()
        self.client.close()


def rung_sources(source: Source) -> dict[str, Source]:
    """A source for each rung, from the top, by the rung's name."""
    with _explaining(source), closing(Client(source)) as client:
        manifest = open_address(source, client)
        if isinstance(manifest, WebFile | EndlessResponse):
            manifest.close()
            raise Refused(NO_LADDER)
        ladder = ladder_of(manifest, client, source, partial(_picture_size, source))
    return {
        name: source.on_rung(rung, name if name == f"{rung.height}p" else str(rank))
        for rank, (name, rung) in enumerate(zip(rung_names(ladder), ladder, strict=True), 1)
    }


@contextmanager
def _explaining(source: Source) -> Iterator[None]:
    """Put the source's label on a failure, and keep its secrets out."""
    with naming(source.label):
        try:
            yield
        except StreamqaError as error:
            error.args = (source.scrub(str(error)).removeprefix(f"{source.label}: "),)
            raise


def _picture_size(source: Source, download: Download) -> tuple[int, int] | None:
    with open_alone(source, download) as container:
        contexts = [stream.codec_context for stream in container.streams.video if stream.codec_context]
        return max(((context.width, context.height) for context in contexts), default=None)


def _newest_download(stream: SegmentedStream) -> Download | None:
    segments = stream.listing.segments
    try:
        return stream.downloader.download(segments[-1]) if segments and segments[-1].media else None
    except FetchError as error:
        if error.code == "tls":
            raise
        return None


def _first_download(stream: SegmentedStream) -> Download:
    losses: list[Loss] = []
    first = next((place for place, segment in enumerate(stream.listing.segments) if segment.media), 0)
    for item in islice(stream.downloads(first), MOST_LOST_IN_A_ROW + 1):
        if isinstance(item, Download):
            return item
        losses.append(item)
    raise StreamqaError(str(sum(losses[1:], losses[0])) if losses else "it lists no segments")
