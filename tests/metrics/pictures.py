"""Pictures to score, and the plain definitions' verdict on them."""

from functools import cache

import numpy as np
import pytest
import skimage.data

from streamqa.metrics import fsim, hvs, picture, psnr, ssim
from streamqa.metrics.features import Features, Pair
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS
from streamqa.metrics.scoring import score_pair

DEFINED = ("fsim", "fsimc", "ssim", "ssim_mod", "ssim_simpl", "psnr", "mse", "psnr_hvs_m", "fsim_hvs", "fsimc_hvs")
WEIGHTS = {"601": (0.299, 0.114), "709": (0.2126, 0.0722), "2020": (0.2627, 0.0593)}


@cache
def _photo(name):
    return getattr(skimage.data, name)()


def photo(name, height, width):
    """One of scikit-image's photos, cut or mirrored outwards to a size."""
    samples = _photo(name)
    for axis, length in enumerate((height, width)):
        period = 2 * samples.shape[axis]
        places = np.arange(length) % period
        samples = samples.take(np.minimum(places, period - 1 - places), axis)
    return samples


def distort(samples, how):
    wide = samples.astype(np.int16)
    if how == "noise":
        squares = np.arange(samples.size, dtype=np.uint64) ** 2
        wide += ((squares * 2654435761 >> 13) % 41).astype(np.int16).reshape(samples.shape) - 20
    elif how == "smear":
        for axis in (0, 1):
            wide = sum(np.roll(wide, shift, axis) for shift in range(-3, 4))
        wide //= 49
    else:
        wide = {"posterise": (wide & 0xE0) + 16, "dim": wide * 3 >> 2, "swap": np.flip(wide, -1)}[how]
    return wide.clip(0, 255).astype(np.uint8)


def as_planes(samples):
    if samples.ndim == 2:
        return Planes((samples,), "grey", 8, full_range=True)
    return Planes(tuple(np.moveaxis(samples, 2, 0)), "rgb", 8, full_range=True)


def as_ycbcr(rgb, bits=8, full_range=False, matrix="709", shift=(1, 1)):
    """Coded as the standards say, in read-only planes whose rows are padded with rubbish."""
    red, green, blue = np.moveaxis(rgb / 255, 2, 0)
    kr, kb = WEIGHTS[matrix]
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    chroma = [((side - luma) / (2 - 2 * k))[:: 1 << shift[1], :: 1 << shift[0]] for side, k in ((blue, kb), (red, kr))]
    top, step = 2**bits - 1, 2 ** (bits - 8)
    codes = [luma * top if full_range else (16 + 219 * luma) * step]
    codes += [128 * step + plane * (top if full_range else 224 * step) for plane in chroma]
    planes = []
    for plane in codes:
        padded = np.pad(plane.round().clip(0, top), 3, constant_values=top).astype(np.uint8 if bits == 8 else np.uint16)
        padded.flags.writeable = False
        planes.append(padded[3:-3, 3:-3])
    return Planes(tuple(planes), "ycbcr", bits, full_range, matrix, shift)


def by_kernels(reference, output, downsample=None, names=DEFINED):
    return score_pair(Features(reference, downsample), Features(output, downsample), names)


def by_definition(reference, output, downsample=None):
    sides = Features(reference, downsample), Features(output, downsample)
    maps = [fsim.plain_feature_maps(side) for side in sides]
    lumas = [picture.luma(side.planes) for side in sides]
    small = [picture.downsample(luma, sides[0].factor) for luma in lumas]
    brightness, structure = ssim.brightness_and_structure(*small)
    scores = {
        "fsim": fsim.index(*maps, colour=False),
        "fsimc": fsim.index(*maps, colour=True),
        "ssim": np.mean(brightness * structure),
        "ssim_mod": structure.mean(),
        "ssim_simpl": ssim.simple_structure(*small).mean(),
        "mse": psnr.error_map(Pair(*sides)).mean(),
        "psnr_hvs_m": psnr.decibels(hvs.visible_error(*lumas), 255),
    }
    scores["psnr"] = psnr.decibels(scores["mse"], 2**reference.bits - 1)
    return scores | {f"{name}_hvs": scores[name] * scores["psnr_hvs_m"] for name in ("fsim", "fsimc")}


def assert_kernels_agree(reference, output, downsample=None, within=1e-5):
    """By default to a tenth of the tolerance that holds against the authors' programs."""
    expected = by_definition(reference, output, downsample)
    for name, value in by_kernels(reference, output, downsample).items():
        tolerance = {"rel": 1e-4} if name == "mse" else {"abs": 100 * within if METRICS[name].unit else within}
        assert value == pytest.approx(expected[name], **tolerance), name
