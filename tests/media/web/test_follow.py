"""A live playlist is reloaded in time, and each of its segments is taken once."""

import threading
import time
from contextlib import closing
from itertools import islice, pairwise

import pytest

from streamqa.media.source import parse_source
from streamqa.media.web.follow import Due, LiveDownloads, PlaylistCursor
from streamqa.media.web_input import WebInput
from tests.media.web.reading import refusal
from tests.support.origins import LivePlaylist, playlist
from tests.support.packaging import mpd, period

LIVE = {"type": "dynamic", "availabilityStartTime": "2020-01-01T00:00:00Z"}


def window(first, last, prefix=""):
    return playlist(*(f"{prefix}{number}.ts" for number in range(first, last + 1)), first=first, end=False)


def taken(origin, first, *later):
    """What each reload brings: a segment's number, with a star if the stream is joined there, or a loss."""
    origin.script["list"], cursor, news = first, PlaylistCursor(), []
    with closing(WebInput(parse_source(f"{origin.url}/list"))) as web:
        for origin.script["list"] in (first, *later):
            items = cursor.advance(web.content.reload(from_the_top=False))
            news.append(" ".join(map(name_of, items)))
    return news


def name_of(item):
    return f"{item.segment.number}{'*' * item.rejoined}" if isinstance(item, Due) else f"lost {item.segments}"


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([(0, 3), (1, 4), (1, 4), (3, 6)], ["3*", "4", "", "5 6"]),
        ([(0, 3), (6, 8)], ["3*", "lost 2 6 7 8"]),
        ([(0, 3), (900, 903), (901, 904)], ["3*", "903*", "904"]),
        ([(50, 53), (0, 0), (0, 1)], ["53*", "0*", "1"]),
        ([(0, 3), (0, 0), (0, 1), (0, 2)], ["3*", "", "1*", "2"]),
        ([(0, 3), (0, 1, "new")], ["3*", "1*"]),
        ([(5, 8), (4, 7), (6, 9), (5, 8), (5, 8), (7, 10)], ["8*", "", "9", "", "", "10"]),
        ([(5, 8), (3, 6), (4, 7), (6, 9)], ["8*", "", "", "9"]),
    ],
    ids=["slides", "missed", "leaps", "resets", "resets early", "renamed", "old copies", "two old copies"],
)
def test_sequence_numbers(origin, windows, expected):
    assert taken(origin, *(window(*each) for each in windows)) == expected


def sliding_list(first, period_start=0, milliseconds=1000):
    names = "".join(f'<SegmentURL media="{number}"/>' for number in range(first, first + 3))
    inside = f'<SegmentList timescale="1000" duration="{milliseconds}" startNumber="{first}">{names}</SegmentList>'
    video = f'<AdaptationSet mimeType="video/mp4"><Representation>{inside}</Representation></AdaptationSet>'
    return mpd(f'<Period id="0" start="PT{period_start}S">{video}</Period>', **LIVE)


@pytest.mark.parametrize(
    "lists",
    [
        [(901,), (902,), (902,), (904,)],
        [(901, 900), (902, 901), (902, 901), (904, 903)],
        [(901, 900, 998), (902, 901, 1022), (902, 901, 1022), (904, 903, 998)],
    ],
    ids=["alone", "with its period", "with the length of its last segment"],
)
def test_a_dash_list_that_slides(origin, lists):
    assert taken(origin, *(sliding_list(*each) for each in lists)) == ["903*", "904", "", "905 906"]


def test_a_period_that_slides_does_not_move_the_pictures_against_their_sound(origin):
    origin.script["list"] = sliding_list(901, 900)
    with closing(WebInput(parse_source(f"{origin.url}/list"))) as web:
        assert {segment.time_shift_seconds for segment in web.content.listing.segments} == {0}


def test_a_dash_stream_that_ends(origin):
    def listed(count, **attributes):
        timeline = f'<SegmentTimeline><S t="0" d="1" r="{count - 1}"/></SegmentTimeline>'
        return mpd(period("x", timeline=timeline), **attributes)

    assert taken(origin, listed(3, **LIVE), listed(5)) == ["3*", "4 5"]


def test_a_target_duration_that_would_hide_a_stall_is_refused(origin):
    origin.script["list"] = playlist("#EXTINF:1,\nclip-ts/0.ts", target=10**30, end=False)
    assert refusal(f"{origin.url}/list").endswith("longer than the limit of 600 s")


@pytest.mark.live
def test_reloads_wait_a_target_duration_or_half_of_one_after_no_change(origin):
    origin.script["list"] = LivePlaylist([f"clip-ts/{number}.ts" for number in range(2)])
    with closing(WebInput(parse_source(f"{origin.url}/list"))) as web:
        with closing(LiveDownloads(web.content, threading.Event())) as downloads:
            assert [each.segment.number for each in islice(downloads, 2)] == [0, 1]
            time.sleep(2.3)
        assert set(origin.counts(r"\.ts").values()) == {1}
    times = [request.time for request in origin.requests if request.name == "list"]
    waits = [later - earlier for earlier, later in pairwise(times)]
    assert times[2] - times[0] > 1.8 and 0.3 < min(waits[2:]) < 0.9
