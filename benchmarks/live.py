"""The real daemon on pre-encoded UDP senders: lock time, fault latency, memory, scrape time and capacity.

python -m benchmarks.live [--prepare] [--only targets|capacity] [--tiny]
"""

import argparse
import os
import statistics
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.live_footage import BLACK, FORMATS, FREEZE, TINY, clips
from tests.daemon.running import ServeProcess, channel_toml
from tests.support.senders import UdpSender

CORES = len(os.sched_getaffinity(0))
TRIAL_SECONDS = 8
SEARCH_SECONDS = 50  # for each format: no trial starts after this


@contextmanager
def chain(pair, channels=1, delay=1.0, **keys):
    """Yields the daemon, and the time at which the earlier side began to play."""
    senders = [
        (UdpSender(pair[0], delay=max(-delay, 0)), UdpSender(pair[1], delay=max(delay, 0), first_timestamp=777))
        for _ in range(channels)
    ]
    config = "".join(channel_toml(f"c{n}", ref.url, {"out": out.url}, **keys) for n, (ref, out) in enumerate(senders))
    with ExitStack() as stack:
        daemon = stack.enter_context(ServeProcess(config, Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        daemon.wait_for(lambda samples: all(samples.values("channel_up")), 120)
        epoch = time.monotonic() + 0.5
        for number, sides in enumerate(senders):
            for sender in sides:
                sender.epoch = epoch + 0.17 * number % 1  # real channels do not share their keyframes
                stack.enter_context(sender)
        yield daemon, epoch


def wait_for_scores(daemon, seconds):
    count = len(daemon.samples().values("aligned"))
    daemon.wait_for(lambda samples: len(samples.values("score", metric="fsim", stat="mean")) == count, seconds)


@dataclass(frozen=True)
class Stretch:
    """What the channels did, together, over some seconds."""

    matched_rate: float
    skipped: int
    events: int
    cores: float
    lag: float
    peak_megabytes: float  # of the largest
    scrape_milliseconds: list[float]

    def __str__(self):
        times = self.scrape_milliseconds
        return (
            f"{self.matched_rate:.1f} frames/s matched, {self.skipped} skipped, {self.events} events, "
            f"{self.cores:.2f} cores, lag {self.lag:.1f} s, {self.peak_megabytes:.0f} MB a channel, "
            f"scrape median {statistics.median(times):.1f} ms and longest {max(times):.1f} ms"
        )


def observe(daemon, seconds):
    first, start, times = daemon.samples(), time.monotonic(), []
    while time.monotonic() < start + seconds:
        time.sleep(0.25)
        before = time.perf_counter()
        daemon.get("/metrics")
        times.append(1000 * (time.perf_counter() - before))
    last, elapsed = daemon.samples(), time.monotonic() - start

    def growth(name, **labels):
        return round(sum(last.values(name, **labels)) - sum(first.values(name, **labels)), 3)

    return Stretch(
        matched_rate=growth("frames_total", status="matched") / elapsed,
        skipped=int(growth("frames_skipped_total")),
        events=int(growth("events_total")),
        cores=growth("channel_cpu_seconds_total") / elapsed,
        lag=max(last.values("lag_seconds"), default=float("inf")),
        peak_megabytes=peak_megabytes(daemon),
        scrape_milliseconds=times,
    )


def peak_megabytes(daemon):
    statuses = [Path(f"/proc/{child.pid}/status").read_text() for child in daemon.children().values()]
    return max(int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6 for status in statuses)


def report_lock(daemon, epoch, delay):
    time.sleep(max(epoch + abs(delay) - time.monotonic(), 0))
    measured = daemon.wait_for(lambda samples: samples.value("aligned")).value("delay_seconds")
    print(f"delay {delay:+g} s: locked in {time.monotonic() - epoch - abs(delay):.1f} s, measured {measured:+.2f} s")


def measure_targets(form):
    print(f"== {form.name}, one output, default metrics. Targets: lock 5 s, faults 3 s, none skipped, 600 MB, 50 ms")
    pair = clips(form, long=True)
    for delay in (0.2, 5, -5):
        with chain(pair, delay=delay) as (daemon, epoch):
            report_lock(daemon, epoch, delay)
    with chain(pair, delay=25) as (daemon, epoch):
        report_lock(daemon, epoch, 25)
        time.sleep(3)
        print("steady:", observe(daemon, epoch + 25 + FREEZE[0] - 1 - time.monotonic()))
        for kind, (start, _) in {"freeze": FREEZE, "black": BLACK}.items():
            samples = daemon.wait_for(lambda samples, kind=kind: samples.value("event_active", kind=kind))
            print(f"{kind} in /metrics {time.monotonic() - (epoch + 25 + start):.1f} s after its first frame was sent")
        supervisor = next(sample.value for sample in samples.all if sample.name == "process_resident_memory_bytes")
        print(f"skipped since the start: {samples.value('frames_skipped_total'):.0f}")
        print(f"peak memory: channel {peak_megabytes(daemon):.0f} MB, supervisor {supervisor / 1e6:.0f} MB")


def try_channels(form, count, seconds=TRIAL_SECONDS, **keys):
    """Whether so many channels are scored in full, and what they used."""
    with chain(clips(form), count, max_delay=5, **keys) as (daemon, _):
        with suppress(AssertionError):
            wait_for_scores(daemon, 10)
        time.sleep(2)
        stretch = observe(daemon, seconds)
    holds = stretch.skipped == 0 and stretch.matched_rate > 0.95 * form.rate * count and stretch.lag < 3
    print(f"{count} x {form.name}: {'holds' if holds else 'too many'}; {stretch}")
    return holds, stretch


def measure_capacity(form):
    deadline, most, too_many, count = time.monotonic() + SEARCH_SECONDS, 0, None, 1
    while most + 1 != too_many and time.monotonic() < deadline:
        holds, stretch = try_channels(form, count)
        if holds:
            most, count = count, max(int(0.85 * CORES * count / stretch.cores), count + 1)
        else:
            too_many = count
        if too_many:
            count = (most + too_many + 1) // 2
    bound = "" if most + 1 == too_many else "at least "
    print(f"== {form.name}: {bound}{most} channels on {CORES} cores without thinning, senders included")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--prepare", action="store_true", help="only encode the footage, which takes minutes once")
    parser.add_argument("--only", choices=["targets", "capacity"])
    parser.add_argument("--tiny", action="store_true", help="small pictures, to try the script")
    arguments = parser.parse_args()
    formats, target = ([TINY], TINY) if arguments.tiny else (FORMATS, FORMATS[2])
    for form in formats:
        clips(form)
    clips(target, long=True)
    if arguments.prepare:
        return
    if arguments.only != "capacity":
        measure_targets(target)
    for form in formats if arguments.only != "targets" else ():
        measure_capacity(form)


if __name__ == "__main__":
    main()
