from pathlib import Path

import pytest

from streamqa import StreamqaError
from streamqa.api.naming import name_outputs, split_name


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("out.mp4", "crf=23.mp4", "mux.ts"):
        Path(name).touch()


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a", "out.mp4"),
        ("a", "missing.mp4"),
        ("a", "crf=23.mp4"),
        ("a", "mux.ts#program=2"),
        ("x264/fast #1", "out.mp4"),
        ("a/b", "udp://127.0.0.1:5000?ttl=1"),
        (None, "crf=23.mp4"),
        (None, "crf=23.mp4#range=full"),
        (None, "mux.ts#program=2"),
        (None, "missing.ts#program=2"),
        (None, "runs/crf=30.mp4"),
        (None, "http://127.0.0.1/live.m3u8?file=out.mp4"),
    ],
)
def test_a_name_is_told_from_the_other_uses_of_equals(name, source):
    assert split_name(f"{name}={source}" if name else source) == (name, source)


def test_a_name_typed_in_another_locale_is_kept():
    assert list(name_outputs(["caf\udcc3\udca9=out.mp4"])) == ["café"]


def test_default_names_are_unique_and_give_way():
    names = name_outputs(["a/out.mp4", [Path("b/out.mp4"), "out-2=c.mp4"], {"x": "d.mp4"}, "reference.mp4"])
    assert list(names) == ["out", "out-3", "out-2", "x", "reference-2"]


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (["a=1.mp4", "a=2.mp4"], "two outputs are named 'a'"),
        (["reference=1.mp4"], "cannot be named"),
        (["a\x1b=1.mp4"], "printable"),
        ([], "from 1 to 32"),
        (["1.mp4"] * 33, "from 1 to 32"),
    ],
)
def test_refusals(outputs, cause):
    with pytest.raises(StreamqaError, match=cause):
        name_outputs(outputs)
