"""The sound streams of an input, and the tracks that they make up."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from streamqa.media.versions import fraction, programmes

MOST_STREAMS = 64
_COPIED_TO_DECODERS = ("extradata", "sample_rate", "layout", "bit_rate", "codec_tag")
_MONO_GROUPS = (2, 6)  # stereo and 5.1
_SIDE_SERVICES = Disposition.visual_impaired | Disposition.hearing_impaired | Disposition.comment
# ISO 639 has up to three codes for a language: HLS and DASH use the short one, and containers either long one.
_LANGUAGE_CODES = (
    "en eng, fr fra fre, de deu ger, es spa, it ita, pt por, nl nld dut, sv swe, da dan, no nor, fi fin, pl pol, "
    "cs ces cze, sk slk slo, hu hun, ro ron rum, el ell gre, tr tur, ru rus, uk ukr, ar ara, he heb, fa fas per, "
    "hi hin, zh zho chi, ja jpn, ko kor, th tha, vi vie, id ind, cy cym wel, ca cat, eu eus baq, is isl ice"
)
_SHORT_CODES = {code: codes.split()[0] for codes in _LANGUAGE_CODES.split(", ") for code in codes.split()}


@dataclass(frozen=True)
class SoundStream:
    """What is known of a stream. It outlives the container, and is equal to the same stream of a later connection."""

    number: int  # among the input's sound streams, as in `#audio=`
    decoder: str = field(compare=False)  # empty where PyAV has none
    language: str = field(default="", compare=False)
    channels: int = field(default=0, compare=False)  # 0 until a packet has been seen
    rank: tuple[bool, ...] = field(default=(), compare=False)  # the lowest is the one that a player would take
    parameters: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, number: int, stream: AudioStream, video: VideoStream | None = None) -> "SoundStream":
        context, parameters = stream.codec_context, {}
        for name in _COPIED_TO_DECODERS if context is not None else ():
            with contextlib.suppress(ValueError):  # a codec tag that is not text
                parameters[name] = getattr(context, name)
        language = "".join(filter(str.isprintable, stream.language or ""))[:16]
        rank = (
            video is not None and stream.index < video.index,  # a multiplex lists each programme's video first
            bool(stream.disposition & _SIDE_SERVICES),
            not stream.disposition & Disposition.default,
        )
        decoder, channels = ("", 0) if context is None else (context.name, context.channels)
        return cls(number, decoder, "" if language == "und" else language, channels, rank, parameters)

    def or_same_of(self, earlier: list["SoundStream"]) -> "SoundStream":
        """An earlier one that a decoder would not tell from this. Each MP4 segment comes as a container of its own."""
        setup = self.decoder, self.parameters.get("extradata")
        same = (each for each in earlier if each == self and (each.decoder, each.parameters.get("extradata")) == setup)
        return self if self.decoder.startswith("pcm_") else next(same, self)

    def new_context(self) -> av.AudioCodecContext:
        context = av.CodecContext.create(self.decoder, "r")
        assert isinstance(context, av.AudioCodecContext)
        context.thread_count = 1
        for name, value in self.parameters.items():
            if value and (name != "layout" or self.channels):
                setattr(context, name, value)
        return context


@dataclass(frozen=True)
class SoundTrack:
    """One stream, or several mono streams that are the channels of one mix, as in broadcast MXF."""

    streams: tuple[SoundStream, ...]

    @property
    def language(self) -> str:
        return self.streams[0].language

    def __str__(self) -> str:
        first, last = self.streams[0].number, self.streams[-1].number
        name = f"track {first}" if first == last else f"mono tracks {first} to {last}"
        return f"{name} ({self.language})" if self.language else name


def sound_streams(container: InputContainer, video: VideoStream | None) -> dict[int, SoundStream]:
    """Those that may belong to the video, by their index in the container."""
    listed = (programmes(container) or {}).values()
    own = next((set(indexes) for indexes in listed if video is not None and video.index in indexes), None)
    return {
        stream.index: SoundStream.of(number, stream, video)
        for number, stream in enumerate(container.streams.audio[:MOST_STREAMS])
        if (own is None or stream.index in own) and fraction(stream.time_base)
    }


def tracks_of(streams: list[SoundStream], wanted: int | str | None = None) -> list[SoundTrack]:
    """The tracks that `#audio=` may mean, the likeliest first."""
    groups: list[tuple[SoundStream, ...]] = []
    for run in _mono_runs(sorted(streams, key=lambda stream: stream.number)):
        starts = [index for index, stream in enumerate(run) if stream.number == wanted] or range(0, len(run), 2)
        for start in starts:
            whole = [tuple(run[start : start + size]) for size in _MONO_GROUPS if start + size <= len(run)]
            groups += whole or [(run[start],)]
    if isinstance(wanted, int):
        groups = [group for group in groups if group[0].number == wanted]
    elif wanted:
        groups = [group for group in groups if same_language(group[0].language, wanted)]
    return [SoundTrack(group) for group in sorted(groups, key=lambda group: group[0].rank)]


def why_no_track(streams: list[SoundStream]) -> str:
    """Completes a sentence about an input whose `#audio=` names none of its tracks."""
    listed = ", ".join(str(SoundTrack((stream,))) for stream in streams)
    return f"has no sound track that #audio= names; it has {listed or 'no sound'}"


def same_language(first: str, second: str) -> bool:
    codes = [tag.lower().partition("-")[0] for tag in (first, second)]
    return all(codes) and _SHORT_CODES.get(codes[0], codes[0]) == _SHORT_CODES.get(codes[1], codes[1])


def _mono_runs(streams: list[SoundStream]) -> list[list[SoundStream]]:
    """Neighbouring uncompressed mono streams together, and each other stream alone."""

    def joins(stream: SoundStream) -> tuple | None:
        is_mono = stream.channels == 1 and stream.decoder.startswith("pcm_")
        return (stream.decoder, stream.language, stream.parameters.get("sample_rate")) if is_mono else None

    runs: list[list[SoundStream]] = []
    for stream in streams:
        if runs and joins(stream) and joins(stream) == joins(runs[-1][-1]):
            runs[-1].append(stream)
        else:
            runs.append([stream])
    return runs
