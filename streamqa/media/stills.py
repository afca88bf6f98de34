"""Reads one picture."""

import os
from contextlib import ExitStack, closing
from fractions import Fraction

import av
from av.container import InputContainer

from streamqa.errors import StreamqaError
from streamqa.media.container import check_picture_size, open_container, video_streams
from streamqa.media.picture import picture_format_of, planes_of
from streamqa.media.source import Source, parse_source
from streamqa.media.web.detection import is_web_source
from streamqa.metrics.planes import Planes


def read_still(path: str | os.PathLike[str]) -> Planes:
    """The first picture of a file."""
    source = parse_source(path)
    with ExitStack() as cleanup:
        container = cleanup.enter_context(_open(source, cleanup))
        stream = video_streams(container, source)[0]
        try:
            frame = next(container.decode(stream))
        except (av.FFmpegError, StopIteration):
            raise StreamqaError(f"{source.label}: no picture in it can be decoded") from None
        picture_format = picture_format_of(frame, source, stream.codec_context.name, Fraction(1))
    check_picture_size(source, picture_format.width, picture_format.height)
    return planes_of(frame, picture_format)


def _open(source: Source, cleanup: ExitStack) -> InputContainer:
    if not is_web_source(source):
        return open_container(source)
    from streamqa.media.web_input import WebInput

    web = cleanup.enter_context(closing(WebInput(source)))
    cleanup.callback(web.check)  # half a picture must not be scored
    if container := web.open():
        return container
    raise StreamqaError(f"{source.label}: it has no segment to take a picture from")
