"""How to run the libvmaf filter inside PyAV's FFmpeg for each VMAF model, and for CAMBI."""

import csv
import math
from collections.abc import Iterator

from streamqa.media.filter_scorer import Excerpt, FilterSetup
from streamqa.media.recode import common_layout
from streamqa.metrics.planes import Planes
from streamqa.viewer.displays import HIGH_RATE_FPS, choose_display

# These read luma alone, and take their motion from the frames just before and after.
_VERSION_0_MODELS = {"vmaf": "vmaf_v0.6.1", "vmaf_neg": "vmaf_v0.6.1neg", "vmaf_4k": "vmaf_4k_v0.6.1"}
# The hfr models take differences two frames apart, and average two of those.
_HIGH_RATE_NEIGHBOURS = 4, 2
# The sizes of an encode that CAMBI accepts.
_LEAST_WIDTH, _LEAST_HEIGHT, _LEAST_LONGER_SIDE, _MOST_SIDE = 180, 150, 216, 7680


def version_1_neighbours(rate: float) -> tuple[int, int]:
    """How many reference frames before and after a frame change its score."""
    return _HIGH_RATE_NEIGHBOURS if rate >= HIGH_RATE_FPS else (1, 1)


def version_0_setup(metric: str, excerpt: Excerpt, threads: int) -> FilterSetup:
    options = _options(threads, model=f"version={_VERSION_0_MODELS[metric]}")
    layout = common_layout(excerpt.reference, excerpt.output, excerpt.reference.width, excerpt.reference.height)
    return FilterSetup(metric, "libvmaf", options, "log_path", _scores, layout, 1, 1, stride_option="n_subsample")


def version_1_setup(excerpt: Excerpt, display_name: str, threads: int) -> FilterSetup:
    """Both sides are scaled to the display, each from its own size."""
    reference, aspect = excerpt.reference, excerpt.sample_aspect
    whole_width, lines = excerpt.whole_size or (reference.width, reference.height)
    display = choose_display(display_name, lines)
    size = display.shown_size((reference.width * aspect, reference.height), (whole_width * aspect, lines))
    model = f"version={display.model(excerpt.rate)}:{_encode_options(excerpt.unscaled_output, 'cambi.')}"
    return FilterSetup(
        "vmaf_v1",
        "libvmaf",
        _options(threads, model=model),
        "log_path",
        _scores,
        common_layout(reference, excerpt.output, *size),
        *version_1_neighbours(excerpt.rate),
        with_colour=True,
        scales_output=True,
        stride_option="n_subsample",
    )


def cambi_setup(excerpt: Excerpt, threads: int) -> FilterSetup:
    options = _options(threads, model="", feature=f"name=cambi:{_encode_options(excerpt.unscaled_output)}")
    layout = common_layout(excerpt.reference, excerpt.output, excerpt.reference.width, excerpt.reference.height)
    return FilterSetup("cambi", "libvmaf", options, "log_path", _scores, layout)


def _options(threads: int, **options: str) -> tuple[tuple[str, str], ...]:
    return (*options.items(), ("log_fmt", "csv"), ("n_threads", str(threads if threads > 1 else 0)))


def _encode_options(output: Planes, prefix: str = "") -> str:
    """CAMBI looks for banding at the size and depth of the encode, but refuses a very small size."""
    size = output.width, output.height
    zoom = max(_LEAST_WIDTH / size[0], _LEAST_HEIGHT / size[1], _LEAST_LONGER_SIDE / max(size), 1)
    width, height = (min(math.ceil(side * zoom), _MOST_SIDE) for side in size)
    return f"{prefix}enc_width={width}:{prefix}enc_height={height}:{prefix}enc_bitdepth={output.bits}"


def _scores(log: list[str]) -> Iterator[float]:
    """A model's score, like a lone feature's, is in the last column. A comma ends each line."""
    for row in list(csv.reader(log))[1:]:
        yield float(row[-2]) if len(row) > 2 and not row[-1] else math.nan
