"""Opens the sources of a run: each as a file, a pipe or a live input, on the right video stream."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from streamqa.align.compare import distance, likeness
from streamqa.align.fingerprint import Fingerprint, sketch_of
from streamqa.align.space.guesses import guesses
from streamqa.errors import StreamqaError
from streamqa.media.container import (
    InputContainer,
    check_picture_size,
    describe_stream,
    open_container,
    video_stream,
    video_streams,
)
from streamqa.media.decoder import Decoder
from streamqa.media.reader import FileReader
from streamqa.media.sound.ring import SoundRing
from streamqa.media.source import Source
from streamqa.media.web.detection import is_web_source
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter

if TYPE_CHECKING:  # files need none of it, and start-up counts
    from streamqa.media.segmented import SegmentReader
    from streamqa.media.web_input import WebInput

_FIRST_LOOK_SECONDS = 1.5
_SURE_LIKENESS = 0.7
_MOST_LOOKED_AT = 4000  # pictures of one stream


@dataclass(frozen=True)
class Input:
    source: Source
    live: bool
    container: InputContainer | None = None  # open, and then owned by whoever reads it
    streams: tuple[int, ...] = ()  # those that it may mean; the first is used
    note: str = ""  # which was chosen, where there was a choice
    web: "WebInput | None" = None  # for a web address or a manifest; `container` then may hold only one segment
    sound: SoundRing | None = None  # takes its sound as it is read, unless it is a file that can be opened again

    def reader(self, stream_index: int, opened: InputContainer | None = None) -> "FileReader | SegmentReader":
        """Of an input that is not live. It takes over `opened`."""
        return self.web.reader(stream_index, opened) if self.web else FileReader(self.source, stream_index, opened)

    @property
    def is_large(self) -> bool:
        context = video_stream(self.container, self.streams[0]).codec_context if self.container else None
        return context is not None and context.width * context.height >= 1280 * 720


def open_inputs(sources: list[Source], forever: bool, max_delay: float) -> list[Input]:
    """The reference comes first."""
    pipes = [source.location for source in sources if source.is_pipe]
    if len(set(pipes)) < len(pipes):
        raise StreamqaError("a pipe can be read only once, so it cannot be two of the inputs")
    with ExitStack() as on_failure:
        inputs: list[Input] = []
        for source in sources:
            inputs.append(_open(source, forever, is_reference=not inputs))
            if web := inputs[-1].web:
                on_failure.callback(web.close)
            if container := inputs[-1].container:
                on_failure.callback(container.close)
        for index in range(1, len(inputs)):
            inputs[0], inputs[index] = _choose_streams(inputs[0], inputs[index], max_delay)
        on_failure.pop_all()
    return inputs


def _open(source: Source, forever: bool, is_reference: bool) -> Input:
    if forever or (source.scheme and not source.is_http) or (source.path and source.path.suffix.lower() == ".sdp"):
        from streamqa.media.live.relay import relay_problem

        if not forever and (problem := relay_problem(source)):
            raise StreamqaError(problem)
        if not forever and source.path and not source.path.exists():
            raise StreamqaError(f"{source.label}: no such file")
        return Input(source, live=True)
    with ExitStack() as on_failure:
        web = None
        if is_web_source(source):
            from streamqa.media.web_input import WebInput

            on_failure.callback((web := WebInput(source, is_reference=is_reference)).close)
        container = web.open() if web else open_container(source)
        streams = video_streams(on_failure.enter_context(container), source) if container else []
        if streams and (context := streams[0].codec_context).width and context.height:
            check_picture_size(source, context.width, context.height)
        on_failure.pop_all()
    return Input(source, bool(web and web.is_live), container, tuple(stream.index for stream in streams), web=web)


def _choose_streams(reference: Input, output: Input, max_delay: float) -> tuple[Input, Input]:
    """Of several programmes, the ones that show the same."""
    sides = reference, output
    if len(reference.streams) * len(output.streams) <= 1 or any(side.live or side.source.is_pipe for side in sides):
        return _chosen(reference, 0, "the first"), _chosen(output, 0, "the first")
    for seconds in (_FIRST_LOOK_SECONDS, max_delay + _FIRST_LOOK_SECONDS):
        references, outputs = (_beginnings(side, seconds) for side in sides)
        fits = {(a, b): _fit(references[a], outputs[b]) for a in references for b in outputs}
        best = max(fits, key=fits.__getitem__, default=(0, 0))
        if not fits or fits[best] > _SURE_LIKENESS:
            break
    return _chosen(reference, best[0], "the best match"), _chosen(output, best[1], "the best match")


def _chosen(input: Input, position: int, why: str) -> Input:
    if input.container is None or input.note or len(input.container.streams.video) < 2:
        return input
    stream = video_stream(input.container, input.streams[position])
    note = f"{describe_stream(stream)} of {len(input.container.streams.video)} video streams"
    return replace(input, streams=(stream.index,), note=f"{note}, {why}" if len(input.streams) > 1 else note)


def _beginnings(input: Input, seconds: float) -> dict[int, list[Fingerprint]]:
    """By position among the streams. A still counts only where nothing moves."""
    found = {position: _beginning(input, index, seconds) for position, index in enumerate(input.streams)}
    least = min(max(map(len, found.values())), 2)
    return {position: frames for position, frames in found.items() if frames and len(frames) >= least}


def _beginning(input: Input, stream_index: int, seconds: float) -> list[Fingerprint]:
    reader, decoder, fingerprinter = input.reader(stream_index), Decoder(threads=1), Fingerprinter(input.source)
    frames: list[Fingerprint] = []
    try:
        while (not frames or frames[-1].time < seconds) and reader.position < _MOST_LOOKED_AT:
            packet = reader.read()
            frames += [
                fingerprinter.inspect(decoded)[0]
                for decoded in (decoder.decode(packet) if packet else decoder.finish())
            ]
            if packet is None:
                break
    except StreamqaError:  # a stream that could not be scored is no candidate
        return []
    finally:
        reader.close()
    return frames


def _fit(references: list[Fingerprint], outputs: list[Fingerprint]) -> float:
    """The likeness of the closest two pictures, less a little for their error, which tells simulcasts apart."""
    sketches = [np.array([sketch_of(frame.grid()) for frame in frames]) for frames in (references, outputs)]
    centred = [side - side.mean(axis=1, keepdims=True) for side in sketches]
    units = [side / np.sqrt((side**2).sum(axis=1, keepdims=True) + 25 * side.shape[1]) for side in centred]
    a, b = np.unravel_index(np.argmax(units[0] @ units[1].T), (len(references), len(outputs)))
    shown = references[a].grid()
    grids = [view.grid(outputs[b]) for view in guesses([references[a]], [outputs[b]])]
    detail = min(float(shown.std()) / 8, 1)  # two black pictures prove nothing
    return max(detail * likeness(grid, shown) - 0.01 * float(np.log1p(distance(grid, shown))) for grid in grids)
