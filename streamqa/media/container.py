"""Opens a source and chooses its video stream, or says in one line why not."""

import glob
import os
import re
from pathlib import Path
from typing import Any, cast

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.source import NO_LADDER, STANDARD_INPUT, Source
from streamqa.media.versions import LENIENT_TAGS, programmes
from streamqa.metrics.registry import LARGEST_SIDE, SMALLEST_SIDE

RAW_SUFFIXES = {".yuv", ".rgb", ".raw", ".nv12", ".i420"}
_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".tga", ".webp", ".dpx", ".exr", ".pgm", ".ppm"}
_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw these as terminal art
_NOT_MOVING = Disposition.attached_pic | Disposition.timed_thumbnails | Disposition.still_image
_FRAME_NUMBER = re.compile(r"%0?\d*d")
_LATEST_FIRST_NUMBER = 1_000_000
_UNKNOWN_FORMAT = "not a video or picture in any known format"


def open_container(
    source: Source,
    options: dict[str, str] | None = None,
    timeout: float | tuple[float, float] | None = None,
    file: object = None,
    format_name: str | None = None,
) -> InputContainer:
    """The caller closes it, on the thread that reads it. `file` is read in the source's place, as for a relay."""
    if file is None:
        target, format_name, own_options = _locate(source)
    else:
        # With no protocol allowed, remote content cannot make FFmpeg open a local file or another address.
        raw_format, own_options = _raw_options(source)
        format_name, own_options = format_name or raw_format, own_options | {"protocol_whitelist": "none"}
    try:
        container = av.open(
            target if file is None else cast(Any, file),
            "r",
            format_name,
            container_options=own_options | (options or {}),
            timeout=timeout,
            **LENIENT_TAGS,
        )
    except (av.FFmpegError, OSError, ValueError) as error:
        cause = _why_unreadable(source, error) if file is None else _UNKNOWN_FORMAT
        raise StreamqaError(f"{source.label}: {cause}") from None
    if container.format.name in _TEXT_FORMATS:
        container.close()
        raise StreamqaError(f"{source.label}: this is text, not a video or picture")
    return container


def video_streams(container: InputContainer, source: Source) -> list[VideoStream]:
    """The streams that the source may mean, the likeliest first. Never empty."""
    streams = list(container.streams.video)
    if not streams:
        holds = "audio only, no video" if container.streams.audio else "no video"
        raise StreamqaError(f"{source.label}: it holds {holds}")
    streams = [stream for stream in _named_streams(container, source, streams) if stream.codec_context is not None]
    if not streams:
        raise StreamqaError(f"{source.label}: PyAV has no decoder for its video")
    if not source.names_a_stream:
        if container.streams.audio and all(stream.disposition & Disposition.attached_pic for stream in streams):
            raise StreamqaError(f"{source.label}: it holds audio and cover art only, no video")
        streams = [stream for stream in streams if not stream.disposition & _NOT_MOVING] or streams
    streams = [stream for stream in streams if stream.codec_context.width] or streams
    return sorted(streams, key=lambda stream: (stream.frames == 1, not stream.disposition & Disposition.default))


def video_stream(container: InputContainer, index: int) -> VideoStream:
    return next(stream for stream in container.streams.video if stream.index == index)


def describe_stream(stream: VideoStream) -> str:
    """The stream's name, with the setting that chooses it."""
    if stream.container.format.name == "mpegts":
        return f"stream {stream.index} (#pid={stream.id})"
    return f"stream {stream.index} (#stream={stream.index})"


def check_picture_size(source: Source, width: int, height: int) -> None:
    if min(width, height) < SMALLEST_SIDE or max(width, height) > LARGEST_SIDE:
        raise StreamqaError(
            f"{source.label}: its pictures are {width}x{height}; they must be from "
            f"{SMALLEST_SIDE}x{SMALLEST_SIDE} to {LARGEST_SIDE}x{LARGEST_SIDE}"
        )


def _named_streams(container: InputContainer, source: Source, streams: list[VideoStream]) -> list[VideoStream]:
    choices = ", ".join(map(describe_stream, streams))
    if source.program is not None:
        listed = programmes(container)
        if listed is None:
            raise StreamqaError(
                f"{source.label}: #program= needs PyAV 19 (Python 3.12 or later); choose from {choices}"
            )
        if source.program not in listed:
            raise StreamqaError(f"{source.label}: no such programme; it has {', '.join(map(str, listed)) or 'none'}")
        streams = [stream for stream in streams if stream.index in listed[source.program]]
    streams = [
        stream for stream in streams if source.pid in (None, stream.id) and source.stream in (None, stream.index)
    ]
    if not streams:
        raise StreamqaError(f"{source.label}: no such video stream; it has {choices}")
    return streams


def _raw_options(source: Source) -> tuple[str | None, dict[str, str]]:
    """FFmpeg's format and options for video that cannot state its own size or rate."""
    options = {"framerate": str(source.rate)} if source.rate else {}
    if not source.size:
        return None, options
    check_picture_size(source, *source.size)
    return "rawvideo", options | {"video_size": "{}x{}".format(*source.size), "pixel_format": _raw_pixel_format(source)}


def _locate(source: Source) -> tuple[str, str | None, dict[str, str]]:
    """FFmpeg's URL, format and options for the source."""
    assert not source.is_http, "FFmpeg would send the password without checking the certificate"
    format_name, options = _raw_options(source)
    if source.path is None:
        return "pipe:0" if source.location == STANDARD_INPUT else source.location, format_name, options

    url = f"file:{source.path}"  # or `12:30.mp4` is taken for a protocol
    if not os.path.exists(source.path):
        return os.path.abspath(source.path), "image2", options | _sequence_options(source, source.path)
    _check_file(source, source.path)
    if source.variant:
        raise StreamqaError(f"{source.label}: {NO_LADDER}")
    looks_like_a_pattern = not set("%*?[{").isdisjoint(url)
    return url, format_name, options | ({"pattern_type": "none"} if looks_like_a_pattern else {})


def _raw_pixel_format(source: Source) -> str:
    try:
        return av.VideoFormat(source.pix_fmt or "yuv420p").name
    except ValueError:
        raise StreamqaError(f"{source.label}: '{source.pix_fmt}' is not a pixel format") from None


def _sequence_options(source: Source, path: Path) -> dict[str, str]:
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        if _FRAME_NUMBER.search(path.name) and glob.glob(_FRAME_NUMBER.sub("*", glob.escape(str(path)))):
            return {"pattern_type": "sequence", "start_number_range": str(_LATEST_FIRST_NUMBER)}
        if "*" in path.name and glob.glob(str(path)):
            return {"pattern_type": "glob"}
    raise StreamqaError(f"{source.label}: no such file")


def _check_file(source: Source, path: Path) -> None:
    if path.is_dir():
        problem = "this is a folder; for an image sequence give a pattern such as frames/%04d.png"
    elif not os.access(path, os.R_OK):
        problem = "permission denied"
    elif path.is_file() and not path.stat().st_size:
        problem = "the file is empty"
    elif path.suffix.lower() in RAW_SUFFIXES and not source.size:
        problem = "raw video has no header, so give its size, as in #size=1920x1080&pix_fmt=yuv420p&rate=25"
    else:
        return
    raise StreamqaError(f"{source.label}: {problem}")


def _why_unreadable(source: Source, error: Exception) -> str:
    if isinstance(error, av.ExitError):
        return "no answer in time"
    if source.path and source.path.is_file():
        with source.path.open("rb") as file:
            head = file.read(512)
        if head[4:8] in (b"ftyp", b"mdat", b"wide"):
            return "this MP4 or MOV has no usable index (moov atom); it was probably cut off or is still being written"
        if b"\0" not in head and head.decode(errors="ignore").replace("\n", "").replace("\r", "").isprintable():
            return "this is text, not a video, a picture or a playlist whose parts can be read"
    if isinstance(error, av.InvalidDataError | av.EOFError):
        return _UNKNOWN_FORMAT
    return source.scrub(getattr(error, "strerror", None) or str(error))
