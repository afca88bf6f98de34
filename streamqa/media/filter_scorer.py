"""Scores pairs with an FFmpeg filter that also looks at the reference's neighbouring frames.

Such a filter gives its scores only as it closes, and grows for as long as it is open, so it is run on short chunks.
Each pair is fed between the reference's own neighbours. Its score is therefore that of one unbroken run, whichever
other frames were dropped or left out.
"""

import gc
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TextIO

import av
import av.filter
import av.logging

from streamqa.errors import StreamqaError
from streamqa.media.graphs import untie_graphs
from streamqa.media.recode import Layout, recoded_frame
from streamqa.metrics.planes import Planes

_QUIET = -8  # AV_LOG_QUIET


@dataclass(frozen=True)
class Excerpt:
    """One pair, with the reference's pictures around it."""

    reference: Planes
    output: Planes  # at the reference's size
    unscaled_output: Planes
    before: tuple[Planes, ...] = ()  # oldest first; fewer than a filter wants only where the reference begins
    after: tuple[Planes, ...] = ()
    position: int = 0  # among the reference's pictures
    rate: float = 25.0  # of those, a second
    sample_aspect: float = 1.0
    whole_size: tuple[int, int] | None = None  # of the reference, where the pair shows a part of it
    woven: bool = False  # both sides hold two fields
    is_hdr: bool = False


@dataclass(frozen=True)
class FilterSetup:
    """How to run a filter on a pair. Pairs share a chunk while theirs are equal."""

    metric: str
    filter: str
    options: tuple[tuple[str, str], ...]
    log_option: str
    read_log: Callable[[list[str]], Iterable[float]]
    layout: Layout
    before: int = 0  # neighbours that change a frame's score
    after: int = 0
    reference_first: bool = False  # among the filter's inputs
    with_colour: bool = False
    scales_output: bool = False  # from its own size, in one step
    rate: int = 25
    stride_option: str = ""  # makes the filter score only every Nth frame


class FilterScorer:
    """Scores one output's pairs. Each method returns the scores newly known, oldest first.

    Use it from one thread at a time.
    """

    def __init__(self, set_up: Callable[[Excerpt], FilterSetup], chunk_frames: int, sparse: bool = False) -> None:
        """`sparse` suits pairs that lie apart: the filter then spends next to nothing on their neighbours."""
        self._set_up, self._chunk_frames, self._sparse = set_up, chunk_frames, sparse
        self._chunk: _Chunk | None = None

    def push(self, excerpt: Excerpt) -> list[float]:
        setup = self._set_up(excerpt)
        before = excerpt.before[max(len(excerpt.before) - setup.before, 0) :]
        excerpt = replace(excerpt, before=before, after=excerpt.after[: setup.after])
        is_whole = (len(excerpt.before), len(excerpt.after)) == (setup.before, setup.after)
        stride = setup.before + 1 + setup.after if self._sparse and setup.stride_option and is_whole else 1
        scores = self.flush() if self._chunk and not self._chunk.can_take(excerpt, setup, stride) else []
        self._chunk = self._chunk or _Chunk(setup, stride)
        self._chunk.add(excerpt)
        return scores + self.flush() if len(self._chunk.wanted) >= self._chunk_frames else scores

    def flush(self) -> list[float]:
        """All the scores that are left. It changes no number."""
        chunk, self._chunk = self._chunk, None
        return chunk.close() if chunk else []


class _Chunk:
    """One run of the filter."""

    def __init__(self, setup: FilterSetup, stride: int) -> None:
        self.wanted: list[int] = []  # the numbers of the pairs among the frames fed
        self._setup, self._stride = setup, stride
        self._fed = 0
        self._position = 0
        self._woven = False
        self._owed: tuple[Planes, ...] = ()  # the last pair's later neighbours; the next pair may be one of them
        try:
            self._log, self._log_path = _new_log()
            self._open_graph()
        except (av.FFmpegError, OSError) as error:
            raise StreamqaError(f"{setup.metric} cannot run: {error.strerror}") from None
        # libvmaf opens its log by the descriptor's number as it closes. Were the log closed first, as when an error
        # abandons a chunk, that number could by then belong to another file, which would be overwritten.
        self._close_filter = weakref.finalize(self, _close_filter, self._filters, self._graphs, self._log)
        self._close_filter.atexit = False  # another thread may still be inside the filter

    def can_take(self, excerpt: Excerpt, setup: FilterSetup, stride: int) -> bool:
        are_whole = (len(excerpt.before), len(self._owed)) == (setup.before, setup.after)
        return (setup, stride) == (self._setup, self._stride) and (are_whole or excerpt.position == self._position + 1)

    def add(self, excerpt: Excerpt) -> None:
        setup, self._woven = self._setup, excerpt.woven
        between = self._owed + excerpt.before
        gap = excerpt.position - self._position - 1
        if self.wanted and self._stride == 1 and 0 <= gap < len(between):  # the two overlap
            between = self._owed[:gap] + excerpt.before[len(between) - gap :]
        self._feed_neighbours(between, repeats=-(self._fed + len(between)) % self._stride)
        output = excerpt.unscaled_output if setup.scales_output else excerpt.output
        self.wanted.append(self._fed)
        self._feed(*(self._frame(side, setup.with_colour) for side in (excerpt.reference, output)))
        self._position, self._owed = excerpt.position, excerpt.after

    def close(self) -> list[float]:
        self._feed_neighbours(self._owed)
        logged = list(self._setup.read_log(self._close_filter() or []))
        is_whole = len(logged) == math.ceil(self._fed / self._stride)
        scores = [logged[number // self._stride] if is_whole else math.nan for number in self.wanted]
        if not all(map(math.isfinite, scores)):
            raise StreamqaError(
                f"{self._setup.metric} cannot run: {self._setup.filter}'s log is not whole; "
                f"is {tempfile.gettempdir()} full?"
            )
        return scores

    def _open_graph(self) -> None:
        setup, layout = self._setup, self._setup.layout
        options = dict(setup.options) | {setup.log_option: self._log_path}
        if self._stride > 1:
            options[setup.stride_option] = str(self._stride)
        # libvmaf takes its own level from this one, and would write a warning about each flat picture to stderr.
        av.logging.set_libav_level(_QUIET)
        graph = av.filter.Graph()
        graph.threads = 1
        scorer = graph.add(setup.filter, **options)
        frames = {
            "video_size": f"{layout.width}x{layout.height}",
            "pix_fmt": layout.pixel_format,
            "time_base": "1",
            "frame_rate": str(setup.rate),
        }
        self._filters = [graph.add("buffer", **frames), graph.add("buffer", **frames), graph.add("buffersink")]
        self._filters[0].link_to(scorer, 0, int(not setup.reference_first))
        self._filters[1].link_to(scorer, 0, int(setup.reference_first))
        scorer.link_to(self._filters[2])
        graph.configure()
        self._graphs = [graph]  # in a list, so that the finalizer can let go of it

    def _feed_neighbours(self, pictures: tuple[Planes, ...], repeats: int = 0) -> None:
        """The first is repeated, to bring the next pair to a frame that the filter scores."""
        for index, picture in enumerate(pictures):
            frame = self._frame(picture, with_colour=False)
            for _ in range(1 if index else 1 + repeats):
                self._feed(frame, frame)

    def _frame(self, picture: Planes, with_colour: bool) -> av.VideoFrame:
        return recoded_frame(picture, self._setup.layout, with_colour, self._woven)

    def _feed(self, reference: av.VideoFrame, output: av.VideoFrame) -> None:
        reference.pts = output.pts = self._fed
        try:
            self._filters[0].push(reference)
            self._filters[1].push(output)
            self._filters[2].pull()
        except av.FFmpegError as error:
            raise StreamqaError(f"{self._setup.metric} cannot run: {error.strerror}") from None
        self._fed += 1


def _new_log() -> tuple[TextIO, str]:
    """A file and a path to it. It has no name where the system allows that, so a killed process leaves nothing."""
    if os.path.isdir("/dev/fd"):
        log = tempfile.TemporaryFile("w+")  # noqa: SIM115 - the caller closes it
        return log, f"/dev/fd/{log.fileno()}"
    descriptor, path = tempfile.mkstemp()
    log = open(descriptor, "w+")  # noqa: SIM115
    weakref.finalize(log, os.unlink, path)
    return log, path


def _close_filter(filters: list[Any], graphs: list[av.filter.Graph], log: TextIO) -> list[str]:
    """Free the graph, and give the lines of its log."""
    untie_graphs(*graphs)
    filters.clear()
    graphs.clear()
    with log:
        if not os.fstat(log.fileno()).st_size:
            gc.collect()  # in case another PyAV ties its graph together in some other way
        log.seek(0)
        return log.readlines()
