"""Both the kernels and the plain definitions give the numbers of other people's programs."""

from functools import partial
from itertools import islice
from pathlib import Path

import av
import numpy as np
import pytest
import skimage.io

from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS
from tests.metrics.pictures import as_planes, by_definition, by_kernels, distort, photo
from tests.support.footage import CLIPS, outside_data

LINES = Path(__file__).with_name("golden.txt").read_text().splitlines()
NAMES = LINES[2].split(": ")[1].split()
ROWS = [line.split() for line in LINES[3:]]


def photo_pair(name, height, width, how):
    reference = photo(name, int(height), int(width))
    return as_planes(reference), as_planes(distort(reference, how))


def video_pair(reference, reference_frame, output, output_frame):
    return decoded(reference, int(reference_frame)), decoded(output, int(output_frame))


def tid2013_pair(*names):
    return [as_planes(skimage.io.imread(outside_data(f"tid2013/{name}"))) for name in names]


def decoded(clip, number):
    with av.open(CLIPS / clip) as container:
        frame = next(islice(container.decode(video=0), number, None))
    planes = [np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]
    return Planes(tuple(planes), "ycbcr", 8, False, "709" if frame.width >= 1280 else "601", (1, 1))


def check(row, scorer):
    pair = {"photo": photo_pair, "video": video_pair, "tid2013": tid2013_pair}[row[0]](*row[1].split(","))
    scores, golden = scorer(*pair), dict(zip(NAMES, map(float, row[2:]), strict=True))
    for name in scores.keys() & golden.keys():
        assert scores[name] == pytest.approx(golden[name], abs=0.01 if METRICS[name].unit else 1e-4), name


@pytest.mark.parametrize("row", ROWS, ids=[row[1] for row in ROWS])
def test_the_kernels(row):
    check(row, partial(by_kernels, names=NAMES))


@pytest.mark.parametrize("row", ROWS, ids=[row[1] for row in ROWS])
def test_the_definitions(row):
    check(row, by_definition)
