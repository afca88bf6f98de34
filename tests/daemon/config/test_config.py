import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamqa.daemon.config.address import Address, parse_address
from streamqa.daemon.config.host_warnings import host_warnings
from streamqa.daemon.config.model import Storage
from streamqa.daemon.config.reader import parse_config, read_file, read_flags
from streamqa.daemon.config.schema import ChannelTable, Document
from streamqa.errors import StreamqaError
from streamqa.pipeline.options import Options
from tests.daemon.running import ROOT, channel_toml

PLAIN = """\
listen = "127.0.0.1:9000"

[[channel]]
name = "news"
reference = "udp://127.0.0.1:5000"
[channel.outputs]
a = "udp://127.0.0.1:5002"

[[channel]]
name = "télé"
reference = "rtsp://viewer:hunter2@127.0.0.1/cam"
window = 10
[channel.outputs]
b = "udp://127.0.0.1:5006"
"""
QUICK = settings(derandomize=True, max_examples=200, deadline=None, database=None)


def refusal(text):
    with pytest.raises(StreamqaError) as caught:
        parse_config(text)
    return str(caught.value)


def test_the_first_releases_sample_still_reads(monkeypatch):
    monkeypatch.setenv("STREAM_KEY", "opensesame")
    config = read_file(ROOT / "tests/formats/config-1.toml")
    news, second = config.channels
    assert (config.listen, config.storage) == (
        Address("0.0.0.0", 9900),
        Storage(Path("/var/lib/streamqa"), 604800, 5e8),
    )
    assert news.options == Options(
        ("psnr", "ssim_simpl"), max_delay=45.5, dip_threshold=32, every=2, downsample=1, workers=3, forever=True
    )
    assert (news.window, news.reference.program, list(news.outputs)) == (20, 2, ["x264", "av1"])
    assert news.outputs["x264"].location == "rtmp://encoder-a/live/opensesame"
    assert (second.name, second.window, second.options) == ("Télé 2", 10, Options(forever=True))
    assert second.reference.path == ROOT / "tests/formats/clips/reference.ts"
    assert "reference.ts does not exist" in list(host_warnings(config, [second]))[1]


def test_the_example_reads_with_and_without_its_commented_channel(monkeypatch):
    monkeypatch.setenv("SPORT_KEY", "opensesame")
    text = (ROOT / "systemd/streamqa.toml").read_text()
    assert parse_config(text).listen == Address()
    uncommented = re.sub(r"^# (\[|\w+ = )", r"\1", text, flags=re.MULTILINE)
    assert [channel.name for channel in parse_config(uncommented).channels] == ["news", "sport"]


def test_every_key_is_documented():
    page = (ROOT / "docs/configuration.md").read_text()
    assert [key for key in Document.model_fields | ChannelTable.model_fields if f"`{key}`" not in page] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("window = 10", "windw = 10", 'line 12: channel "télé": windw: unknown key; did you mean window?'),
        ("window = 10", "window = 0", 'line 12: channel "télé": window: must be 1 or more'),
        ("window = 10", "window = nan", "window: must be a finite number"),
        ("window = 10", "window = true", "window: must be a number"),
        ("window = 10", 'window = "10s"', "window: must be a number"),
        ("window = 10", "window = 2,5", "line 12: window: not a TOML value"),
        ("window = 10", "window = 10\nwindow = 11", "line 13: window: given twice"),
        ("window = 10", "max_delay = 601", "max_delay: must be 600 or less"),
        ("window = 10", 'metrics = ["fsin"]', "line 12: channel \"télé\": metrics: unknown metric 'fsin'"),
        ("window = 10", "metrics = []", "metrics: choose at least one"),
        (
            "window = 10",
            "dip_threshold = 90",
            "dip_threshold: must be from 0 to 1, the range of the first metric, fsim",
        ),
        ("window = 10", 'downsample = "half"', 'downsample: must be "auto" or a whole number'),
        ("window = 10", 'state_dir = "x"', "state_dir: unknown key in a channel; move it above the first [[channel]]"),
        ('"télé"', '"news"', 'line 10: channel "news": name: an earlier channel has this name'),
        ('name = "télé"', "", "line 9: channel 2: name: is missing"),
        ('"télé"', '"a\\nb"', 'channel "a\\nb": name: a name cannot hold control characters'),
        ("b = ", "reference = ", 'line 14: channel "télé": outputs.reference: that name is the reference\'s'),
        ('b = "udp://127.0.0.1:5006"', "", 'line 13: channel "télé": outputs: is empty'),
        (
            ':5006"',
            ':5006"\nmetrics = "psnr"',
            'line 15: channel "télé": outputs.metrics: this is a key, not an output',
        ),
        (':5006"', ':5006"\nmax_delay = 5', "outputs.max_delay: this is a key, not an output"),
        (":5006", ":5006#programme=2", 'line 14: channel "télé": outputs.b: udp://127.0.0.1:5006: unknown setting'),
        (":5006", ":${NO_SUCH_PORT}", "outputs.b: the environment variable NO_SUCH_PORT is not set"),
        (":5006", ":${PORT", "outputs.b: a variable is written ${NAME}"),
        ("udp://127.0.0.1:5006", "upd://127.0.0.1:5006", "upd:// is not a protocol"),
        (":9000", ":99999", "line 1: listen: must be HOST:PORT"),
        ("listen", "Listen", "line 1: Listen: unknown key; did you mean listen?"),
        ('/cam"', "/cam", "line 11: reference: not valid TOML"),
    ],
)
def test_an_error_names_its_place_and_cause(old, new, message):
    said = refusal(PLAIN.replace(old, new))
    assert message in said
    assert "hunter2" not in said


def test_tables_of_the_wrong_shape_are_explained():
    assert "add a [[channel]]" in refusal("")
    assert "double brackets" in refusal('[channel]\nname = "a"')
    assert "only one source can be standard input" in refusal(channel_toml("a", "-", {"b": "-"}))


def test_limits_are_stated(tmp_path):
    assert "too many entries; the limit is 32" in refusal(
        channel_toml("a", "r.ts", {f"o{n}": "o.ts" for n in range(33)})
    )
    assert "the limit is 5000" in refusal("".join(channel_toml(f"c{n}", "r.ts", {"o": "o.ts"}) for n in range(5001)))
    assert "too deeply nested" in refusal("a = " + "[" * 100_000)
    assert "too many parts" in refusal("a." * 100_000 + "a = 1")
    for path, cause in [
        (Path("/dev/zero"), "limit of 4 MB"),
        (tmp_path, "Is a directory"),
        (tmp_path / "x", "No such"),
    ]:
        with pytest.raises(StreamqaError, match=cause):
            read_file(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "saved.toml").write_bytes(PLAIN.replace("\n", newline).encode(encoding))
    assert read_file(tmp_path / "saved.toml") == parse_config(PLAIN)


def test_no_break_spaces_count_as_spaces_outside_quotes():
    assert parse_config(PLAIN.replace(" ", "\xa0").replace("\n", "\n\xa0")) == parse_config(PLAIN)
    assert "\xa0" in parse_config(PLAIN.replace("127.0.0.1/cam", "127.0.0.1/c\xa0m")).channels[1].reference.location


def test_a_code_page_is_refused_not_guessed(tmp_path):
    (tmp_path / "saved.toml").write_bytes(PLAIN.encode("cp1252"))
    with pytest.raises(StreamqaError, match="line 10: not UTF-8 text"):
        read_file(tmp_path / "saved.toml")


def test_what_comes_from_the_environment_is_never_shown(monkeypatch):
    monkeypatch.setenv("TOKEN", "plainword")
    text = channel_toml("a", "http://127.0.0.1/${TOKEN}/live.m3u8", {"b": "b.ts"})
    config = parse_config(text)
    assert config.channels[0].reference.location == "http://127.0.0.1/plainword/live.m3u8"
    assert "plainword" not in repr(config) + refusal(text.replace(".m3u8", ".m3u8#size=big"))


def test_a_unicast_port_given_twice_is_doubted():
    def doubted(url):
        config = parse_config(channel_toml("a", url, {"b": url + "?fifo_size=9"}))
        return list(host_warnings(config, config.channels))

    assert "only one input can receive" in doubted("udp://127.0.0.1:5000")[0]
    assert doubted("udp://239.0.0.1:5000") == []


def test_a_name_may_be_any_text():
    name = '<b>Vute 👨\u200d🔧 "/..\\'
    assert parse_config(channel_toml(name, "r.ts", {name: "o.ts"})).channels[0].name == name


def test_flags_make_one_channel():
    flags = {"reference": "r.ts", "outputs": ["a=udp://127.0.0.1:1?ttl=2", "udp://127.0.0.1:2?ttl=2"], "window": None}
    (channel,) = read_flags(flags, None).channels
    assert channel.name == "default"
    assert [source.location for source in channel.outputs.values()] == [
        flag.removeprefix("a=") for flag in flags["outputs"]
    ]
    with pytest.raises(StreamqaError, match="--max-delay: must be 0 or more"):
        read_flags({**flags, "max_delay": -1.0}, None)


@pytest.mark.parametrize(
    ("text", "url"), [(":80", "127.0.0.1:80"), ("[::1]:80", "[::1]:80"), ("localhost:0", "localhost:0")]
)
def test_addresses(text, url):
    assert parse_address(text).url() == f"http://{url}"


def reads_or_refuses_in_one_line(text):
    try:
        assert parse_config(text).channels
    except StreamqaError as error:
        assert str(error).isprintable()
        assert re.search(r"line \d+|channel", str(error))


@QUICK
@given(st.integers(0, len(PLAIN)), st.integers(0, 12), st.text("[]{}\"'=.#,\\$ \n\0a1é\u2028", max_size=5))
def test_any_damage_reads_or_is_refused_in_one_line(start, length, inserted):
    reads_or_refuses_in_one_line(PLAIN[:start] + inserted + PLAIN[start + length :])


@QUICK
@given(
    st.sampled_from([*ChannelTable.model_fields, *Document.model_fields]),
    st.recursive(
        st.integers() | st.floats() | st.text(max_size=8) | st.booleans(), lambda inner: st.lists(inner, max_size=2)
    ),
)
def test_any_value_reads_or_is_refused_in_one_line(key, value):
    line = f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
    text = re.sub(rf"^{key} = .*\n", "", channel_toml("a", "r.ts", {"o": "o.ts"}), flags=re.MULTILINE)
    reads_or_refuses_in_one_line(line + text if key in Document.model_fields else text.replace("\n", "\n" + line, 1))
