"""VMAF, from the libvmaf filter inside PyAV's FFmpeg.

The filter gives its scores only as it closes, and grows for as long as it is open, so it is run on short chunks. A
frame's score depends on the references just before and after it and on no others. Chunks that overlap by two frames
therefore give exactly the numbers of one long run.
"""

import csv
import gc
import math
import tempfile
from dataclasses import dataclass, replace
from functools import cache

import av
import av.filter
import numpy as np

from streamqa.errors import StreamqaError
from streamqa.media.picture import plane_arrays
from streamqa.metrics.colour import convert, to_coded_luma
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS, check_size

MODEL = "vmaf_v0.6.1"  # libvmaf's default, named so that a newer default changes no score. It reads luma alone.
CHUNK_FRAMES = 25
_PIXEL_FORMATS = {8: "yuv420p", 10: "yuv420p10le", 12: "yuv420p12le", 16: "yuv420p16le"}


@cache
def vmaf_problem() -> str | None:
    """Why vmaf cannot run here, or None."""
    if "libvmaf" not in av.filter.filters_available:
        return f"vmaf cannot run: PyAV {av.__version__} was built without libvmaf (its official wheels have it)"
    side = METRICS["vmaf"].smallest
    black = Planes((np.zeros((side, side), np.uint8),), "grey", 8, full_range=False)
    scorer = VmafScorer()
    try:
        scorer.push(black, black)
        scorer.flush()
    except StreamqaError as error:
        return str(error)
    return None


@dataclass(frozen=True)
class _Step:
    reference: av.VideoFrame
    output: av.VideoFrame
    wanted: bool  # or it is there only for its neighbours' motion

    @property
    def layout(self) -> tuple[int, int, str]:
        return self.reference.width, self.reference.height, self.reference.format.name


class VmafScorer:
    """Scores one output's aligned pairs, in order. Each method returns the scores newly known, oldest first.

    A score is at most `chunk_frames` pairs late. The pictures are copied, and only the last three are held. A change of
    size or depth starts a new sequence. Use it from one thread at a time.
    """

    def __init__(self, chunk_frames: int = CHUNK_FRAMES, threads: int = 1) -> None:
        self._chunk_frames = chunk_frames
        self._threads = threads
        self._chunk: _Chunk | None = None
        self._recent: list[_Step] = []
        self._skipped: Planes | None = None

    def push(self, reference: Planes, output: Planes) -> list[float]:
        if (reference.width, reference.height) != (output.width, output.height):
            raise ValueError("a pair needs one size")
        skipped, self._skipped = self._skipped, None
        scores = self._feed(_step(skipped, None)) if skipped else []
        return scores + self._feed(_step(reference, output))

    def skip(self, reference: Planes) -> list[float]:
        """Pass over a frame that is not to be scored. VMAF rises with motion, so it must still see the neighbours."""
        if self._recent and self._recent[-1].wanted:
            return self._feed(_step(reference, None))
        self._skipped = reference
        return []

    def settle(self) -> list[float]:
        """Every score that can be known now, which leaves out the very last frame's. It changes no number."""
        if self._chunk is None:
            return []
        chunk, self._chunk = self._chunk, None
        return chunk.close(is_last=False)

    def flush(self) -> list[float]:
        """End the sequence. Pairs pushed after this start a new one."""
        if not self._recent:
            return []
        chunk = self._chunk or self._open(self._recent[-1])
        self._chunk, self._recent, self._skipped = None, [], None
        return chunk.close(is_last=True)

    def _feed(self, step: _Step) -> list[float]:
        scores = self.flush() if self._recent and self._recent[-1].layout != step.layout else []
        self._chunk = self._chunk or self._open(step)
        self._chunk.feed(step)
        self._recent = [*self._recent[-1:], step]
        return scores + self.settle() if sum(self._chunk.wanted) > self._chunk_frames else scores

    def _open(self, step: _Step) -> "_Chunk":
        """A chunk that takes up where the last one ended: at the frame whose score it could not finish."""
        chunk = _Chunk(*step.layout, self._threads)
        for earlier in self._recent:
            chunk.feed(earlier if earlier is self._recent[-1] else replace(earlier, wanted=False))
        return chunk


class _Chunk:
    """One run of the filter."""

    def __init__(self, width: int, height: int, pixel_format: str, threads: int) -> None:
        self.wanted: list[bool] = []
        try:
            self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115  (nameless, so a killed process leaves nothing)
            graph = av.filter.Graph()
            graph.threads = 1
            vmaf = graph.add(
                "libvmaf",
                model=f"version={MODEL}",
                log_path=f"/dev/fd/{self._log.fileno()}",
                log_fmt="csv",
                n_threads=str(threads if threads > 1 else 0),
            )
            layout = {"video_size": f"{width}x{height}", "pix_fmt": pixel_format, "time_base": "1"}
            self._filters = [graph.add("buffer", **layout), graph.add("buffer", **layout), graph.add("buffersink")]
            self._filters[0].link_to(vmaf, 0, 0)
            self._filters[1].link_to(vmaf, 0, 1)
            vmaf.link_to(self._filters[2])
            graph.configure()
        except (av.FFmpegError, OSError) as error:
            raise StreamqaError(f"vmaf cannot run: {error.strerror}") from None
        self._graph = graph

    def feed(self, step: _Step) -> None:
        output, reference, sink = self._filters
        step.output.pts = step.reference.pts = len(self.wanted)
        output.push(step.output)
        reference.push(step.reference)
        sink.pull()
        self.wanted.append(step.wanted)

    def close(self, is_last: bool) -> list[float]:
        """The wanted scores. The last frame's counts only if no frame follows it."""
        self._free_graph()
        with self._log:
            scores = self._logged_scores()
            if not scores:
                gc.collect()  # in case another PyAV ties its graph together in some other way
                scores = self._logged_scores()
        if len(scores) != len(self.wanted) or not all(map(math.isfinite, scores)):
            raise StreamqaError(f"vmaf cannot run: libvmaf's log is not whole; is {tempfile.gettempdir()} full?")
        known = zip(scores if is_last else scores[:-1], self.wanted, strict=False)
        return [score for score, wanted in known if wanted]

    def _free_graph(self) -> None:
        """PyAV cannot close a graph, and one is in a cycle with its filters. Cutting that spares a full collection."""
        for held in gc.get_referents(self._graph):
            if isinstance(held, dict | list):
                held.clear()
        del self._graph, self._filters

    def _logged_scores(self) -> list[float]:
        self._log.seek(0)
        return [float(row.get("vmaf") or "nan") for row in csv.DictReader(self._log)]


def _step(reference: Planes, output: Planes | None) -> _Step:
    check_size(["vmaf"], reference.width, reference.height)  # libvmaf crashes on a tiny picture
    deepest = max(reference.bits, (output or reference).bits)
    bits = next(bits for bits in _PIXEL_FORMATS if bits >= deepest)
    # As in FFmpeg: YCbCr keeps the reference's range, while RGB and grey become limited-range luma.
    coding = replace(reference, bits=bits, full_range=reference.full_range and reference.model == "ycbcr")
    shown = _frame(reference, coding)
    return _Step(shown, _frame(output, coding) if output else shown, wanted=output is not None)


def _frame(picture: Planes, coding: Planes) -> av.VideoFrame:
    frame = av.VideoFrame(picture.width, picture.height, _PIXEL_FORMATS[coding.bits])
    luma, *chroma = plane_arrays(frame, coding.bits)
    row = to_coded_luma(picture, coding)
    if row[0] == 1 and not row[1:].any() and picture.planes[0].dtype == luma.dtype:
        luma[:] = picture.planes[0]
    else:
        luma[:] = np.clip(np.rint(convert(picture, row)), 0, 2**coding.bits - 1)
    for plane in chroma:
        plane[:] = 1 << (coding.bits - 1)
    return frame
