"""How long `/metrics` takes with the series of 50 channels, each with two outputs and the default metrics.

    python -m benchmarks.scrape

The results are made up and change between scrapes. The exporter, the server and the client are real.
"""

import gc
import random
import statistics
import time
import urllib.request
from contextlib import closing

from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.config.address import Address
from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.supervision.record import ChannelRecord
from streamqa.daemon.web.overview import Overview
from streamqa.daemon.web.prometheus import Exporter
from streamqa.daemon.web.series import current_series
from streamqa.daemon.web.server import Server
from streamqa.pipeline.results import FrameResult
from tests.daemon.running import channel_toml
from tests.daemon.simulated import status

CHANNELS, SCRAPES, FRAMES_BETWEEN_SCRAPES = 50, 15, 10
FORMATS = {"text": "text/plain", "OpenMetrics": "application/openmetrics-text;version=1.0.0"}


def score_frames(aggregator, first):
    for number in range(first, first + FRAMES_BETWEEN_SCRAPES):
        for output in "ab":
            scores = {name: random.uniform(0.9, 1) for name in ("fsim", "fsimc", "ssim_simpl")}
            scores["psnr"] = random.uniform(32, 46)
            aggregator.add(FrameResult(output, number, number / 25, "matched", number, number / 25, scores))


def main():
    gc.freeze()  # as the daemon does
    config = parse_config("".join(channel_toml(f"tv{n}", "r.ts", {"a": "a.ts", "b": "b.ts"}) for n in range(CHANNELS)))
    channels = [(Aggregator(channel), ChannelRecord(channel)) for channel in config.channels]

    def overview():
        return Overview(config, None, tuple(record.view() for _, record in channels), True, "")

    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with closing(Server(Address(port=0), {"/metrics": Exporter(overview).scrape})) as server:
        for name, accept in FORMATS.items():
            headers, times = {"Accept": accept, "Accept-Encoding": "gzip"}, []
            for scrape in range(SCRAPES):
                for aggregator, record in channels:
                    score_frames(aggregator, scrape * FRAMES_BETWEEN_SCRAPES)
                    record.take(aggregator.snapshot(status(bytes=1000 * scrape, frames=scrape)))
                start = time.perf_counter()
                opener.open(urllib.request.Request(f"{server.address.url()}/metrics", headers=headers)).read()
                times.append(1000 * (time.perf_counter() - start))
            print(
                f"{name}: first {times[0]:.0f} ms, then "
                f"median {statistics.median(times[1:]):.0f} ms and longest {max(times[1:]):.0f} ms"
            )
    print(f"{sum(map(len, current_series(overview()).values())):,} series")


if __name__ == "__main__":
    main()
