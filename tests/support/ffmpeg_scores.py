"""Each frame's score as the ffmpeg program gives it, with frames paired by number."""

import csv
import re

from tests.support.footage import ffmpeg

MODELS = {"vmaf": "vmaf_v0.6.1", "vmaf_neg": "vmaf_v0.6.1neg", "vmaf_4k": "vmaf_4k_v0.6.1"}


def ffmpeg_scores(metric, reference, output, shown="null", model=None):
    """`shown` is a filter for both sides. `model` is libvmaf's, with any options."""
    log = output.with_name(f"{output.stem}-{metric}.log")
    inputs = output, reference
    if metric == "xpsnr":
        inputs, scorer, pattern = (reference, output), f"xpsnr=stats_file={log}", r"XPSNR y: (\S+)"
    elif metric.startswith("psnr"):
        scorer, pattern = f"psnr=stats_file={log}", rf"{metric}:(\S+)"
    elif metric == "cambi":
        scorer, pattern = f"libvmaf=model='':feature=name=cambi:log_fmt=csv:log_path={log}", None
    else:
        model = (model or MODELS[metric]).replace(":", r"\:")
        scorer, pattern = f"libvmaf=model='version={model}':log_fmt=csv:log_path={log}", None
    ffmpeg("-i", inputs[0], "-i", inputs[1], "-lavfi", f"[0]{shown}[a];[1]{shown}[b];[a][b]{scorer}", "-f", "null", "-")
    if pattern:
        return [float(score) for score in re.findall(pattern, log.read_text())]
    column = "cambi" if metric == "cambi" else "vmaf"
    return [float(row[column]) for row in csv.DictReader(log.read_text().splitlines())]
