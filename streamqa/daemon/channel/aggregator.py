"""Turns a channel's stream of results into snapshots."""

import math
import threading
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from streamqa.daemon.channel.comparison import LiveComparison
from streamqa.daemon.channel.messages import ActiveEvent, Counts, Snapshot
from streamqa.daemon.channel.verdicts import LiveVerdicts
from streamqa.daemon.channel.windows import Window, score_row, summarise
from streamqa.daemon.config.model import ChannelConfig
from streamqa.daemon.health.assessor import Assessor
from streamqa.daemon.health.blame import Blame
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import OF_EITHER_INPUT
from streamqa.pipeline.results import REFERENCE, Event, FrameResult, InputStatus, RunStatus

INPUT_COUNTERS = ("bytes", "frames", "errors", "reconnects")
THINNING_MEMORY_SECONDS = 30.0  # so that a machine that skips a frame now and then is logged once
BITRATE_SECONDS = 30.0  # several HLS segments


def input_statuses(status: RunStatus) -> dict[str, InputStatus]:
    return {REFERENCE: status.reference, **{output.name: output.input for output in status.outputs}}


def _is_listed(event: Event | ActiveEvent) -> bool:
    """Among an output's events. A freeze of the reference must not read as a freeze of the output."""
    return event.input != REFERENCE or event.kind in OF_EITHER_INPUT


class Aggregator:
    """`add` and `snapshot` may be called from different threads."""

    def __init__(
        self,
        channel: ChannelConfig,
        clock: Callable[[], float] = time.monotonic,
        unix_time: Callable[[], float] = time.time,
    ) -> None:
        self._clock, self._unix_time = clock, unix_time
        self._assessor, self._blame = Assessor(channel, clock, unix_time), Blame()
        self._metrics = channel.options.metrics
        self._lock = threading.Lock()
        self._windows = {output: Window(channel.window, len(self._metrics) + 1) for output in channel.outputs}
        self._comparison = LiveComparison(channel)
        self._verdicts = LiveVerdicts(channel)
        self._active: dict[int, ActiveEvent] = {}  # by serial
        self._fresh_rows: dict[str, list[list[float]]] = {}
        self._counts: Counts = Counter()
        self._input_totals: Counts = Counter()
        self._byte_totals = {name: Window(BITRATE_SECONDS, 2) for name in channel.inputs}
        self._last_skip = -math.inf

    def add(self, item: FrameResult | Event) -> None:
        with self._lock:
            if isinstance(item, Event):
                self._add_event(item)
            else:
                self._add_frame(item)

    def snapshot(self, status: RunStatus) -> Snapshot:
        with self._lock:
            now = self._clock()
            scores = {name: summarise(self._metrics, window.rows(now)) for name, window in self._windows.items()}
            counts, self._counts = self._counts, Counter()
            fresh_rows, self._fresh_rows = self._fresh_rows, {}
            comparisons = tuple(self._comparison.current(now, {name for name in scores if scores[name]}))
            verdicts = self._verdicts.current(now, status)
            active_events = tuple(filter(_is_listed, self._active.values()))
        counts.update(self._count_inputs(status))
        fresh_scores = {name: summarise(self._metrics, np.array(rows).T) for name, rows in fresh_rows.items()}
        bitrates = self._measure_bitrates(now, status)
        thinning = now - self._last_skip < THINNING_MEMORY_SECONDS
        snapshot = Snapshot(
            status, scores, fresh_scores, comparisons, active_events, counts, bitrates, thinning, verdicts=verdicts
        )
        with self._lock:
            return replace(snapshot, faults=self._assessor.faults(snapshot, self._active.values()))

    def _add_frame(self, frame: FrameResult) -> None:
        now, output = self._clock(), frame.output
        self._counts["frames", output, frame.status] += 1
        self._counts["frames", output, "dropped"] += frame.dropped
        self._verdicts.add(now, frame)
        if frame.skipped:
            self._counts["skipped", output] += 1
            self._last_skip = now
        if not frame.scores:
            return
        row = score_row(self._metrics, frame)
        self._windows[output].add(now, row)
        self._fresh_rows.setdefault(output, []).append(row)
        if frame.ref_time is not None:
            self._comparison.add(now, output, frame.ref_time, np.array(row[:-1]))
        for metric, score in zip(self._metrics, row[:-1], strict=True):
            if math.isfinite(score):
                self._counts["bucket", output, metric, bisect_left(METRICS[metric].buckets, score)] += 1
                self._counts["score_sum", output, metric] += score  # type: ignore[assignment]

    def _add_event(self, event: Event) -> None:
        known, blamed = self._active.pop(event.serial, None), self._blame.input_of(event)
        if known is None or known.kind != event.kind:
            if blamed:
                self._assessor.count(blamed, event)
            if _is_listed(event):
                self._counts["events", event.output, event.kind] += 1
        if event.active:
            age = 0.0 if event.arrival is None else self._clock() - event.arrival
            since = known.since if known else self._unix_time() - age
            self._active[event.serial] = ActiveEvent(event.output, event.kind, since, event.input, event.detail)

    def _count_inputs(self, status: RunStatus) -> Counts:
        totals: Counts = Counter(
            {
                (f"input_{counter}", name): getattr(state, counter)
                for name, state in input_statuses(status).items()
                for counter in INPUT_COUNTERS
            }
        )
        for name, state in input_statuses(status).items():
            if state.delivery:
                totals["missing_segments", name] = state.delivery.missing_segments
                totals.update({("requests", name, code): count for code, count in state.delivery.requests.items()})
        growth = totals - self._input_totals
        self._input_totals = totals
        return growth

    def _measure_bitrates(self, now: float, status: RunStatus) -> dict[str, int]:
        bitrates = {}
        for name, state in input_statuses(status).items():
            if not state.up:
                self._byte_totals[name] = Window(BITRATE_SECONDS, 2)
                continue
            self._byte_totals[name].add(now, (now, state.bytes))
            times, totals = self._byte_totals[name].columns(now)
            if times[-1] - times[0] >= 1:
                bitrates[name] = round(8 * (totals[-1] - totals[0]) / (times[-1] - times[0]))
        return bitrates
