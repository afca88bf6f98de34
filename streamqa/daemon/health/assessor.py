"""Decides, several times a second, which faults a channel has and on which inputs."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from streamqa.daemon.channel.messages import ActiveEvent, Snapshot
from streamqa.daemon.config.model import ChannelConfig
from streamqa.daemon.health.kinds import FAULT_KINDS, Fault
from streamqa.daemon.health.low_scores import FSIM_LIMIT, VIEWER_LIMIT, LowScores, is_meant_for_tv
from streamqa.daemon.health.recurrence import Often, Recurrence
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.results import REFERENCE, Event, InputStatus, OutputStatus
from streamqa.text.sync import sync_words

OPENING_SECONDS = 5.0  # for an input to come up after the start
ERROR_SHOWN_SECONDS = 3.0
_LOSSY_SECONDS = 30.0  # after a decoding error, a dropped frame is put down to the same packet loss
# Shorter ones are part of many programmes.
_ONSET_SECONDS = {"reference_black": 5.0, "reference_frozen": 10.0, "reference_silent": 15.0, "looks_poor": 60.0}
_TEN_IN_TEN_MINUTES = Often(10, 600)
_OFTEN = {
    "segments_missing": Often(2, 120),
    "dropped_frames": Often(3, 180, total_seconds=1.0),  # a frame synchroniser drops one now and then
    **{
        f"repeated_{kind}": _TEN_IN_TEN_MINUTES for kind in ("freeze", "black", "silence", "decode_error", "input_lost")
    },
}
_FROM_THE_INPUT = ("input_lost", "decode_error")  # known without pairing, and sooner


class Assessor:
    def __init__(self, channel: ChannelConfig, clock: Callable[[], float], unix_time: Callable[[], float]) -> None:
        self._clock, self._unix_time = clock, unix_time
        options = channel.options
        self._limit = (
            ("fsim", FSIM_LIMIT.lowest)
            if options.dip_threshold is None
            else (options.metrics[0], options.dip_threshold)
        )
        searched = options.live_delay_limit + 2 * OPENING_SECONDS  # a search has then seen all that it can
        self._onsets = _ONSET_SECONDS | {"lock_lost": searched}
        self._opening_until = dict.fromkeys(channel.inputs, clock() + OPENING_SECONDS)
        self._recurring = {name: {kind: Recurrence(often) for kind, often in _OFTEN.items()} for name in channel.inputs}
        self._last_error = dict.fromkeys(channel.inputs, -math.inf)
        self._poor_looks = {name: LowScores(VIEWER_LIMIT) for name in channel.outputs}
        self._low_rungs = {name: LowScores(FSIM_LIMIT) for name, source in channel.outputs.items() if source.rung}
        self._has_own_limit = options.dip_threshold is not None
        self._began: dict[tuple[str, str], tuple[float, float]] = {}  # by input and kind: on each of the two clocks

    def count(self, input_name: str, event: Event) -> None:
        """Each event once, for the input that is to blame."""
        kind = "dropped_frames" if event.kind == "drop" else f"repeated_{event.kind}"
        if kind == "dropped_frames" and self._clock() - self._last_error[input_name] < _LOSSY_SECONDS:
            kind = "repeated_decode_error"
        if kind in _OFTEN and event.kind != "decode_error":
            self._recurring[input_name][kind].add(self._clock(), event.duration)

    def faults(self, snapshot: Snapshot, active: Iterable[ActiveEvent]) -> tuple[Fault, ...]:
        """Worst first. One that another explains is left out."""
        now, status = self._clock(), snapshot.status
        found = list(self._of_input(REFERENCE, status.reference, snapshot))
        dips = (event for event in active if event.input == REFERENCE and event.kind == "dip")
        found += [Fault(REFERENCE, "reference_degraded", event.since) for event in dips]
        for output in status.outputs:
            found += self._of_input(output.name, output.input, snapshot, output.lost_upstream)
            found += self._of_output(output, snapshot)
        present = {(fault.input, fault.kind): fault for fault in found}
        self._began = {key: self._began.get(key, (now, fault.since)) for key, fault in present.items()}
        lasting = {key for key in present if now - self._began[key][0] >= self._onsets.get(key[1], 0.0)}
        told = [
            replace(fault, since=self._began[key][1])
            for key, fault in present.items()
            if key in lasting and not any((fault.input, cause) in present for cause in FAULT_KINDS[key[1]].explained_by)
        ]
        return tuple(sorted(told, key=lambda fault: list(FAULT_KINDS).index(fault.kind)))

    def _of_input(self, name: str, state: InputStatus, snapshot: Snapshot, excused: bool = False) -> Iterator[Fault]:
        now, since, recurring = self._clock(), self._unix_time(), self._recurring[name]
        missing = snapshot.counts["missing_segments", name]
        if missing:
            recurring["segments_missing"].add(now)
        if snapshot.counts["input_errors", name] > missing:
            recurring["repeated_decode_error"].add(now)
            self._last_error[name] = now
        if state.up:
            self._opening_until[name] = now
        else:
            recurring["segments_missing"].forget()  # those of an outage
            if excused or now < self._opening_until[name]:
                return
            yield Fault(name, "down", since, state.problem)
        for kind in (kind for kind, recurrence in recurring.items() if recurrence.holds(now)):
            yield Fault(
                name, kind, since, state.delivery.last_loss if kind == "segments_missing" and state.delivery else ""
            )
        if now - self._last_error[name] < ERROR_SHOWN_SECONDS:
            yield Fault(name, "decode_error", since)
        if state.delivery and (state.delivery.download_ratio or 0) > 1:
            yield Fault(name, "slow_delivery", since)
        if name == REFERENCE and state.black:
            yield Fault(name, "reference_black", since)
        if name == REFERENCE and state.still:
            yield Fault(name, "reference_frozen", since)
        if name == REFERENCE and state.silent:
            yield Fault(name, "reference_silent", since)

    def _of_output(self, output: OutputStatus, snapshot: Snapshot) -> Iterator[Fault]:
        name, since, reference = output.name, self._unix_time(), snapshot.status.reference
        if not output.input.up:
            return
        for event in snapshot.active_events:
            is_its_own = event.output == name and event.input != REFERENCE and event.kind not in _FROM_THE_INPUT
            if is_its_own and EVENT_KINDS[event.kind].is_fault:
                sync = output.sync if event.kind == "lip_sync" else None  # it may have changed since the event began
                yield Fault(name, event.kind, event.since, event.detail if sync is None else sync_words(1000 * sync))
        if not output.aligned and reference.up and not (reference.still or reference.black):
            yield Fault(name, "lock_lost", since)
        metric, limit = self._limit
        scores = snapshot.scores.get(name, {}).get(metric)
        if scores and (mean := scores.alert_mean) is not None and self._is_low(output, mean, snapshot):
            detail = f"{metric} {mean:.{METRICS[metric].decimals}f}, where the limit is {limit:g}"
            yield Fault(name, "low_quality", since, detail, metric)
        if snapshot.scores.get(name) and output.viewer and output.viewer.score is not None:
            even_if_usual = is_meant_for_tv(name, reference.height) and not self._has_own_limit
            if self._poor_looks[name].holds(self._clock(), output.viewer.score, even_if_usual):
                yield Fault(name, "looks_poor", since, f"the viewer's score is {output.viewer.score:.0f}")

    def _is_low(self, output: OutputStatus, mean: float, snapshot: Snapshot) -> bool:
        metric, limit = self._limit
        if self._has_own_limit or output.name not in self._low_rungs:
            return METRICS[metric].is_worse(mean, limit)
        is_the_top = output.input.height == max(each.input.height for each in snapshot.status.outputs)
        return self._low_rungs[output.name].holds(self._clock(), mean, even_if_usual=is_the_top)
