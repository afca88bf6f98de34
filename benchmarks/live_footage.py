"""Real footage for the live benchmark, encoded once and kept outside the repository."""

import os
from dataclasses import dataclass
from pathlib import Path

from tests.support.footage import BIKES, BUNNY, ffmpeg

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamqa-benchmarks" / "live-1"
FREEZE, BLACK = (42, 46), (52, 56)  # seconds into the long output
_TURNS = ("null", "hflip", "vflip", "hflip,vflip")


@dataclass(frozen=True)
class Format:
    name: str
    size: str
    rate: int
    reference_bitrate: str
    output_bitrate: str


FORMATS = (
    Format("576p25", "720x576", 25, "4M", "1500k"),
    Format("720p25", "1280x720", 25, "6M", "2M"),
    Format("1080p25", "1920x1080", 25, "12M", "4M"),
    Format("1080p60", "1920x1080", 60, "18M", "6M"),
)
TINY = Format("144p25", "256x144", 25, "800k", "300k")


def clips(form, long=False):
    """The reference and its encode. A long pair runs a minute without repeating, and its output has two faults."""
    reference, output = (CACHE / f"{form.name}{'-long' * long}-{side}.mp4" for side in ("reference", "output"))
    # The clips are enlarged, so grain gives the decoder the detail that real footage of this size would.
    fit = f"scale={form.size},setsar=1,setpts=N/{form.rate}/TB"
    turns = _TURNS if long else _TURNS[: 1 + form.rate // 50]
    parts = [f"[{number}:v]{turn},{fit}[p{number}]" for number, turn in enumerate(t for t in turns for _ in range(2))]
    joined = "".join(f"[p{number}]" for number in range(len(parts)))
    graph = f"{';'.join(parts)};{joined}concat=n={len(parts)},setpts=N/{form.rate}/TB,noise=c0s=3:c0f=t"
    _encode(reference, [BUNNY, BIKES] * len(turns), graph, form.rate, form.reference_bitrate)
    first, last = (second * form.rate for second in FREEZE)
    faults = (
        f"split[a][b];[a][b]freezeframes=first={first}:last={last}:replace={first - 1},"
        f"drawbox=color=black:t=fill:enable='between(t,{BLACK[0]},{BLACK[1]})'"
    )
    _encode(output, [reference], faults if long else "null", form.rate, form.output_bitrate)
    return reference, output


def _encode(target, sources, graph, rate, bitrate):
    if target.exists():
        return
    print(f"encoding {target}", flush=True)
    CACHE.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(".part.mp4")
    inputs = [word for source in sources for word in ("-i", source)]
    limits = ["-b:v", bitrate, "-maxrate", bitrate, "-bufsize", bitrate, "-g", 2 * rate]
    ffmpeg(
        *inputs, "-filter_complex", graph, "-an", "-r", rate, "-c:v", "libx264", "-preset", "veryfast", *limits, partial
    )
    partial.rename(target)
