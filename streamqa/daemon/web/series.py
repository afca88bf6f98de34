"""Every Prometheus series, made afresh for each scrape so that none outlives what it measured."""

import math
import platform
from collections.abc import Iterator
from itertools import product

from streamqa.daemon.channel.aggregator import INPUT_COUNTERS
from streamqa.daemon.health.state import STATE_NUMBERS, channel_state
from streamqa.daemon.supervision.record import ChannelView
from streamqa.daemon.web.overview import Overview, describe
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import EVENT_KINDS
from streamqa.pipeline.results import STATUSES, UNREFERENCED, OutputStatus
from streamqa.text.strict import valid_text
from streamqa.version import __version__

# By name, less `streamqa_`: the labels and the help. A name that ends in `_total` is a counter.
SERIES = {
    "channel_state": ("channel", "As on the status page: 0 ok, 1 starting or searching, 2 fault, 3 down."),
    "fault_since_seconds": ("channel input fault metric", "Unix time at which a fault began. Only while it lasts."),
    "score": ("channel output metric stat", "Score over the window. Absent when the window holds no scored frame."),
    "viewer_score": ("channel output", "Estimated mean VMAF v1 of the last 30 s. Absent when there is none."),
    "frame_score": ("channel output metric", "Score of every scored frame."),
    "score_threshold": ("channel metric better", "The channel's dip_threshold, and whether higher or lower is better."),
    "score_difference": ("channel output baseline metric", "Mean of output minus baseline on the same frames."),
    "win_ratio": ("channel output baseline metric", "Share of the same frames on which the output beat the baseline."),
    "aligned": ("channel output", "1 while the output is locked to the reference."),
    "delay_seconds": ("channel output", "A picture's arrival in the output minus its arrival in the reference."),
    "sound_sync_seconds": ("channel output", "Lip-sync error that the chain added. Positive where the sound is early."),
    "frames_total": ("channel output status", "Output frames by status, and reference frames that were dropped."),
    "frames_skipped_total": ("channel output", "Matched frames left unscored because the machine fell behind."),
    "frames_unreferenced_total": (
        "channel output",
        "Frames left unscored because their reference was lost or damaged.",
    ),
    "events_total": ("channel output kind", "Events, counted when they start."),
    "event_active": ("channel output kind", "1 while an event of this kind goes on."),
    "input_up": ("channel input", "1 while video arrives."),
    "input_bytes_total": ("channel input", "Bytes of coded video read."),
    "input_frames_total": ("channel input", "Frames read."),
    "input_errors_total": ("channel input", "Errors in reading or decoding, and missing segments."),
    "input_reconnects_total": ("channel input", "Times that the input was opened again."),
    "input_requests_total": ("channel input code", "HTTP requests by status, or by timeout, tls or connect."),
    "input_download_ratio": ("channel input", "Time to fetch a segment over its duration. Above 1, players stall."),
    "input_segments_missing_total": ("channel input", "Segments that could not be had."),
    "input_black": ("channel input", "1 while the input itself is black."),
    "input_still": ("channel input", "1 while the input itself does not move."),
    "input_loudness_lufs": ("channel input", "Short-term loudness of the input's sound."),
    "input_silent": ("channel input", "1 while the input itself is silent. Absent without a sound track."),
    "lag_seconds": ("channel", "How far the analysis runs behind the inputs."),
    "overloaded": ("channel", "1 while even decoding cannot keep up."),
    "channel_up": ("channel", "1 while the channel's process runs and reports."),
    "channel_restarts_total": ("channel", "Times that the channel's process died or hung and was started again."),
    "channel_cpu_seconds_total": ("channel", "CPU time used by the channel's processes."),
    "channel_memory_bytes": ("channel", "Resident memory of the channel's process."),
    "channel_assigned": (
        "channel",
        "For each channel in the configuration: 1 if this daemon's shard holds it, else 0.",
    ),
    "storage_ok": ("", "1 while incidents can be stored. Absent without state_dir."),
    "config_last_reload_successful": ("", "0 if the last reload was refused and the old configuration still runs."),
    "tls_expiry_seconds": ("", "Unix time at which the daemon's certificate expires. Absent without TLS."),
    "build_info": ("version python", "Always 1."),
}
HISTOGRAM = "frame_score"
_BOUNDS = {name: (*map(str, metric.buckets), "+Inf") for name, metric in METRICS.items()}

Sample = tuple[str, tuple[str, ...], float]  # name, label values, value
Key = tuple[str, tuple[str, ...]]  # a histogram's suffix to the name, and the label values


def current_series(overview: Overview) -> dict[str, dict[Key, float]]:
    """By name, for those that have any."""
    series: dict[str, dict[Key, float]] = {name: {} for name in SERIES}
    for name, labels, value in _daemon_samples(overview):
        series[name]["", labels] = value
    for view in overview.channels:
        for name, key, value in describe(view, _channel_series):
            series[name][key] = value
    return {name: samples for name, samples in series.items() if samples}


def _channel_series(view: ChannelView) -> list[tuple[str, Key, float]]:
    """A value that is NaN or infinite was not measured, so its series is absent."""
    channel = view.config.name
    samples = [
        (name, ("", (channel, *map(valid_text, labels))), value) for name, labels, value in _channel_samples(view)
    ]
    samples += [(HISTOGRAM, key, value) for key, value in _histograms(view)]
    return [sample for sample in samples if math.isfinite(sample[2])]


def _histograms(view: ChannelView) -> Iterator[tuple[Key, float]]:
    for output, metric in product(view.config.outputs, view.config.options.metrics):
        labels, count = (view.config.name, output, metric), 0
        for index, bound in enumerate(_BOUNDS[metric]):
            count += view.totals.get(("bucket", output, metric, index), 0)
            yield ("_bucket", (*labels, bound)), count
        yield ("_count", labels), count
        yield ("_sum", labels), view.totals["score_sum", output, metric]


def _daemon_samples(overview: Overview) -> Iterator[Sample]:
    yield "build_info", (__version__, platform.python_version()), 1
    yield "config_last_reload_successful", (), overview.reload_ok
    if overview.config.storage:
        yield "storage_ok", (), not overview.storage_problem
    if tls := overview.config.tls:
        yield "tls_expiry_seconds", (), tls.expires
    watched = {view.config.name for view in overview.channels}
    for channel in overview.config.channels:
        yield "channel_assigned", (channel.name,), channel.name in watched


def _channel_samples(view: ChannelView) -> Iterator[Sample]:
    snapshot, options = view.snapshot, view.config.options
    yield "channel_up", (), view.running
    yield "channel_state", (), STATE_NUMBERS[channel_state(view)[0]]
    for fault in snapshot.faults:
        yield "fault_since_seconds", (fault.input, fault.kind, fault.metric), round(fault.since)
    yield "channel_restarts_total", (), view.totals[("restarts",)]
    yield "channel_cpu_seconds_total", (), view.totals[("cpu_seconds",)]
    yield "overloaded", (), snapshot.status.overloaded
    if view.running:
        yield "lag_seconds", (), snapshot.status.lag
    if snapshot.memory_bytes is not None:
        yield "channel_memory_bytes", (), snapshot.memory_bytes
    if options.dip_threshold is not None:
        better = "higher" if METRICS[options.metrics[0]].higher_is_better else "lower"
        yield "score_threshold", (options.metrics[0], better), options.dip_threshold
    for name, state in view.inputs.items():
        yield "input_up", (name,), state.up
        yield "input_black", (name,), state.up and state.black
        yield "input_still", (name,), state.up and state.still
        if state.loudness is not None:
            yield "input_loudness_lufs", (name,), state.loudness
        if state.silent is not None:
            yield "input_silent", (name,), state.silent
        for counter in INPUT_COUNTERS:
            yield f"input_{counter}_total", (name,), view.totals[f"input_{counter}", name]
    yield from _delivery_samples(view)
    for output in snapshot.status.outputs:
        yield from _output_samples(view, output)
    for difference in snapshot.comparisons:
        labels = (difference.output, difference.baseline, difference.metric)
        yield "score_difference", labels, difference.mean_difference
        yield "win_ratio", labels, difference.win_ratio


def _delivery_samples(view: ChannelView) -> Iterator[Sample]:
    for key, total in view.totals.items():
        if key[0] == "requests":
            yield "input_requests_total", key[1:], total
    for name, state in view.inputs.items():
        if view.config.inputs[name].is_http or view.totals["missing_segments", name]:
            yield "input_segments_missing_total", (name,), view.totals["missing_segments", name]
        if state.up and state.delivery and state.delivery.download_ratio is not None:
            yield "input_download_ratio", (name,), state.delivery.download_ratio


def _output_samples(view: ChannelView, output: OutputStatus) -> Iterator[Sample]:
    name = output.name
    yield "aligned", (name,), output.aligned
    if output.aligned and output.delay is not None:
        yield "delay_seconds", (name,), output.delay
    if output.sync is not None:
        yield "sound_sync_seconds", (name,), output.sync
    for metric, statistics in view.snapshot.scores.get(name, {}).items():
        for stat in ("mean", "min", "p5"):
            yield "score", (name, metric, stat), getattr(statistics, stat)
    if (viewer := view.viewer(output)) and viewer.score is not None:
        yield "viewer_score", (name,), viewer.score
    for status in (*STATUSES, "dropped"):
        yield "frames_total", (name, status), view.totals["frames", name, status]
    yield "frames_skipped_total", (name,), view.totals["skipped", name]
    yield "frames_unreferenced_total", (name,), view.totals["frames", name, UNREFERENCED]
    active = {event.kind for event in view.snapshot.active_events if event.output == name}
    for kind in EVENT_KINDS:
        yield "events_total", (name, kind), view.totals["events", name, kind]
        yield "event_active", (name, kind), kind in active
