"""One connection to a live source: how each protocol is opened, and how long its video may stay away."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import av
from av.container import InputContainer
from av.stream import Discard
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.container import open_container, video_streams
from streamqa.media.live.playlist import segment_seconds
from streamqa.media.live.relay import Relay, relay_command
from streamqa.media.live.watchdog import PYAV_TIMEOUT_SECONDS, Watchdog
from streamqa.media.packets import StreamFormat
from streamqa.media.source import Source

OPEN_SECONDS = 10.0
OPEN_WEB_SECONDS = 20.0  # FFmpeg fetches a segment of every HLS variant before it returns
SILENCE_SECONDS = 3.5  # room for TCP to resend
SILENCE_DATAGRAM_SECONDS = 1.5  # nothing is resent, and a new PID is found only by reopening
SILENCE_SEGMENTS = 2.75
SILENCE_FRAMES = 3
SHORT_PROBE_SECONDS = 0.5
LONG_PROBE_SECONDS = 3.0

_WEB = ("http", "https")
_LOOPBACK = re.compile(r"(?:udp|rtp)://@?(127(?:\.\d+){3}):")
_OPTIONS = {
    "udp": {"overrun_nonfatal": "1", "fifo_size": "65536", "buffer_size": "4194304"},  # 12 MB and 4 MB
    "rtp": {"buffer_size": "4194304"},
    "rtsp": {"rtsp_flags": "prefer_tcp"},  # loss on the way to the monitor is no fault of the chain
}
# The byte after the start code that opens a picture in a transport stream: a delimiter, or a sequence header.
_OPENING_CODES = {0x09: "h264", 0x46: "hevc", 0xB3: "mpeg2video"}


def connect(source: Source, watchdog: Watchdog, cleanup: ExitStack, probe_seconds: float) -> InputContainer:
    """Open the source. Whatever must be closed afterwards, on this thread, is left on `cleanup`."""
    watchdog.patience_seconds = OPEN_WEB_SECONDS if source.scheme in _WEB else OPEN_SECONDS
    command = relay_command(source)
    relay: Any = cleanup.enter_context(closing(Relay(command, watchdog))) if command else None
    try:
        return cleanup.enter_context(
            open_container(source, _options(source, probe_seconds), PYAV_TIMEOUT_SECONDS, relay)
        )
    except StreamqaError as error:
        if watchdog.expired():
            raise StreamqaError("no video is arriving") from None
        if relay and not relay.received:
            raise StreamqaError(f"could not connect: {relay.complaint or 'no answer'}") from None
        if source.scheme == "rtp" and "known format" in str(error):
            raise StreamqaError("this RTP does not carry MPEG-TS: give the sender's .sdp file as the source") from None
        raise


def _options(source: Source, probe_seconds: float) -> dict[str, str]:
    options = {"live_start_index": "-1", **_OPTIONS.get(source.scheme, {})}
    if _is_sdp(source):
        options |= {"protocol_whitelist": "file,udp,rtp", **_OPTIONS["rtp"]}
    elif not source.scheme and not source.is_pipe:
        return options  # nothing to wait for, so it is probed in full
    if loopback := _LOOPBACK.match(source.location):
        options["localaddr"] = loopback[1]  # or FFmpeg listens on every interface
    return options | {"analyzeduration": str(round(probe_seconds * av.time_base))}


def _is_sdp(source: Source) -> bool:
    return source.path is not None and source.path.suffix.lower() == ".sdp"


def choose_stream(container: InputContainer, source: Source, earlier_id: int | None) -> VideoStream:
    """The stream that was read before, if it is still there."""
    streams = video_streams(container, source)
    return next((stream for stream in streams if stream.id == earlier_id), streams[0])


def needs_longer_probe(container: InputContainer, source: Source) -> bool:
    """Whether there is a choice of streams, and some had no time to show a picture."""
    sizes = [stream.codec_context.width for stream in container.streams.video if stream.codec_context]
    return not source.names_a_stream and len(sizes) > 1 and not all(sizes)


def is_recording(container: InputContainer, source: Source) -> bool:
    """Whether it has an end, and would come as fast as it can be read."""
    if source.scheme not in ("", *_WEB) or source.is_pipe or _is_sdp(source):
        return False
    if container.format.name == "hls":
        return bool(container.duration)
    return not source.scheme or (bool(container.duration) and (container.size or 0) > 0)


def silence_seconds(source: Source, format: StreamFormat) -> float:
    """How long the video may stay away before the input counts as lost."""
    if format.container == "hls":
        return max(SILENCE_SEGMENTS * segment_seconds(source), SILENCE_SECONDS)
    usual = SILENCE_DATAGRAM_SECONDS if source.scheme in ("udp", "rtp") or _is_sdp(source) else SILENCE_SECONDS
    return max(usual, SILENCE_FRAMES / max(float(format.rate or 25), 0.1))


def video_packets(container: InputContainer, stream: VideoStream, watchdog: Watchdog) -> Iterator[av.Packet]:
    """The stream's packets, until it ends or the watchdog expires."""
    for other in container.streams:
        if other.index != stream.index:
            other.discard = Discard.all  # HLS then leaves the other variants on the server
    codec = stream.codec_context.name
    may_change_codec = container.format.name in ("mpegts", "hls", "rtp") and codec in _OPENING_CODES.values()
    strangers = 0
    try:
        for packet in container.demux(stream):
            if watchdog.expired():  # FFmpeg flushes half a picture on its way out
                return
            if may_change_codec and (seen := _codec_of(packet)):
                strangers = 0 if seen == codec else strangers + 1
                if strangers > 1:  # one could be damage
                    raise StreamqaError(f"the video changed from {codec} to {seen}")
            if packet.size:
                yield packet
    except (av.FFmpegError, IndexError):  # PyAV raises IndexError when it flushes a stream that it does not know
        if not watchdog.expired():
            raise


def _codec_of(packet: av.Packet) -> str | None:
    """PyAV goes on naming the first codec when another takes over its PID."""
    head = bytes(memoryview(packet)[:5]) if packet.size > 5 else b""
    for start_code in (b"\0\0\1", b"\0\0\0\1"):
        if head.startswith(start_code):
            return _OPENING_CODES.get(head[len(start_code)])
    return None
