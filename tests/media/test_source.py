from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamqa.errors import StreamqaError
from streamqa.media.source import parse_source

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)


def test_settings_follow_a_hash():
    source = parse_source(
        "raw.yuv#size=1920X1080&pix_fmt=yuv422p10le&rate=30000/1001&range=PC&matrix=bt709&crop=64:32:2:0"
    )
    assert (source.location, source.size, source.pix_fmt) == ("raw.yuv", (1920, 1080), "yuv422p10le")
    assert (source.rate, source.range, source.matrix, source.crop) == (
        Fraction(30000, 1001),
        "full",
        "709",
        (64, 32, 2, 0),
    )


def test_an_existing_file_stays_a_file_whatever_its_name(tmp_path):
    (path := tmp_path / "take#size=2.mp4").touch()
    assert parse_source(path).path == path
    assert (parse_source(f"{path}#stream=1").path, parse_source(f"{path}#stream=1").stream) == (path, 1)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("size=big", "WIDTHxHEIGHT"),
        ("rate=1/0", "frame rate"),
        ("rate=1e999", "frame rate"),
        ("pid=-1", "number"),
        ("colour=1", "unknown setting"),
    ],
)
def test_a_bad_setting_is_named(setting, cause):
    with pytest.raises(StreamqaError, match=f"a.ts: .*{cause}"):
        parse_source(f"a.ts#{setting}")


@pytest.mark.parametrize(
    ("url", "label", "stem"),
    [
        (
            "udp://@239.0.0.1:5000?localaddr=127.0.0.1#pid=3",
            "udp://@239.0.0.1:5000?localaddr=127.0.0.1#pid=3",
            "239.0.0.1:5000",
        ),
        ("rtsp://admin:hunter2@camera/main", "rtsp://admin:***@camera/main", "main"),
        ("rtmp://host/live/hunter2", "rtmp://host/live/***", "host"),
        ("srt://host:9000?mode=caller&passphrase=hunter2", "srt://host:9000?mode=caller&passphrase=***", "host:9000"),
        ("https://cdn/exp=1~hmac=hunter2/news.m3u8?t=hunter2", "https://cdn/***/news.m3u8?t=***", "news"),
        ("https://hunter2@cdn/a.ts", "https://***@cdn/a.ts", "a"),
    ],
)
def test_a_url_is_shown_without_its_secrets(url, label, stem):
    source = parse_source(url)
    assert (source.label, source.stem) == (label, stem)
    assert "hunter2" not in repr(source) + source.scrub(f"cannot open {source.location}") + source.scrub(url)


@seeded
@given(
    st.text("/?#@:&=%ab ", max_size=6), st.text("/?#@:&=%ab ", max_size=6), st.sampled_from(["rtsp", "http", "rtmp"])
)
def test_a_password_stays_hidden_whatever_it_holds(before, after, scheme):
    url = f"{scheme}://user:{before}hunter2{after}@host/live/stream"
    try:
        source = parse_source(url)
        shown = source.label + source.stem + source.scrub(f"refused: {url}")
    except StreamqaError as error:
        shown = str(error)
    assert "hunter2" not in shown


@seeded
@given(
    st.lists(
        st.sampled_from(
            [
                "a",
                "://",
                "udp",
                "file",
                "#",
                "&",
                "=",
                "size",
                "rate",
                "crop",
                "x",
                ":",
                "1",
                "/",
                "\n",
                "é",
                "\0",
                "@",
                "?",
            ]
        )
    )
)
def test_any_text_is_a_source_or_one_clear_line(pieces):
    try:
        source = parse_source("".join(pieces))
        shown = [source.label, source.stem]
    except StreamqaError as error:
        shown = [str(error)]
    assert all(text and text.isprintable() for text in shown)
