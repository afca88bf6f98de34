"""DASH gives the very pictures of the clip that was packaged, and lists live segments by the origin's clock."""

import re
import time
from datetime import UTC, datetime
from email.utils import formatdate

import pytest

from tests.media.web.reading import listing, pictures, refusal
from tests.support.footage import ffmpeg
from tests.support.origins import Origin, Reply
from tests.support.packaging import dash, mpd, period


@pytest.fixture(scope="module")
def whole(site):
    return pictures(site / "clip.mp4")


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("-use_timeline", 0),
        ("-media_seg_name", "$Bandwidth$-$Time$.m4s", "-use_editlist", 0),
        ("-media_seg_name", "$Number%05d$"),
        ("-use_template", 0, "-use_timeline", 0),
        ("-single_file", 1),
        ("-single_file", 1, "-global_sidx", 1),
    ],
)
def test_each_form_that_ffmpeg_writes(site, tmp_path, whole, options):
    local = dash(site / "clip.mp4", tmp_path, *options)
    with Origin(tmp_path) as origin:
        assert pictures(f"{origin.url}/index.mpd") == pictures(local) == whole


@pytest.mark.parametrize("states_its_index", [True, False])
def test_an_indexed_file(origin, site, tmp_path, whole, states_its_index):
    ffmpeg("-i", site / "clip.mp4", "-c", "copy", "-movflags", "dash+global_sidx+frag_keyframe", tmp_path / "one.mp4")
    data = (tmp_path / "one.mp4").read_bytes()
    start = data.index(b"sidx") - 4
    index = f'<SegmentBase indexRange="{start}-{start + int.from_bytes(data[start : start + 4]) - 1}"/>'
    rung = f'<Representation id="v" height="144" width="256"><BaseURL>one</BaseURL>{index * states_its_index}'
    inside = f'<AdaptationSet contentType="video">{rung}</Representation></AdaptationSet>'
    origin.script = {"one": data, "index": mpd(f"<Period>{inside}</Period>", mediaPresentationDuration="PT4S")}
    assert [segment.seconds for segment in listing(f"{origin.url}/index").segments] == [1] * 4
    assert pictures(f"{origin.url}/index") == whole


def test_periods_with_other_ladders_and_cuts_inside_a_segment(origin, site, whole):
    resumed = 'timescale="10" duration="10" presentationTimeOffset="14"'
    timeline = '<SegmentTimeline><S t="0" d="10" r="-1"/></SegmentTimeline>'
    periods = period("clip-dash", 1.4), period("small-dash", 1, size=(128, 72))
    origin.script["index"] = mpd(*periods, period("clip-dash", 2.6, template=resumed, timeline=timeline))
    assert pictures(f"{origin.url}/index") == whole[:35] + pictures(site / "small.mp4")[:25] + whole[35:]


def test_a_rounded_duration_may_name_a_last_segment_that_does_not_exist(origin, whole):
    origin.script["index"] = mpd(period("clip-dash"), mediaPresentationDuration="P0Y0M0DT0H0M4.100S")
    assert pictures(f"{origin.url}/index") == whole


def test_the_manifests_query_goes_to_its_own_origin_when_it_asks(origin, site, whole):
    asks = '<EssentialProperty schemeIdUri="urn:mpeg:dash:urlparam:2014"><UrlQueryInfo useMPDUrlQuery="true"/>'
    with Origin(site) as other:
        for base in ("clip-dash", f"{other.url}/clip-dash"):
            origin.script["index"] = mpd(period(base, 4, f"{asks}</EssentialProperty>"))
            assert pictures(f"{origin.url}/index?token=a%2B") == whole
    assert all(request.target.endswith("?token=a%2B") for request in origin.requests)
    assert not any("token" in request.target for request in other.requests)


def test_thumbnails_and_fast_forward_are_no_rungs(origin, whole):
    extra = """<AdaptationSet mimeType="image/jpeg"><Representation id="t" width="3200" height="1800"/></AdaptationSet>
      <AdaptationSet mimeType="video/mp4"><EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode"/>
      <Representation id="f" width="1920" height="1080"/></AdaptationSet>"""
    origin.script["index"] = re.sub(r"<(/?)(?=[A-Z])", r"<\1d:", mpd(period("clip-dash", 4, extra))).replace(
        "xmlns", "xmlns:d"
    )
    assert pictures(f"{origin.url}/index") == whole


def iso(unix_time):
    return datetime.fromtimestamp(unix_time, UTC).isoformat()


@pytest.mark.parametrize("skew", [-3600, 45])
@pytest.mark.parametrize("told_by", ["Date", "direct", "http-xsdate", "http-head"])
def test_the_live_edge_follows_the_origins_clock(origin, skew, told_by):
    now = int(time.time()) + skew
    date = {"Date": formatdate(now, usegmt=True)}
    value = iso(now) if told_by == "direct" else "time"
    timing = f'<UTCTiming schemeIdUri="urn:mpeg:dash:utc:{told_by}:2014" value="{value}"/>' * (told_by != "Date")
    text = mpd(
        period("x", template='duration="60"'), timing, type="dynamic", availabilityStartTime=iso(now - 6_000_020)
    )
    origin.script["index"] = Reply(text, headers=date if told_by == "Date" else {})
    origin.script["time"] = Reply(headers=date) if told_by == "http-head" else iso(now)
    live = listing(f"{origin.url}/index")
    assert (live.ended, live.segments[-1].number, len(live.segments)) == (False, 100_000, 128)
    assert 30 < live.reload_seconds < 41, "until the next is complete"


def test_a_live_timeline_is_trusted_unless_it_lists_the_future(origin):
    def newest(age_seconds):
        timeline = '<SegmentTimeline><S t="0" d="60" r="9"/></SegmentTimeline>'
        start = iso(time.time() - age_seconds)
        origin.script["index"] = mpd(period("x", timeline=timeline), type="dynamic", availabilityStartTime=start)
        return listing(f"{origin.url}/index").segments[-1].number

    assert [newest(age) for age in (590, 5000, -3600, 150)] == [10, 10, 10, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mpd(period("x")), "states no duration"),
        (mpd(period("x", 4, template='duration="0"')), "neither a duration nor a timeline"),
        (mpd(period("x", 4, template='duration="1" timescale="0"')), "not positive"),
        (mpd(period("x", 4, template='duration="one"')), "duration attributes is not a whole number"),
        (mpd(period("x", "four")), "not a duration such as PT2S"),
        (mpd(period("x", 4))[:-20], "not valid XML"),
        (mpd(), "holds no video"),
    ],
)
def test_a_broken_manifest_gets_one_line(origin, text, cause):
    origin.script["index"] = text
    assert cause in refusal(f"{origin.url}/index")
