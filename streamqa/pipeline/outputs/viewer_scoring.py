"""Runs VMAF v1 on one output's sampled frames, on another thread, and keeps the estimate of the mean."""

import contextlib
import os
import sys
import threading
import time
from array import array
from bisect import bisect_left
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from streamqa.errors import StreamqaError
from streamqa.media.filter_metrics import filter_scorer
from streamqa.media.filter_scorer import Excerpt
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs.jobs import Done
from streamqa.viewer.displays import choose_display
from streamqa.viewer.estimate import GUIDES, estimate_mean
from streamqa.viewer.score import Sample, ViewerScore, reading_of

LIVE_SPAN_SECONDS = 30.0  # that the daemon's score covers
_LIVE_REFRESH_SECONDS = 1.0  # between samples, every frame's FSIM keeps the estimate current
_LIVE_PATIENCE_SECONDS = 10.0  # of frames with no sample, before the machine is blamed
_METRIC = "vmaf_v1"
# The filter gives its scores only as it closes, and opening it again costs as much as two samples.
_FILE_CHUNK_SAMPLES, _LIVE_CHUNK_SAMPLES = 200, 4
_MOST_THREADS = 3  # and as many filters are kept open: each holds 80 MB at 1080p, however small the pictures
_MOST_QUEUED_SAMPLES = 2  # each holds several pictures
_LIVE_NICENESS = 10  # not the lowest priority, because the thread sometimes holds the GIL
_LEAST_PIXELS, _LEAST_SIDE = 176 * 144, 64
_NO_TIME = "this machine has had no time to spare for it"
_NOT_YET = "no frame has been sampled yet"
_NO_FRAME = "no frame was paired with certainty"


class ViewerScorer:
    """`take`, `flush` and `finish` are for one thread; any may call `result`."""

    def __init__(self, options: Options, live: bool, thread: ThreadPoolExecutor, chunk_samples: int) -> None:
        self._options, self._live = options, live
        # With --every, the scored frames can fall in with the GOP, so they are no guide to the others.
        scored = options.metrics if options.every == 1 else ()
        self._is_exact = _METRIC in scored
        self._guide = next((name for name in (_METRIC, *GUIDES) if name in scored), None)
        self._scorer = filter_scorer(_METRIC, chunk_samples, options.display, sparse=True)
        self._thread = thread
        self._queued: deque[Future[None]] = deque()
        self._reserve: tuple[int, Excerpt, float] | None = None
        self._has_sampled = False
        self._lock = threading.Lock()
        self._first_row = 0  # rows count the frames that the estimate is for
        self._clocks = array("d")  # when each row came; in the daemon only
        self._refreshed = 0.0
        self._guide_scores = array("d")
        self._rows = 0
        self._in_filter: deque[tuple[int, float]] = deque()  # rows, and their times in the reference
        self._samples: deque[tuple[int, Sample]] = deque()
        self._model: str | None = None
        self._problem = ""
        self._failure = ""  # of the filter, which the daemon tries again
        self._result: tuple[ViewerScore, tuple[Sample, ...]] = ViewerScore(detail=_NOT_YET), ()

    def result(self) -> tuple[ViewerScore, tuple[Sample, ...]]:
        return self._result

    def take(self, done: Done) -> None:
        result = done.result
        if result.status != "matched" or not getattr(result, "certain", True):
            return
        if done.excerpt:
            self._inspect(done.excerpt)
        if self._problem or (self._guide and self._guide not in result.scores):
            return
        row = self._add_row(result.scores)
        if done.excerpt is None or result.ref_time is None:
            return
        if done.sampled and self._is_exact:
            with self._lock:
                self._samples.append((row, Sample(result.ref_time, result.scores[_METRIC])))
            if self._options.forever:
                self._estimate()
        elif done.sampled:
            self._submit(row, done.excerpt, result.ref_time)
        elif not (self._has_sampled or self._reserve or self._options.forever):
            self._reserve = row, done.excerpt, result.ref_time

    def flush(self) -> None:
        """No frame will follow for now."""
        if self._in_filter and self._is_idle():
            self._queued.append(self._thread.submit(self._score, None))

    def finish(self) -> None:
        if self._reserve and not self._is_exact:
            self._submit(*self._reserve)
        self._queued.append(self._thread.submit(self._score, None))
        while self._queued:
            self._queued.popleft().result()
        self._estimate()

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        with contextlib.suppress(StreamqaError):
            self._scorer.flush()

    def _inspect(self, excerpt: Excerpt) -> None:
        """A live channel's pictures can change to ones that the model suits. A file's score would miss a part."""
        problem = _unsuitability(excerpt)
        if problem or self._options.forever:
            self._problem = problem
        if problem:
            self._result = ViewerScore(detail=problem), ()
        _, lines = excerpt.whole_size or (0, excerpt.reference.height)
        self._model = choose_display(self._options.display, lines).model(excerpt.rate)

    def _add_row(self, scores: dict[str, float]) -> int:
        with self._lock:
            if self._guide:
                self._guide_scores.append(scores[self._guide])
            self._rows += 1
            if not self._options.forever:
                return self._rows - 1
            self._clocks.append(now := time.monotonic())
            is_stale = now - self._refreshed > _LIVE_REFRESH_SECONDS
            if is_stale:
                self._refreshed = now
                self._forget_before(now - LIVE_SPAN_SECONDS)
        if is_stale:
            self._estimate()
        return self._rows - 1

    def _forget_before(self, clock: float) -> None:
        count = bisect_left(self._clocks, clock)
        del self._clocks[:count], self._guide_scores[:count]
        self._first_row += count
        while self._samples and self._samples[0][0] < self._first_row:
            self._samples.popleft()

    def _is_idle(self) -> bool:
        while self._queued and self._queued[0].done():
            self._queued.popleft().result()
        return not self._queued

    def _submit(self, row: int, excerpt: Excerpt, ref_time: float) -> None:
        if not self._is_idle() and len(self._queued) >= _MOST_QUEUED_SAMPLES:
            if self._live:
                return
            self._queued.popleft().result()
        self._has_sampled, self._reserve = True, None
        self._queued.append(self._thread.submit(self._score, excerpt, (row, ref_time)))

    def _score(self, excerpt: Excerpt | None, place: tuple[int, float] = (0, 0.0)) -> None:
        """Without an excerpt, collect the scores of those that the filter holds."""
        try:
            scores = []
            if excerpt:
                self._in_filter.append(place)
                scores += self._scorer.push(excerpt)
            is_wanted = self._options.forever and len(self._in_filter) >= min(len(self._samples), _LIVE_CHUNK_SAMPLES)
            if excerpt is None or is_wanted:
                scores += self._scorer.flush()
        except StreamqaError as error:
            self._in_filter.clear()
            self._problem = self._failure = str(error)
            self._result = ViewerScore(detail=self._problem), ()
            return
        with self._lock:
            for score in scores:
                row, ref_time = self._in_filter.popleft()
                self._samples.append((row, Sample(ref_time, score)))
        if scores and self._options.forever:
            self._failure = ""
            self._estimate()

    def _estimate(self) -> None:
        with self._lock:
            count = self._rows - self._first_row
            guide = np.array(self._guide_scores)
            known = [(row - self._first_row, sample) for row, sample in self._samples if row >= self._first_row]
            is_early = bool(self._clocks) and self._clocks[-1] - self._clocks[0] < _LIVE_PATIENCE_SECONDS
        samples = tuple(sample for _, sample in known)
        if self._problem or not (known or (self._is_exact and count)):
            lack = _NOT_YET if is_early else _NO_TIME if count else _NO_FRAME
            self._result = ViewerScore(detail=self._problem or self._failure or lack), ()
            return
        if self._is_exact:
            score, margin, used = float(guide.mean()), 0.0, count
        else:
            rows, scores = np.array([row for row, _ in known]), np.array([sample.score for sample in samples])
            (score, margin), used = estimate_mean(count, rows, scores, guide if self._guide else None), len(known)
        self._result = ViewerScore(round(score, 2), round(margin, 2), reading_of(score), self._model, used), samples


def viewer_scorers(names: list[str], options: Options, live: bool) -> dict[str, ViewerScorer]:
    """One for each output. Those after the first few share their threads, and close the filter after each sample."""
    threads = [
        ThreadPoolExecutor(1, "streamqa-viewer", _lower_priority if live else None) for _ in names[:_MOST_THREADS]
    ]
    return {
        name: ViewerScorer(options, live, threads[at % len(threads)], _FILE_CHUNK_SAMPLES if at < len(threads) else 1)
        for at, name in enumerate(names)
    }


def _unsuitability(excerpt: Excerpt) -> str:
    width, height = excerpt.reference.width, excerpt.reference.height
    if excerpt.is_hdr:
        return "VMAF v1 was not made for HDR"
    if width * height < _LEAST_PIXELS or min(width, height) < _LEAST_SIDE:
        return f"a {width}x{height} picture is too small to be judged on a screen; the least is 176x144"
    return ""


def _lower_priority() -> None:
    if sys.platform == "linux":  # elsewhere it would apply to the whole process
        with contextlib.suppress(OSError):
            os.nice(_LIVE_NICENESS)
