"""What it costs to watch HLS and DASH that FFmpeg packages and nginx serves over TLS.

python -m benchmarks.web cpu                    fetching against decoding
python -m benchmarks.web stall                  how soon a stalled playlist is down
python -m benchmarks.web ladder [--minutes 60]  memory and requests of the daemon on four rungs
"""

import argparse
import math
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from streamqa.media.decoder import Decoder
from tests.daemon.running import ServeProcess, channel_toml, debian_tool
from tests.media.live.reading import reading
from tests.media.web.reading import packets
from tests.support.footage import BUNNY, ffmpeg
from tests.support.origins import master, nginx, self_signed
from tests.support.senders import HOST, FfmpegSender, free_port, programme_clip, wait_until

MOST_FETCHING_SHARE = 0.05
MOST_STALL_TARGETS = 3
MEMORY_SETTLES_MINUTES = 10
FILM_SECONDS = 60
RUNGS = {"160x90": "mpegts", "128x72": "mpegts", "96x54": "fmp4", "64x36": "fmp4"}
LADDER_RATE = 5  # frames a second, so that an hour leaves the machine free


def cpu_seconds(work):
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def live_hls(playlist, segment_seconds, kind="mpegts"):
    playlist.parent.mkdir(exist_ok=True)
    packager = ("-f", "hls", "-hls_time", segment_seconds, "-hls_segment_type", kind, "-hls_list_size", 6)
    return "-c", "copy", *packager, "-hls_flags", "delete_segments+omit_endlist+temp_file", playlist


def segment_requests(folder):
    """By path, from nginx's log."""
    return Counter(re.findall(r'"GET (\S+\.(?:ts|m4s)) ', (folder / "access.log").read_text()))


def cpu(folder, address, _):
    """CPU time to fetch and demux, less that to demux a local file, over that to decode."""
    piece, film = folder / "piece.mp4", folder / "film.mp4"
    coding = ("-c:v", "libx264", "-preset", "veryfast", "-b:v", "5M", "-g", 50, "-sc_threshold", 0)
    ffmpeg("-i", BUNNY, "-an", "-frames:v", 100, "-vf", "scale=1920:1080", *coding, piece)
    ffmpeg("-stream_loop", FILM_SECONDS // 4 - 1, "-i", piece, "-c", "copy", film)
    (folder / "key").write_bytes(bytes(range(16)))
    (folder / "key.txt").write_text(f"key\n{folder / 'key'}\n")
    hls = ("-hls_time", 2, "-hls_list_size", 0)
    forms = {
        "ts.m3u8": hls,
        "aes.m3u8": (*hls, "-hls_key_info_file", folder / "key.txt"),
        "fmp4.m3u8": (*hls, "-hls_segment_type", "fmp4"),
        "dash.mpd": ("-seg_duration", 2),
    }
    ffmpeg("-i", film, "-c", "copy", folder / "film.ts")

    def least_reading(source):
        return min(cpu_seconds(lambda: packets(source))[0] for _ in range(3))

    decoder, held = Decoder(1), packets(film)
    decoding, frames = cpu_seconds(lambda: sum(len(decoder.decode(packet)) for packet in held))
    print(
        f"decoding {frames} frames of 1080p at {film.stat().st_size * 8e-6 / FILM_SECONDS:.1f} Mb/s: {decoding:.1f} s"
    )
    local_ts, local_mp4, added = least_reading(folder / "film.ts"), least_reading(film), {}
    for name, options in forms.items():
        ffmpeg("-i", film, "-c", "copy", *options, folder / name)
        local = local_ts if name in ("ts.m3u8", "aes.m3u8") else local_mp4
        added[name] = least_reading(address(name)) - local
    with FfmpegSender(film, *live_hls(folder / "live.m3u8", 2)), reading(address("live.m3u8")) as (_, ring):
        wait_until(lambda: ring.total_packets, 30)
        time.sleep(1)
        before, (spent, _) = ring.total_packets, cpu_seconds(lambda: time.sleep(40))
        added["live.m3u8"] = spent * len(held) / (ring.total_packets - before) - local_ts
    for name, seconds in added.items():
        print(f"{name}: fetching adds {seconds / decoding:.1%}")
        if seconds > MOST_FETCHING_SHARE * decoding:
            yield f"fetching {name} costs too much"


def stall(folder, address, _):
    """Readers join, and packagers stop, at different points of a segment."""
    clip, trials = programme_clip(folder / "clip.ts", 12), 5

    def measure(target, trial):
        playlist = folder / f"{target}-{trial}.m3u8"
        with FfmpegSender(clip, *live_hls(playlist, target)) as packager:
            wait_until(playlist.exists, 30)
            time.sleep(target * (trial + 0.5) / trials)
            with reading(address(playlist.name)) as (reader, _):
                time.sleep(target * (3 + (2 * trial % trials + 0.25) / trials))
                assert reader.up, reader.problem
                packager.__exit__()
                stopped = time.time()
                wait_until(lambda: not reader.up, 10 * target)
                return (time.time() - stopped) / target, (time.time() - playlist.stat().st_mtime) / target

    for target in (2, 6):
        with ThreadPoolExecutor(trials) as pool:
            after_stop, after_update = zip(*pool.map(measure, [target] * trials, range(trials)), strict=True)
        print(
            f"{target} s segments: down {min(after_stop):.2f} to {max(after_stop):.2f} target durations after the "
            f"packager stopped, and at most {max(after_update):.2f} after its last update"
        )
        if max(after_stop) > MOST_STALL_TARGETS:
            yield f"a stall of {target} s segments shows late"


def ladder(folder, address, minutes):
    programme, clip = programme_clip(folder / "programme.mp4", FILM_SECONDS, 800_000), folder / "ladder.mp4"
    sizes = ["160x90", *RUNGS]  # the reference first
    streams = [part for index, size in enumerate(sizes) for part in ("-map", "0:v", f"-s:v:{index}", size)]
    coding = ("-c:v", "libx264", "-preset", "veryfast", "-bf", 0, "-g", LADDER_RATE, "-sc_threshold", 0)
    ffmpeg("-i", programme, *streams, "-r", LADDER_RATE, *coding, "-crf", 24, "-crf:v:0", 16, clip)
    reference = f"udp://{HOST}:{free_port()}"
    outputs = ["-map", "0:0", "-c", "copy", "-f", "mpegts", f"{reference}?pkt_size=1316"]
    for index, (size, kind) in enumerate(RUNGS.items(), 1):
        outputs += ["-map", f"0:{index}", *live_hls(folder / size / "index.m3u8", 1, kind)]
    (folder / "master.m3u8").write_text(master(*((f"{size}/index.m3u8", size, 100_000) for size in RUNGS)))
    config = channel_toml("ladder", reference, {"cdn": f"{address('master.m3u8')}&variant=all"}, max_delay=15, every=5)
    with FfmpegSender(clip, *outputs), ServeProcess(config, folder) as daemon:
        daemon.wait_for(lambda samples: samples.values("aligned") == [1] * len(RUNGS), 120)
        channel, usage, started = daemon.children()["ladder"], [], time.monotonic()
        while time.monotonic() < started + 60 * minutes:
            time.sleep(10)
            samples = daemon.samples()
            usage.append((channel.memory_info().rss / 1e6, channel.num_threads(), channel.num_fds()))
        print(daemon.log, f"{sum(channel.cpu_times()[:2]) / (time.monotonic() - started):.0%} of a core", sep="")
    print(f"{sum(samples.values('frames_total', status='matched')):.0f} frames matched")
    print("events:", {kind: count for kind, count in _events(samples).items() if count})
    requests = segment_requests(folder)
    print(f"{len(requests)} segments, {requests.total()} requests")
    if requests.total() != len(requests):
        yield "a segment was fetched twice"
    yield from _check_usage(usage, minutes)


def _events(samples):
    events = Counter()
    for sample in samples.all:
        if sample.name == "streamqa_events_total":
            events[sample.labels["kind"]] += int(sample.value)
    return events


def _check_usage(usage, minutes):
    """The second quarter of the run against the last."""
    size = math.ceil(len(usage) / 4)
    quarters = [usage[start : start + size] for start in range(0, len(usage), size)]
    memory, threads, descriptors = (
        [statistics.median(row[column] for row in quarter) for quarter in quarters] for column in range(3)
    )
    print("by quarter:", *(f"{each:.1f}" for each in memory), f"MB, threads {threads}, descriptors {descriptors}")
    if minutes >= MEMORY_SETTLES_MINUTES and memory[-1] > 1.02 * memory[1]:
        yield "memory grows"
    if threads[-1] > threads[1] + 2 or descriptors[-1] > descriptors[1] + 2:
        yield "threads or descriptors grow"


def main():
    sections = {section.__name__: section for section in (cpu, stall, ladder)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--minutes", type=float, default=60)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        certificate = self_signed(folder)
        with nginx(debian_tool("nginx"), folder, folder, certificate) as url:
            section = sections[arguments.section]
            failures = list(section(folder, lambda path: f"{url}/{path}#ca={certificate.path}", arguments.minutes))
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()
