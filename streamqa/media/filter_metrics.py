"""The metrics that come from FFmpeg's filters, by name."""

from collections.abc import Iterable
from functools import cache, partial

import av
import av.filter
import numpy as np

from streamqa.errors import StreamqaError
from streamqa.media.filter_scorer import Excerpt, FilterScorer, FilterSetup
from streamqa.media.vmaf import cambi_setup, version_0_setup, version_1_neighbours, version_1_setup
from streamqa.media.xpsnr import xpsnr_neighbours, xpsnr_setup
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS, check_size


def filter_metrics(names: Iterable[str]) -> list[str]:
    return [name for name in names if METRICS[name].scorer is None]


def filter_scorer(
    metric: str, chunk_frames: int, display: str = "auto", sparse: bool = False, threads: int = 1
) -> FilterScorer:
    return FilterScorer(partial(_set_up, metric, display, threads), chunk_frames, sparse)


def neighbours_needed(metrics: Iterable[str], rate: float) -> tuple[int, int]:
    """The most reference frames, before and after a frame, that change one of its scores."""
    special = {"vmaf_v1": version_1_neighbours(rate), "xpsnr": xpsnr_neighbours(rate), "cambi": (0, 0)}
    needs = [special.get(metric, (1, 1)) for metric in metrics]
    return max(before for before, _ in needs), max(after for _, after in needs)


def score_still(metric: str, reference: Planes, output: Planes) -> float:
    return filter_scorer(metric, chunk_frames=1).push(Excerpt(reference, output, output))[0]


def refuse_what_cannot_run(metrics: Iterable[str]) -> None:
    for metric in filter_metrics(metrics):
        if problem := filter_problem(metric):
            raise StreamqaError(problem)


@cache
def filter_problem(metric: str) -> str | None:
    """Why the metric cannot run here, or None."""
    side = METRICS[metric].smallest
    black = Planes((np.zeros((side, side), np.uint8),), "grey", 8, full_range=False)
    try:
        # As a small part of a large picture, it is not scaled up to a whole display.
        filter_scorer(metric, chunk_frames=1).push(Excerpt(black, black, black, whole_size=(1920, 1080)))
    except StreamqaError as error:
        return str(error)
    return None


def _set_up(metric: str, display: str, threads: int, excerpt: Excerpt) -> FilterSetup:
    check_size([metric], excerpt.reference.width, excerpt.reference.height)  # libvmaf crashes on a tiny picture
    if metric == "xpsnr":
        setup = xpsnr_setup(excerpt)
    elif metric == "cambi":
        setup = cambi_setup(excerpt, threads)
    elif metric == "vmaf_v1":
        setup = version_1_setup(excerpt, display, threads)
    else:
        setup = version_0_setup(metric, excerpt, threads)
    if setup.filter not in av.filter.filters_available:
        raise StreamqaError(
            f"{metric} cannot run: PyAV {av.__version__} was built without {setup.filter} (its official wheels have it)"
        )
    return setup
