"""Every metric, in one table. Light to import: a metric's code is loaded when it is first used."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from streamqa.errors import StreamqaError

DEFAULT_METRICS = ("fsim", "fsimc", "ssim_simpl", "psnr")
SMALLEST_SIDE = 16
LARGEST_SIDE = 8192
DECIBEL_CAP = 100.0

# Histogram bounds, ascending. Useful values of an index crowd under 1, so its steps shrink there.
INDEX_BUCKETS = (0.5, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999)
DECIBEL_BUCKETS = (15.0, 20.0, 24.0, 27.0, 30.0, 32.0, 34.0, 36.0, 38.0, 40.0, 42.0, 45.0, 50.0, 60.0)
VMAF_BUCKETS = (20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 75.0, 80.0, 85.0, 90.0, 93.0, 95.0, 97.0, 99.0)
VIF_BUCKETS = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.9, 0.95)
CAMBI_BUCKETS = (0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 13.0, 16.0, 20.0)
ERROR_BUCKETS = (0.25, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0, 1024.0, 4096.0, 16384.0)


@dataclass(frozen=True)
class Metric:
    name: str
    scorer: str | None  # "module:function" in this package, Pair -> float; None for one of FFmpeg's filters
    use: str
    paper: str
    bands: tuple[float, float, float]  # the values of slight, plain and heavy damage; they scale dips and charts
    range: tuple[float, float] = (0.0, 1.0)
    higher_is_better: bool = True
    unit: str = ""
    decimals: int = 4  # worth showing to a person
    buckets: tuple[float, ...] = INDEX_BUCKETS
    mapper: str | None = None  # "module:function", Pair -> local quality
    downsampled: bool = True  # whether it looks at the downsampled picture
    follows_luma_error: bool = True  # whether a real fall of it comes with a larger error in luma
    smallest: int = SMALLEST_SIDE  # the shortest side of the picture that it looks at

    def is_worse(self, value: float, than: float) -> bool:
        return value < than if self.higher_is_better else value > than


_FSIM_PAPER = "Zhang, Zhang, Mou and Zhang 2011, FSIM: a feature similarity index for image quality assessment"
_SSIM_PAPER = (
    "Wang, Bovik, Sheikh and Simoncelli 2004, Image quality assessment: from error visibility to structural similarity"
)
_SIMPLE_SSIM_PAPER = "Dumić, Bacic and Grgić, Simplified structural similarity measure for image quality evaluation"
_HVS_PAPER = "Wang, Li, Lin and Liu, Image quality assessment based on improved feature similarity metric"
_PSNR_HVS_PAPER = "Ponomarenko et al. 2007, On between-coefficient contrast masking of DCT basis functions"
_RMFSIM_PAPER = "Luo and Wang, Monogenic signal theory based feature similarity index for image quality assessment"

_DECIBELS: dict[str, Any] = {
    "range": (0.0, DECIBEL_CAP),
    "unit": "dB",
    "decimals": 2,
    "buckets": DECIBEL_BUCKETS,
    "downsampled": False,
}
_VMAF: dict[str, Any] = {
    "range": (0.0, 100.0),
    "decimals": 2,
    "buckets": VMAF_BUCKETS,
    "downsampled": False,
    "smallest": 64,
}

# Bands lie between the scores of x264 encodes at CRF 23, 30, 38 and 46 (veryfast, Big Buck Bunny at 720p).
_TABLE = (
    Metric(
        "fsim",
        "fsim:fsim",
        use="Loss of edges and structure, weighted by where people look. The best single score.",
        paper=_FSIM_PAPER,
        bands=(0.99, 0.97, 0.92),
        mapper="fsim:fsim_map",
        smallest=8,
    ),
    Metric(
        "fsimc",
        "fsim:fsimc",
        use="fsim that also sees colour errors.",
        paper=_FSIM_PAPER,
        bands=(0.99, 0.97, 0.92),
        mapper="fsim:fsimc_map",
        smallest=8,
    ),
    Metric(
        "ssim_simpl",
        "ssim:ssim_simpl",
        use="The cheapest structural score, for many channels on few cores.",
        paper=_SIMPLE_SSIM_PAPER,
        bands=(0.997, 0.99, 0.96),
        range=(-1.0, 1.0),
        mapper="ssim:ssim_simpl_map",
        smallest=11,
    ),
    Metric(
        "ssim",
        "ssim:ssim",
        use="Classic SSIM as its authors compute it. FFmpeg's filter uses other windows and gives other numbers.",
        paper=_SSIM_PAPER,
        bands=(0.985, 0.95, 0.87),
        range=(-1.0, 1.0),
        mapper="ssim:ssim_map",
        smallest=11,
    ),
    Metric(
        "ssim_mod",
        "ssim:ssim_mod",
        use="ssim without its brightness term: contrast and structure only.",
        paper=_SIMPLE_SSIM_PAPER,
        bands=(0.985, 0.95, 0.87),
        range=(-1.0, 1.0),
        mapper="ssim:ssim_mod_map",
        smallest=11,
    ),
    Metric(
        "psnr",
        "psnr:psnr",
        use="Luma error at full size, equal to FFmpeg's psnr_y. Sees level shifts and fine noise.",
        paper="Peak signal-to-noise ratio",
        bands=(39.0, 34.0, 30.0),
        range=(0.0, DECIBEL_CAP),
        unit="dB",
        decimals=2,
        buckets=DECIBEL_BUCKETS,
        mapper="psnr:error_map",
        downsampled=False,
    ),
    Metric(
        "mse",
        "psnr:mse",
        use="The error behind psnr, in the reference's code values: 16 times larger at 10 bits than at 8.",
        paper="Mean squared error",
        bands=(8.0, 26.0, 65.0),
        range=(0.0, float("inf")),
        higher_is_better=False,
        decimals=2,
        buckets=ERROR_BUCKETS,
        mapper="psnr:error_map",
        downsampled=False,
    ),
    Metric(
        "psnr_hvs_m",
        "hvs:psnr_hvs_m",
        use="Full-size error weighted by the eye's sensitivity, less what texture hides.",
        paper=_PSNR_HVS_PAPER,
        bands=(36.5, 29.0, 23.0),
        range=(0.0, DECIBEL_CAP),
        unit="dB",
        decimals=2,
        buckets=DECIBEL_BUCKETS,
        downsampled=False,
    ),
    Metric(
        "fsim_hvs",
        "hvs:fsim_hvs",
        use="fsim times psnr_hvs_m: structure and fine detail in one number.",
        paper=_HVS_PAPER,
        bands=(36.0, 28.0, 21.0),
        range=(0.0, DECIBEL_CAP),
        unit="dB",
        decimals=2,
        buckets=DECIBEL_BUCKETS,
        smallest=8,
    ),
    Metric(
        "fsimc_hvs",
        "hvs:fsimc_hvs",
        use="fsim_hvs that also sees colour errors.",
        paper=_HVS_PAPER,
        bands=(36.0, 28.0, 21.0),
        range=(0.0, DECIBEL_CAP),
        unit="dB",
        decimals=2,
        buckets=DECIBEL_BUCKETS,
        smallest=8,
    ),
    Metric(
        "rmfsim",
        "rmfsim:rmfsim",
        use="A relative of fsim built on Riesz transforms, for study. Slower than fsim.",
        paper=_RMFSIM_PAPER,
        bands=(0.985, 0.96, 0.9),
        mapper="rmfsim:rmfsim_map",
        smallest=8,
    ),
    Metric(
        "ms_rmfsim",
        "rmfsim:ms_rmfsim",
        use="rmfsim averaged over three scales, for study.",
        paper=_RMFSIM_PAPER,
        bands=(0.99, 0.975, 0.94),
        mapper="rmfsim:ms_rmfsim_map",
        smallest=32,
    ),
    Metric(
        "ms_ssim",
        "ms_ssim:ms_ssim",
        use="ssim over five scales from full size. A yardstick that codec studies often quote.",
        paper="Wang, Simoncelli and Bovik 2003, Multi-scale structural similarity for image quality assessment",
        bands=(0.988, 0.96, 0.88),
        mapper="ms_ssim:ms_ssim_map",
        downsampled=False,
        smallest=161,
    ),
    Metric(
        "vif",
        "vif:vif",
        use="The share of visual information kept; over 1 where contrast is raised. A yardstick, and slow.",
        paper="Sheikh and Bovik 2006, Image information and visual quality",
        bands=(0.6, 0.38, 0.18),
        buckets=VIF_BUCKETS,
        mapper="vif:vif_map",
        downsampled=False,
        smallest=65,
    ),
    Metric(
        "vmaf",
        None,
        use="Netflix's trained score, for comparing with other tools' figures. Video only, and slow.",
        paper="Li et al. 2016, Toward a practical perceptual video quality metric",
        bands=(88.0, 70.0, 40.0),
        **_VMAF,
    ),
    Metric(
        "vmaf_v1",
        None,
        use="VMAF v1 on every frame, as --display shows it. It also sees banding and colour. The viewer's score "
        "estimates its mean.",
        paper="Netflix 2026, VMAF v1",
        bands=(90.0, 75.0, 60.0),
        **_VMAF,
    ),
    Metric(
        "vmaf_neg",
        None,
        use="vmaf that gives no reward for sharpening or added contrast, for comparing encoders.",
        paper="Netflix 2020, Toward a better quality metric for the video community",
        bands=(88.0, 70.0, 40.0),
        **_VMAF,
    ),
    Metric(
        "vmaf_4k",
        None,
        use="vmaf trained for a 4K TV seen from close by. Give it a 2160p reference.",
        paper="Netflix 2018, VMAF: the journey continues",
        bands=(88.0, 70.0, 40.0),
        **_VMAF,
    ),
    Metric(
        "cambi",
        None,
        use="Banding in the output, whether or not the reference has it. It begins to annoy at about 5.",
        paper="Tandon, Afonso, Sole and Krasula 2021, CAMBI: contrast-aware multiscale banding index",
        bands=(1.0, 5.0, 10.0),
        follows_luma_error=False,
        range=(0.0, float("inf")),
        higher_is_better=False,
        decimals=2,
        buckets=CAMBI_BUCKETS,
        downsampled=False,
        smallest=216,
    ),
    Metric(
        "xpsnr",
        None,
        use="Luma psnr weighted by what texture and motion hide, equal to FFmpeg's. For comparing encoders.",
        paper="Helmrich et al. 2020, XPSNR: a low-complexity extension of the perceptually weighted PSNR",
        bands=(38.0, 32.0, 26.0),
        **_DECIBELS,
    ),
    Metric(
        "psnr_u",
        "chroma_psnr:psnr_u",
        use="Error in Cb, equal to FFmpeg's psnr_u.",
        paper="Peak signal-to-noise ratio",
        bands=(44.0, 40.0, 36.0),
        follows_luma_error=False,
        **_DECIBELS,
    ),
    Metric(
        "psnr_v",
        "chroma_psnr:psnr_v",
        use="Error in Cr, equal to FFmpeg's psnr_v.",
        paper="Peak signal-to-noise ratio",
        bands=(44.0, 40.0, 36.0),
        follows_luma_error=False,
        **_DECIBELS,
    ),
)
METRICS: dict[str, Metric] = {metric.name: metric for metric in _TABLE}


def resolve_metrics(names: Iterable[str] | str) -> tuple[str, ...]:
    """Registry names, in order and without repeats. Commas separate; case, `-` and `_` are ignored."""
    texts = [names] if isinstance(names, str) else names
    asked = [name.strip() for text in texts for name in str(text).split(",") if name.strip()]
    if not asked:
        raise StreamqaError(f"choose at least one metric from {', '.join(METRICS)}")
    return tuple(dict.fromkeys(map(_resolve, asked)))


def downsample_factor(width: int, height: int) -> int:
    """The papers' factor, which brings the shorter side near 256."""
    return max(1, (min(width, height) + 128) // 256)


def check_size(names: Iterable[str], width: int, height: int, downsample: int | None = None) -> None:
    """Refuse a picture that is outside the limits, or too small for one of the metrics."""
    picture = f"a {width}x{height} picture"
    if min(width, height) < SMALLEST_SIDE:
        raise StreamqaError(f"{picture} is too small: the least is {SMALLEST_SIDE}x{SMALLEST_SIDE}")
    if max(width, height) > LARGEST_SIDE:
        raise StreamqaError(f"{picture} is too large: the most is {LARGEST_SIDE}x{LARGEST_SIDE}")
    for metric in (METRICS[name] for name in names):
        factor = (downsample or downsample_factor(width, height)) if metric.downsampled else 1
        least = (metric.smallest - 1) * factor + 1
        if min(width, height) < least:
            when = f" when downsampled by {factor}" if factor > 1 else ""
            raise StreamqaError(f"{picture} is too small for {metric.name}, which needs {least}x{least}{when}")


def _resolve(name: str) -> str:
    known = {_bare(known_name): known_name for known_name in METRICS}
    if _bare(name) in known:
        return known[_bare(name)]
    guesses = get_close_matches(_bare(name), known, n=1)
    guess = f" (did you mean {known[guesses[0]]}?)" if guesses else ""
    raise StreamqaError(f"unknown metric {name!r}{guess}; choose from {', '.join(METRICS)}")


def _bare(name: str) -> str:
    return re.sub("[-_]", "", name.lower())
