"""Encodes for the viewer's score, each with FFmpeg's VMAF v1 of every frame: python -m benchmarks.viewer_footage.

It needs $STREAMQA_TEST_DATA. The first run takes about 20 minutes of one core, and is cached.
"""

import csv
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

import streamqa
from tests.support.footage import BIKES, BUNNY, ffmpeg

CLIPS = Path(os.environ.get("STREAMQA_TEST_DATA", ""), "clips")
# Clips that are joined into one programme, and its size.
MONTAGES = {
    "film-1080p": (
        (1920, 1080),
        [BUNNY, "video_dovi_1920x1080_60fps_dvav_09.mp4", "bbb_2500ms.ts", "pixel7_videoOnly_cleaned.mp4", BIKES],
    ),
    "mixed-720p": (
        (1280, 720),
        ["flower.mp4", "rally_720p.ts", "drive_1080p.264", "friday.mp4", "sky_1080p.mp4", "freeMXF-mxf1.mxf"],
    ),
}
_X264, _X265 = "-c:v libx264 -preset veryfast", "-c:v libx265 -preset ultrafast"
_VP9, _AV1 = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8", "-c:v libsvtav1 -preset 11"


@dataclass(frozen=True)
class Encode:
    source: str
    label: str
    height: int
    options: str

    @property
    def name(self):
        return f"{Path(self.source).stem}-{self.label}-{self.height}p"


# The estimator's constants were chosen on these.
TUNING = (
    Encode("bunny_5.1.mp4", "x264-crf28", 480, f"{_X264} -crf 28"),
    Encode("film-1080p", "x264-abr", 1080, f"{_X264} -b:v 2500k -g 25"),
    Encode("car-detection.mp4", "x264-crf32", 432, f"{_X264} -crf 32"),
    Encode("bunny_5.1.mp4", "x264-cbr", 360, f"{_X264} -b:v 300k -maxrate 300k -bufsize 300k -g 48"),
    Encode("film-1080p", "x265-crf30", 540, f"{_X265} -crf 30"),
    Encode("car-detection.mp4", "mpeg4-abr", 432, "-c:v mpeg4 -b:v 150k -g 12 -bf 2"),
    Encode("bunny_5.1.mp4", "vp9-abr", 480, f"{_VP9} -b:v 500k"),
)
# These were only ever measured.
HELD_OUT = (
    Encode("mixed-720p", "x264-crf26", 720, f"{_X264} -crf 26 -g 25"),
    Encode("echo-hereweare.webm", "x264-crf30", 270, f"{_X264} -crf 30"),
    Encode("bottle-detection.mp4", "x264-crf34", 360, f"{_X264} -crf 34 -g 30"),
    Encode("mixed-720p", "x265-cbr", 540, f"{_X265} -b:v 500k -maxrate 500k -bufsize 500k -g 50"),
    Encode("echo-hereweare.webm", "vp9-cbr", 270, f"{_VP9} -b:v 200k -minrate 200k -maxrate 200k"),
    Encode("mixed-720p", "av1-crf45", 360, f"{_AV1} -crf 45"),
    Encode("bottle-detection.mp4", "x265-qp30", 270, f"{_X265} -qp 30"),
    Encode("mixed-720p", "mpeg2-abr", 720, "-c:v mpeg2video -b:v 2000k -g 12 -bf 2"),
    Encode("echo-hereweare.webm", "x264-cbr", 180, f"{_X264} -b:v 120k -maxrate 120k -bufsize 120k -g 60"),
)


def folder():
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "streamqa-benchmarks", "viewer")
    path.mkdir(parents=True, exist_ok=True)
    return path


def reference_of(encode):
    if encode.source not in MONTAGES:
        return CLIPS / encode.source
    (width, height), clips = MONTAGES[encode.source]
    fit = f"scale={width}:{height}:force_original_aspect_ratio=increase:out_range=tv,crop={width}:{height},setsar=1"
    graph = "".join(f"[{at}:v:0]{fit},format=yuv420p[part{at}];" for at in range(len(clips)))
    graph += "".join(f"[part{at}]" for at in range(len(clips))) + f"concat={len(clips)},settb=1/25,setpts=N"
    graph += ",setparams=field_mode=prog:range=tv:color_primaries=bt709:color_trc=bt709:colorspace=bt709"
    inputs = [part for clip in clips for part in ("-noautorotate", "-display_rotation", 0, "-i", CLIPS / clip)]
    return _made(f"{encode.source}.mp4", *inputs, "-filter_complex", graph, "-r", 25, *_X264.split(), "-crf", 14)


def output_of(encode):
    scale = ["-vf", f"scale=-2:{encode.height}", "-fps_mode", "passthrough"]
    return _made(f"{encode.name}.mkv", "-i", reference_of(encode), *scale, *encode.options.split())


def every_frame(encode):
    """Arrays by name: each frame's `time`, its `vmaf` by FFmpeg, and its `fsim`."""
    cached = folder() / f"{encode.name}.npz"
    if not cached.exists():
        reference, output = reference_of(encode), output_of(encode)
        frames = streamqa.watch(reference, output, metrics="fsim", align="index", display="none").outputs[0].frames
        np.savez(cached, time=frames.ref_times, vmaf=_ffmpeg_vmaf(reference, output), fsim=frames.scores("fsim"))
    return dict(np.load(cached))


def _ffmpeg_vmaf(reference, output):
    with av.open(str(output)) as container:
        width, height = container.streams.video[0].width, container.streams.video[0].height
    log = output.with_suffix(".csv")
    shown = "settb=1,setpts=N,scale=1920:1080:flags=bicubic"
    model = rf"version=vmaf_v1.0.16_3d0h\:cambi.enc_width={width}\:cambi.enc_height={height}\:cambi.enc_bitdepth=8"
    graph = f"[0:v]{shown}[out];[1:v]{shown}[ref];[out][ref]libvmaf=model='{model}':log_fmt=csv:log_path={log}"
    ffmpeg("-i", output, "-i", reference, "-an", "-lavfi", graph, "-f", "null", "-")
    return [float(row["vmaf"]) for row in csv.DictReader(log.read_text().splitlines())]


def _made(name, *arguments):
    target = folder() / name
    if not target.exists():
        partial = target.with_name(f"partial-{name}")
        ffmpeg(*arguments, "-an", partial)
        partial.replace(target)
    return target


if __name__ == "__main__":
    for each in (*TUNING, *HELD_OUT):
        if each.name in sys.argv or not sys.argv[1:]:
            scores = every_frame(each)["vmaf"]
            print(f"{each.name}: {scores.size} frames, mean {scores.mean():.1f}, deviation {scores.std():.1f}")
