"""Times single pairs on one core, for benchmarks.speed. piq's interpreter runs this file too, without streamqa.

Each line on standard input names a job; the answer is one line of JSON with its seconds and its score.
"""

import json
import os
import sys
import time
from itertools import cycle, islice
from unittest.mock import MagicMock

import numpy as np

PAIRS = 6  # different pictures in turn, so that none is still in the processor's nearer caches


def piq_jobs(pictures: str) -> dict:
    import torch

    for name in ("torchvision", "torchvision.models", "torchvision.transforms"):
        sys.modules.setdefault(name, MagicMock())  # piq imports it for its neural metrics only
    import piq

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    # The conversion to tensors is left out of piq's time.
    tensors = torch.from_numpy(np.load(pictures)).permute(0, 1, 4, 2, 3).contiguous().float()
    pairs = cycle(tensors)
    return {"fsimc": lambda: float(piq.fsim(*next(pairs)[:, None], data_range=255, chromatic=True))}


def array_jobs(pictures: str) -> dict:
    import streamqa

    pairs = cycle(np.load(pictures))
    return {"fsimc": lambda: streamqa.score(*next(pairs), metrics=["fsimc"])["fsimc"]}


def decoded_jobs(reference: str, output: str) -> dict:
    """Every metric on decoded planes, as `watch` meets them, and the decoding itself."""
    from streamqa.metrics.features import Features
    from streamqa.metrics.planes import Planes
    from streamqa.metrics.registry import DEFAULT_METRICS, METRICS
    from streamqa.metrics.scoring import score_pair

    def planes(frame) -> Planes:
        rows = [np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]
        return Planes(tuple(rows), "ycbcr", 8, full_range=False, chroma_shift=(1, 1))

    def scorer(names):
        return lambda: score_pair(*map(Features, next(pairs)), names)[names[0]]

    pairs = cycle([(planes(first), planes(second)) for first, second in islice(frame_pairs(reference, output), PAIRS)])
    jobs = {name: scorer([name]) for name, metric in METRICS.items() if metric.scorer}
    return {
        "decode": lambda: sum(1 for _ in frame_pairs(reference, output)),
        "default": scorer(DEFAULT_METRICS),
        **jobs,
    }


def frame_pairs(reference: str, output: str):
    import av

    with av.open(reference) as first, av.open(output) as second:
        first.streams.video[0].thread_count = second.streams.video[0].thread_count = 1
        yield from zip(first.decode(video=0), second.decode(video=0), strict=True)


def save_rgb_pairs(reference: str, output: str, path: str) -> dict:
    chosen = islice(frame_pairs(reference, output), 0, PAIRS * 10, 10)
    np.save(path, [[frame.to_ndarray(format="rgb24") for frame in pair] for pair in chosen])
    return {}


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    kinds = {"piq": piq_jobs, "arrays": array_jobs, "decoded": decoded_jobs, "save": save_rgb_pairs}
    jobs = kinds[sys.argv[1]](*sys.argv[2:])
    print(json.dumps(list(jobs)), flush=True)
    for line in sys.stdin:
        name, calls = line.split()
        start = time.perf_counter()
        values = [jobs[name]() for _ in range(int(calls))]
        print(json.dumps([(time.perf_counter() - start) / len(values), sum(values) / len(values)]), flush=True)


if __name__ == "__main__":
    main()
