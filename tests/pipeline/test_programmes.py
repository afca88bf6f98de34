"""What whole programmes hold besides moving pictures: black, fades, stills and silence."""

import pytest

from tests.pipeline.outcome import pair
from tests.support.footage import RENUMBER, encode, ffmpeg


def generate(target, graph, crf=12):
    ffmpeg("-filter_complex", graph, "-c:v", "libx264", "-preset", "veryfast", "-crf", crf, "-threads", 1, target)
    return target


def test_a_freeze_that_is_longer_than_the_delay_limit_gives_a_report(tmp_path):
    reference = generate(tmp_path / "reference.mp4", "testsrc2=160x90:d=20")
    output = encode(reference, tmp_path / "out.mp4", f"loop=250:1:100,{RENUMBER}")
    assert pair(reference, output, max_delay=2).found("freeze") == [("freeze", pytest.approx(100, abs=1), 250)]
