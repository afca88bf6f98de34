"""Each way of signalling a break marks just the break's packets."""

import base64
import struct
from contextlib import closing

import pytest

from streamqa.media.scte35 import Cue, cues_of, cues_of_text
from streamqa.media.source import parse_source
from streamqa.media.web_input import WebInput
from tests.media.web.reading import listing, packets
from tests.support.origins import playlist
from tests.support.packaging import mpd, period
from tests.support.splices import splice_insert, time_signal, with_cues

DATE = "#EXT-X-PROGRAM-DATE-TIME:2030-01-01T01:00:00.000+01:00"
RANGE = '#EXT-X-DATERANGE:ID="a",START-DATE="2030-01-01T00:00:02Z"'
OUT, IN = splice_insert(seconds=3), splice_insert(out=False)


def text(section):
    return base64.b64encode(section).decode()


def in_break(segments):
    return [segment.number for segment in segments if any(start < 0.5 < end for start, end in segment.breaks)]


def test_sections_from_the_standards_examples():
    """Samples 14.1 and 14.2 of ANSI/SCTE 35."""
    signal = "/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg=="
    insert = "/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo="
    assert cues_of_text(signal) == [Cue(True, 0x4800008E, 0x34, 0x072BD0050, 307.0)]
    assert cues_of_text(insert) == [Cue(True, 0x4800008F, 0, 0x07369C02E, 0x00052CCF5 / 90000)]
    assert {cues_of(base64.b64decode(signal)[:length]) for length in range(50)} == {None}


@pytest.mark.parametrize(
    "tags",
    [
        {2: "#EXT-X-CUE-OUT:3"},
        {2: '#EXT-X-CUE-OUT:DURATION="3.000"'},
        {2: "#EXT-X-CUE-OUT", 5: "#EXT-X-CUE-IN"},
        {2: "#EXT-X-CUE-OUT:30", 5: "#EXT-X-CUE-IN"},
        {2: "#EXT-X-CUE-OUT:3", 5: "#EXT-X-CUE-OUT-CONT", 6: "#EXT-X-CUE-OUT-CONT:4/3"},
        {2: "#EXT-X-CUE-OUT-CONT:27/30"},
        {2: f"#EXT-X-CUE-OUT-CONT:ElapsedTime=27,Duration=30,SCTE35={text(OUT)}"},
        {2: '#EXT-X-CUE:TYPE="SpliceOut",ID=1,DURATION=3'},
        {2: f'#EXT-X-SCTE35:CUE="{text(splice_insert())}",CUE-OUT=YES', 5: '#EXT-X-SCTE35:CUE="",CUE-IN=YES'},
        {2: f"#EXT-OATCLS-SCTE35:{text(OUT)}"},
        {n: f"#EXT-X-SPLICEPOINT-SCTE35:{text(time_signal(0, kind))}" for n, kind in ((2, 0x34), (5, 0x35))},
        {0: f"{DATE}\n{RANGE},PLANNED-DURATION=3,SCTE35-OUT=0xFC"},
        {0: f"{DATE}\n{RANGE},SCTE35-CMD=0x{time_signal(0, 0x22, 3).hex()}"},
        {0: DATE, 2: f"{RANGE},SCTE35-OUT=0xFC", 7: '#EXT-X-DATERANGE:ID="a",DURATION=3,SCTE35-IN=0xFC'},
        {0: DATE, 2: f"{RANGE},PLANNED-DURATION=30,SCTE35-OUT=0xFC", 5: f"{RANGE},SCTE35-IN=0x{IN.hex()}"},
        {0: DATE, 2: f"{RANGE},SCTE35-OUT=0xFC", 6: f"{RANGE.replace('a', 'b').replace('02Z', '05Z')},SCTE35-IN=0xFC"},
        {2: f"{RANGE},SCTE35-OUT=0x{OUT.hex()}"},
    ],
)
def test_hls_tags(origin, tags):
    origin.script["list"] = playlist(*(entry for n in range(8) for entry in (tags.get(n, "#"), "a.ts")))
    assert in_break(listing(f"{origin.url}/list").segments) == [2, 3, 4]


def test_other_date_ranges_are_no_breaks(origin):
    chapter = f"{RANGE},DURATION=3,SCTE35-OUT=0x{time_signal(0, 0x20, 3).hex()}"
    for tag in (f"{RANGE},DURATION=3", chapter):
        origin.script["list"] = playlist(DATE, tag, *["a.ts"] * 8)
        assert in_break(listing(f"{origin.url}/list").segments) == []


@pytest.mark.parametrize("tag", ["#EXT-X-CUE-OUT:6", f"{RANGE.replace('02Z', '00Z')},DURATION=6,SCTE35-OUT=0xFC"])
def test_a_break_outlasts_its_tag(origin, tag):
    origin.script["list"] = playlist(DATE, tag, *["a.ts"] * 4, end=False)
    with closing(WebInput(parse_source(f"{origin.url}/list"))) as web:
        origin.script["list"] = playlist(DATE.replace("00.000", "04"), *["a.ts"] * 4, first=4, end=False)
        assert in_break(web.content.reload(from_the_top=True).segments) == [4, 5]


@pytest.mark.parametrize(
    ("attributes", "content", "expected"),
    [
        ('duration="30"', "", [3, 4, 5]),
        ("", f"<Signal><Binary>{text(OUT)}</Binary></Signal>", [3, 4, 5]),
        ("", '<SpliceInsert outOfNetworkIndicator="true"><BreakDuration duration="270000"/></SpliceInsert>', [3, 4, 5]),
        ("", '<SegmentationDescriptor><SegmentationUpid segmentationTypeId="52"/></SegmentationDescriptor>', [3, 4]),
        ('duration="30"', '<SegmentationDescriptor segmentationTypeId="16"/>', []),
        ('duration="30"', '<SpliceInsert outOfNetworkIndicator="false"/>', []),
    ],
)
def test_dash_events(origin, attributes, content, expected):
    stream = '<EventStream schemeIdUri="urn:scte:scte35:2014:xml+bin" timescale="10" presentationTimeOffset="50">'
    events = f'{stream}<Event presentationTime="70" {attributes}>{content}</Event></EventStream>'
    origin.script["index"] = mpd(period("a", 4, events), period("b", 4, template='duration="1" startNumber="5"'))
    assert in_break(listing(f"{origin.url}/index").segments) == expected


def marked_frames(source):
    read = packets(source)
    start = min(packet.pts for packet in read)
    frames = sorted(round((each.pts - start) * each.format.time_base * 25) for each in read if each.marks.in_break)
    assert frames == list(range(frames[0], frames[-1] + 1))
    return frames[0], frames[-1]


@pytest.mark.parametrize("segmented", [False, True])
@pytest.mark.parametrize(
    "cues",
    [
        lambda start: [splice_insert(start + 1, 1.99)] * 2,
        lambda start: [splice_insert(start + 1), splice_insert(start + 2.99, out=False)],
        lambda start: [time_signal(start + at, kind) for at, kind in ((1, 0x34), (1, 0x30), (2, 0x31), (2.99, 0x35))],
    ],
)
def test_splice_commands(origin, site, tmp_path, cues, segmented):
    first = packets(site / "clip-ts/0.ts")[0]
    sections = cues(float(first.pts * first.format.time_base))
    parts = [with_cues((site / f"clip-ts/{n}.ts").read_bytes(), *(sections * (n == 0))) for n in range(4)]
    (tmp_path / "whole.ts").write_bytes(b"".join(parts))
    origin.script = {f"clip-ts/{n}.ts": part for n, part in enumerate(parts)}
    source = f"{origin.url}/clip-ts/index.m3u8" if segmented else tmp_path / "whole.ts"
    assert marked_frames(source) == (13, 74), "from half a second early"


def test_an_event_message_in_a_segment(origin, site):
    body = bytes(4) + b"urn:scte:scte35:2013:bin\0\0" + struct.pack(">IIII", 100, 100, 199, 1) + OUT
    message = struct.pack(">I4s", len(body) + 8, b"emsg") + body
    origin.script["clip-dash/0-1.m4s"] = message + (site / "clip-dash/0-1.m4s").read_bytes()
    assert marked_frames(f"{origin.url}/clip-dash/index.mpd") == (13, 74)
