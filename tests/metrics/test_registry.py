from itertools import pairwise

import pytest

from streamqa.errors import StreamqaError
from streamqa.metrics.registry import METRICS, check_size, downsample_factor, resolve_metrics


def test_names_are_read_as_people_type_them():
    assert resolve_metrics(["SSIMsimpl, FSIM", "psnr-hvs-m,", "fsim"]) == ("ssim_simpl", "fsim", "psnr_hvs_m")
    assert resolve_metrics("mse") == ("mse",)


@pytest.mark.parametrize(
    ("names", "message"), [("fsmi", "did you mean fsim"), (" , ", "at least one"), ([], "at least")]
)
def test_bad_names(names, message):
    with pytest.raises(StreamqaError, match=message):
        resolve_metrics(names)


@pytest.mark.parametrize(("side", "factor"), [(16, 1), (383, 1), (384, 2), (640, 3), (720, 3), (1080, 4), (2160, 8)])
def test_downsampling_rounds_halves_up(side, factor):
    assert downsample_factor(8192, side) == downsample_factor(side, 8192) == factor


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["psnr"], 15, 100), "least is 16x16"),
        ((["psnr"], 8193, 100), "most is 8192x8192"),
        ((["psnr", "ssim"], 100, 40, 4), "ssim, which needs 41x41 when downsampled by 4"),
    ],
)
def test_sizes_past_a_limit(arguments, message):
    with pytest.raises(StreamqaError, match=message):
        check_size(*arguments)


@pytest.mark.parametrize("metric", METRICS.values(), ids=METRICS)
def test_a_record_is_consistent(metric):
    best, worst = metric.range[:: -1 if metric.higher_is_better else 1]
    assert all(metric.is_worse(later, earlier) for earlier, later in pairwise((best, *metric.bands, worst)))
    assert list(metric.buckets) == sorted(set(metric.buckets))
    assert metric.range[0] <= metric.buckets[0] and metric.buckets[-1] <= metric.range[1]
