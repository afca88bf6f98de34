"""An output is found wherever it lies in the reference, and whatever comes before it."""

import pytest

from streamqa.errors import StreamqaError
from streamqa.media.decoder import Decoder
from tests.pipeline.outcome import pair
from tests.support.footage import BUNNY, RENUMBER, encode, ffmpeg

LEAD_INS = {
    "black": "color=black:192x82:25",
    "bars": "smptebars=192x82:25",
    "other footage": f"movie={BUNNY},scale=192:82,setsar=1,loop=-1:132,{RENUMBER}",
}


@pytest.fixture(scope="module")
def small(tmp_path_factory, bikes):
    return encode(bikes, tmp_path_factory.mktemp("small") / "small.mp4", "scale=192:82,setsar=1", crf=12)


@pytest.fixture(scope="module")
def master(tmp_path_factory, small):
    """80 s that never repeat: 8 versions of the clip, of which the last is the clip itself."""
    turns = [
        "hflip",
        "vflip",
        "hflip,vflip",
        "negate,hflip",
        "negate,vflip",
        "negate,hflip,vflip",
        "reverse,vflip",
        "null",
    ]
    parts = "".join(f"[s{number}]{turn}[t{number}];" for number, turn in enumerate(turns))
    names = [[f"[{side}{number}]" for number in range(8)] for side in "st"]
    graph = f"split=8{''.join(names[0])};{parts}{''.join(names[1])}concat=8,{RENUMBER}"
    return encode(small, tmp_path_factory.mktemp("master") / "master.mp4", graph, "-g", 50, crf=16)


def cut(first, end):
    return f"trim=start_frame={first}:end_frame={end},{RENUMBER}"


@pytest.mark.parametrize(("lead_in", "frames"), [("black", 875), ("bars", 775), ("other footage", 1000)])
def test_a_programme_is_found_after_a_long_lead_in(tmp_path, small, lead_in, frames):
    graph = f"null[programme];{LEAD_INS[lead_in]},{cut(0, frames)}[lead];[lead][programme]concat,{RENUMBER}"
    outcome = pair(small, encode(small, tmp_path / "out.mp4", graph))
    assert outcome.ref_frames == [None] * frames + list(range(250))
    assert outcome.time_events == []
    assert outcome.status.coverage == 1


def test_a_programme_is_found_again_after_a_long_break(tmp_path, small):
    graph = (
        f"split[a][b];[a]{cut(0, 125)}[head];[b]{cut(125, 250)}[tail];"
        f"{LEAD_INS['other footage']},{cut(0, 1000)}[other];[head][other][tail]concat=3,{RENUMBER}"
    )
    outcome = pair(small, encode(small, tmp_path / "out.mp4", graph))
    assert outcome.ref_frames == [*range(125), *[None] * 1000, *range(125, 250)]
    assert outcome.time_events == [("foreign", 125, 1000)]


def test_an_excerpt_is_found_in_a_long_master_unless_a_limit_is_given(tmp_path, master):
    excerpt = encode(master, tmp_path / "excerpt.mp4", cut(1800, 1900))
    outcome = pair(master, excerpt)
    outcome.assert_frame_for_frame(100, first=1800)
    assert outcome.status.coverage == pytest.approx(0.05)
    with pytest.raises(StreamqaError, match="more than 5 s apart raise --max-delay"):
        pair(master, excerpt, max_delay=5)


def test_a_cut_of_over_a_minute_is_one_drop(tmp_path, master):
    outcome = pair(master, encode(master, tmp_path / "out.mp4", f"select='lt(n,60)+gte(n,1900)',{RENUMBER}"))
    assert outcome.ref_frames == [*range(60), *range(1900, 2000)]
    assert outcome.time_events == [("drop", 60, 1840)]


def test_a_loop_goes_back_by_its_whole_length(tmp_path, small):
    outcome = pair(small, encode(small, tmp_path / "out.mp4", f"loop=2:250,{RENUMBER}"))
    assert outcome.ref_frames == [*range(250)] * 3
    assert outcome.time_events == [("repeat", 250, 250), ("repeat", 500, 250)]
    assert {event.detail for event in outcome.events if event.kind == "repeat"} == {"went back 10.00 s"}


def test_an_opening_that_was_moved_to_the_end_is_matched(tmp_path, small):
    graph = f"split[a][b];[a]{cut(76, 250)}[c];[b]{cut(0, 76)}[d];[c][d]concat,{RENUMBER}"
    outcome = pair(small, encode(small, tmp_path / "out.mp4", graph))
    assert outcome.ref_frames == [*range(76, 250), *range(76)]
    assert outcome.time_events == [("repeat", 174, 250)]
    assert outcome.status.coverage == 1


def test_scenes_in_another_order_cover_what_they_show(tmp_path, small):
    parts = f"[a]{cut(0, 60)}[x];[b]{cut(140, 200)}[y];[c]{cut(60, 140)}[z]"
    outcome = pair(small, encode(small, tmp_path / "out.mp4", f"split=3[a][b][c];{parts};[x][y][z]concat=3,{RENUMBER}"))
    assert outcome.time_events == [("drop", 60, 80), ("repeat", 120, 140)]
    assert outcome.status.coverage == pytest.approx(0.8)
    assert "0.00 s to 8.00 s (frames 0 to 199)" in outcome.warnings


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("open.ts", ("-c:v", "libx264", "-preset", "ultrafast", "-bf", 3, "-x264-params", "open-gop=1:keyint=40")),
        ("b.mkv", ("-c:v", "mpeg2video", "-q:v", 4, "-bf", 2)),
    ],
)
def test_start_seeks_and_keeps_the_frame_numbers(tmp_path, master, monkeypatch, name, options):
    ffmpeg("-i", master, "-vf", f"select='not(eq(n,300))',{RENUMBER}", *options, tmp_path / name)
    decoded, decode = [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda self, packet: decoded.append(packet.serial) or decode(self, packet))
    outcome = pair(master, tmp_path / name, start=74)
    outcome.assert_frame_for_frame(149, first=1851)
    assert (outcome.frames[0], outcome.times[0]) == (1850, pytest.approx(74))
    assert len(decoded) < 4000 / 4


def test_start_finds_an_output_that_is_far_behind(tmp_path, master):
    output = encode(master, tmp_path / "out.mp4", f"{cut(0, 700)},tpad=start=500,{RENUMBER}", "-g", 50)
    pair(master, output, start=44).assert_frame_for_frame(100, first=600)
