"""Where each input's sound comes from: a file is opened again, and anything else hands it over as it is read."""

from dataclasses import replace

from streamqa.errors import StreamqaError
from streamqa.media.container import video_stream
from streamqa.media.sound.file import FileSound
from streamqa.media.sound.ring import SoundRing
from streamqa.media.sound.tracks import sound_streams, tracks_of, why_no_track
from streamqa.media.source import Source
from streamqa.pipeline.inputs.opening import Input
from streamqa.pipeline.options import Options


def with_sound_rings(inputs: list[Input], options: Options, keep_seconds: float) -> list[Input]:
    """Gives a ring to each input that can be read only once. The reference comes first."""
    if not options.sound:
        return inputs
    for input in inputs:
        _check_track(input)
    if is_unwanted(inputs, options):
        return inputs
    leaders = sound_leaders([input.source for input in inputs[1:]])
    needs_ring = [True, *(leader == index for index, leader in enumerate(leaders))]
    return [
        replace(input, sound=SoundRing(keep_seconds if input.live else None, input.source.audio))
        if needed and not _is_local_file(input)
        else input
        for input, needed in zip(inputs, needs_ring, strict=True)
    ]


def is_unwanted(inputs: list[Input], options: Options) -> bool:
    """Whether there will be nothing to measure."""
    reference = inputs[0]
    is_mute = _is_local_file(reference) and reference.container is not None and not reference.container.streams.audio
    return not options.sound or (is_mute and options.loudness is None)


def ring_for_one_output(input: Input) -> SoundRing:
    """Outputs can be at different places in a file, so each has a reading of its own."""
    if input.sound is not None:
        return input.sound
    assert input.container is not None
    return FileSound(input.source, input.container, input.streams[0])


def sound_leaders(outputs: list[Source]) -> list[int]:
    """For each output, the first that has the same sound. The rungs of a ladder usually share their renditions."""
    keys = [
        (source.location, source.audio, source.rung.sound) if source.rung and source.rung.sound else index
        for index, source in enumerate(outputs)
    ]
    return [keys.index(key) for key in keys]


def _is_local_file(input: Input) -> bool:
    return not (input.live or input.web or input.source.is_pipe)


def _check_track(input: Input) -> None:
    """Where the tracks are not known yet, a wrong `#audio=` becomes a warning."""
    if input.source.audio is None or input.container is None or input.web:
        return
    streams = list(sound_streams(input.container, video_stream(input.container, input.streams[0])).values())
    if not tracks_of(streams, input.source.audio):
        raise StreamqaError(f"{input.source.label}: it {why_no_track(streams)}")
