"""Turns packets from a ring into a playable clip, without encoding its pictures."""

import io
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import av

from streamqa.media.live.clip_sound import ClipSound, clip_sound
from streamqa.media.packets import StoredPacket, StreamFormat
from streamqa.media.sound.ring import HeldTrack

_TIME_BASE = Fraction(1, 90000)
_LONGEST_STEP_SECONDS = 10
_LONGEST_REORDERING_SECONDS = 2
_PACKETS_TO_FIRST_PICTURE = 20
_START_CODES = (b"\0\0\1", b"\0\0\0\1")
_MP4_CODECS = ("h264", "hevc", "av1", "vp9", "mpeg2video", "mpeg4")


@dataclass(frozen=True)
class Clip:
    path: Path
    moment: float  # seconds into the clip


def write_clip(packets: list[StoredPacket], moment: float, stem: Path, track: HeldTrack | None = None) -> Clip | None:
    """Write MP4, or Matroska for a codec that MP4 does not hold. None if no picture can be had from the packets.

    Where the codec changes among them, the clip holds the part that was arriving at `moment`.
    """
    packets = _playable(packets, moment)
    if not packets or not (picture := _first_picture(packets)):
        return None
    format, times = packets[0].format, _decode_times(packets)
    path = stem.with_suffix(".mp4" if format.codec in _MP4_CODECS else ".mkv")
    sound = _sound(track, packets, times) if track else None
    with av.open(f"file:{path}", "w") as output:
        stream = _add_stream(output, format, picture)
        coded = [_timed_copy(stored, time, stream) for stored, time in zip(packets, times, strict=True)]
        coded += sound.packets(sound.add_stream(output)) if sound else []
        output.mux(sorted(coded, key=lambda packet: (packet.dts or 0) * (packet.time_base or 0)))
    at_moment = (time for stored, time in zip(packets, times, strict=True) if (stored.arrival or 0) >= moment)
    return Clip(path, round(float(next(at_moment, times[-1])), 3))


def _sound(track: HeldTrack, packets: list[StoredPacket], times: list[Fraction]) -> ClipSound | None:
    shown = [(float(time + _wait(stored)), stored) for stored, time in zip(packets, times, strict=True)]
    with suppress(av.FFmpegError, ValueError):  # the pictures are worth having without it
        return clip_sound(track, shown, max(time for time, _ in shown) + float(_interval(packets[-1].format)))
    return None


def _playable(packets: list[StoredPacket], moment: float) -> list[StoredPacket]:
    """Those that one decoder can play, with each connection cut to begin at a keyframe."""
    if not packets:
        return []
    chosen = _decoder_setup(min(packets, key=lambda packet: abs((packet.arrival or 0) - moment)).format)
    kept: list[StoredPacket] = []
    for packet in packets:
        if (kept and packet.format is kept[-1].format) or (packet.keyframe and _decoder_setup(packet.format) == chosen):
            kept.append(packet)
    return kept


def _decoder_setup(format: StreamFormat) -> tuple[str, bytes]:
    """The codec, and the header that it needs unless the stream repeats that itself."""
    header = format.parameters.get("extradata") or b""
    return format.codec, b"" if header.startswith(_START_CODES) and format.container not in ("rtsp", "sdp") else header


def _first_picture(packets: list[StoredPacket]) -> av.VideoFrame | None:
    """The size that the connection began with may be long out of date, or unknown."""
    format = packets[0].format
    decoder: Any = av.CodecContext.create(format.decoder, "r")
    decoder.thread_count = 1
    for name in ("extradata", "width", "height", "pix_fmt"):
        if format.parameters.get(name):
            setattr(decoder, name, format.parameters[name])
    for stored in [*islice(packets, _PACKETS_TO_FIRST_PICTURE), None]:
        with suppress(av.FFmpegError):
            for picture in decoder.decode(stored and av.Packet(bytes(stored.coded))):
                return picture
    return None


def _add_stream(output: Any, format: StreamFormat, picture: av.VideoFrame) -> Any:
    """PyAV lets a header be set only on a stream copied from another, so an empty file is made to copy from."""
    empty = io.BytesIO()
    with av.open(empty, "w", "nut") as container:
        container.add_mux_stream(format.decoder, width=picture.width, height=picture.height)
        filler = av.Packet(bytes(6))  # a file with no packet at all cannot be opened
        filler.stream, filler.pts, filler.dts = container.add_mux_stream("rawvideo", width=2, height=2), 0, 0
        container.mux(filler)
    empty.seek(0)
    with av.open(empty, "r", "nut") as template:
        copy = output.add_stream_from_template(template.streams[0], opaque=True)
    copy.time_base, context = _TIME_BASE, copy.codec_context
    context.width, context.height, context.pix_fmt = picture.width, picture.height, picture.format.name
    context.sample_aspect_ratio = format.sample_aspect
    context.extradata = _decoder_setup(format)[1] or None
    return copy


def _decode_times(packets: list[StoredPacket]) -> list[Fraction]:
    """Seconds from 0, always rising. Across a reconnection or a jump in the timestamps, arrival bridges the gap."""
    times = [Fraction(0)]
    for before, packet in pairwise(packets):
        step = Fraction(0)
        if packet.format is before.format and packet.dts is not None and before.dts is not None:
            step = (packet.dts - before.dts) * packet.format.time_base
        if not _TIME_BASE <= step <= _LONGEST_STEP_SECONDS:
            waited = Fraction(round(((packet.arrival or 0) - (before.arrival or 0)) * 1000), 1000)
            step = max(waited, _interval(packet.format))
        times.append(times[-1] + step)
    return times


def _interval(format: StreamFormat) -> Fraction:
    return max(1 / Fraction(format.rate or 25), Fraction(1, 1000))


def _wait(stored: StoredPacket) -> Fraction:
    """From its decoding until it is shown."""
    if stored.pts is None or stored.dts is None:
        return Fraction(0)
    wait = (stored.pts - stored.dts) * stored.format.time_base
    return wait if 0 <= wait <= _LONGEST_REORDERING_SECONDS else Fraction(0)


def _timed_copy(stored: StoredPacket, time: Fraction, stream: Any) -> av.Packet:
    packet = av.Packet(bytes(stored.coded))
    packet.dts = int(time / _TIME_BASE)
    packet.pts = int((time + _wait(stored)) / _TIME_BASE)
    packet.duration = int(_interval(stored.format) / _TIME_BASE)
    packet.time_base, packet.is_keyframe, packet.stream = _TIME_BASE, stored.keyframe, stream
    return packet
