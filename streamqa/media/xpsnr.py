"""How to run the xpsnr filter inside PyAV's FFmpeg."""

import re
from collections.abc import Iterator
from dataclasses import replace

from streamqa.media.filter_scorer import Excerpt, FilterSetup
from streamqa.media.recode import common_layout
from streamqa.metrics.registry import DECIBEL_CAP

_SECOND_ORDER_FPS = 32  # from here the filter takes its motion from two earlier frames
_MOST_BITS = 12  # the filter holds samples as signed 16-bit numbers
_LUMA_SCORE = re.compile(r"^n: *\d+ +XPSNR y: (\S+)\n", re.MULTILINE)


def xpsnr_neighbours(rate: float) -> tuple[int, int]:
    return (2 if rate >= _SECOND_ORDER_FPS else 1), 0


def xpsnr_setup(excerpt: Excerpt) -> FilterSetup:
    layout = common_layout(excerpt.reference, excerpt.output, excerpt.reference.width, excerpt.reference.height)
    # Above 8 bits the filter ignores the padding of rows, and gives nonsense where there is any.
    layout = replace(layout, bits=min(layout.bits, _MOST_BITS), chroma_shift=None)
    before, after = xpsnr_neighbours(excerpt.rate)
    rate = 25 * before  # only its side of the limit matters, and a rate that wavers must not end a chunk
    return FilterSetup(
        "xpsnr", "xpsnr", (), "stats_file", _scores, layout, before, after, reference_first=True, rate=rate
    )


def _scores(log: list[str]) -> Iterator[float]:
    return (min(float(score), DECIBEL_CAP) for score in _LUMA_SCORE.findall("".join(log)))
