"""One connection to a live source: how each protocol is opened, and how long its video may stay away."""

import ipaddress
import re
import socket
from collections.abc import Iterator
from contextlib import ExitStack, closing

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamqa.errors import StreamqaError
from streamqa.media.container import open_container
from streamqa.media.live.relay import Relay, relay_command
from streamqa.media.live.watchdog import PYAV_TIMEOUT_SECONDS, Watchdog
from streamqa.media.packets import IN_BREAK, NO_MARKS, Demuxed, StreamFormat
from streamqa.media.sound.ring import SoundRing
from streamqa.media.source import TLS_SCHEMES, Source
from streamqa.media.splices import SpliceSchedule, demux_video

OPEN_SECONDS = 10.0
SILENCE_SECONDS = 3.5  # room for TCP to resend
SILENCE_DATAGRAM_SECONDS = 1.5  # nothing is resent, and a new PID is found only by reopening
SILENCE_FRAMES = 3
SHORT_PROBE_SECONDS = 0.5
LONG_PROBE_SECONDS = 3.0

_DATAGRAM_HOST = re.compile(r"(?:udp|rtp)://@?\[?([\d.]+|[\da-f:]+(?=]))]?:", re.IGNORECASE)
_OPTIONS = {
    "udp": {"overrun_nonfatal": "1", "fifo_size": "65536", "buffer_size": "4194304"},  # 12 MB and 4 MB
    "rtp": {"buffer_size": "4194304"},
    "rtsp": {"rtsp_flags": "prefer_tcp"},  # loss on the way to the monitor is no fault of the chain
}
# The byte after the start code that opens a picture in a transport stream: a delimiter, or a sequence header.
_OPENING_CODES = {0x09: "h264", 0x46: "hevc", 0xB3: "mpeg2video"}


def connect(source: Source, watchdog: Watchdog, cleanup: ExitStack, probe_seconds: float) -> InputContainer:
    """Open the source. Whatever must be closed afterwards, on this thread, is left on `cleanup`."""
    command = relay_command(source)
    relay = cleanup.enter_context(closing(Relay(command, watchdog))) if command else None
    try:
        return cleanup.enter_context(
            open_container(source, probe_options(source, probe_seconds), PYAV_TIMEOUT_SECONDS, relay)
        )
    except StreamqaError as error:
        if relay and not relay.received and relay.rejection:
            raise StreamqaError(f"could not connect: {relay.rejection}") from None
        if watchdog.expired():
            raise StreamqaError("no video is arriving") from None
        if relay and not relay.received:
            raise StreamqaError(f"could not connect: {relay.complaint or 'no answer'}") from None
        if source.scheme == "rtp" and "known format" in str(error):
            raise StreamqaError("this RTP does not carry MPEG-TS: give the sender's .sdp file as the source") from None
        if source.scheme in TLS_SCHEMES:
            from streamqa.media.web.tls import check_certificate

            check_certificate(source)  # FFmpeg says only "Input/output error"
        raise


def probe_options(source: Source, probe_seconds: float) -> dict[str, str]:
    options = dict(_OPTIONS.get(source.scheme, {}))
    if source.scheme in TLS_SCHEMES:
        from streamqa.media.web.tls import ffmpeg_options

        options |= ffmpeg_options(source)
    if _is_sdp(source):
        options |= {"protocol_whitelist": "file,udp,rtp", **_OPTIONS["rtp"]}
    elif not source.scheme and not source.is_pipe:
        return options  # nothing to wait for, so it is probed in full
    if (host := _DATAGRAM_HOST.match(source.location)) and (address := _address_to_bind(host[1])):
        options["localaddr"] = address  # PyAV 18 would listen on every interface, and 19 only on that address
    return options | {"analyzeduration": str(round(probe_seconds * av.time_base))}


def _address_to_bind(host: str) -> str:
    """A unicast address that is not this machine's is taken for the sender's. Empty where FFmpeg is to choose."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return ""
    if address.is_multicast:
        return ""
    try:
        with socket.socket(socket.AF_INET if address.version == 4 else socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))
    except OSError:
        return "0.0.0.0" if address.version == 4 else "::"
    return host


def _is_sdp(source: Source) -> bool:
    return source.path is not None and source.path.suffix.lower() == ".sdp"


def needs_longer_probe(container: InputContainer, source: Source) -> bool:
    """Whether there is a choice of streams, and some had no time to show a picture."""
    sizes = [stream.codec_context.width for stream in container.streams.video if stream.codec_context]
    return not source.names_a_stream and len(sizes) > 1 and not all(sizes)


def is_recording(source: Source) -> bool:
    """Whether it is a local file, which has an end and would come as fast as it can be read."""
    return not (source.scheme or source.is_pipe or _is_sdp(source))


def silence_seconds(source: Source, format: StreamFormat) -> float:
    """How long the video may stay away before the input counts as lost."""
    usual = SILENCE_DATAGRAM_SECONDS if source.scheme in ("udp", "rtp") or _is_sdp(source) else SILENCE_SECONDS
    return max(usual, SILENCE_FRAMES / max(float(format.rate or 25), 0.1))


def video_packets(
    container: InputContainer, stream: VideoStream, format: StreamFormat, watchdog: Watchdog, sound: SoundRing | None
) -> Iterator[Demuxed]:
    """The stream's packets, until it ends or the watchdog expires."""
    codec = stream.codec_context.name
    may_change_codec = container.format.name in ("mpegts", "rtp") and codec in _OPENING_CODES.values()
    strangers = 0
    try:
        for packet, in_break in demux_video(container, stream, SpliceSchedule(), sound):
            if watchdog.expired():  # FFmpeg flushes half a picture on its way out
                return
            if may_change_codec and (seen := _codec_of(packet)):
                strangers = 0 if seen == codec else strangers + 1
                if strangers > 1:  # one could be damage
                    raise StreamqaError(f"the video changed from {codec} to {seen}")
            yield Demuxed(packet, format, IN_BREAK if in_break else NO_MARKS)
    except av.FFmpegError:
        if not watchdog.expired():
            raise


def _codec_of(packet: av.Packet) -> str | None:
    """PyAV goes on naming the first codec when another takes over its PID."""
    head = bytes(memoryview(packet)[:5]) if packet.size > 5 else b""
    for start_code in (b"\0\0\1", b"\0\0\0\1"):
        if head.startswith(start_code):
            return _OPENING_CODES.get(head[len(start_code)])
    return None
