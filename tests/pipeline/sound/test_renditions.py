"""Ladders whose sound is a rendition of its own."""

import pytest

import streamqa
from tests.pipeline.sound.measuring import QUICK, assert_in_sync, measure, silences, sound_events
from tests.support.footage import ffmpeg
from tests.support.origins import Origin, Reply
from tests.support.packaging import dash, hls
from tests.support.sound import programme, shifted, with_sound

MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="French",LANGUAGE="fr",DEFAULT=YES,URI="fr/index.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",LANGUAGE="en",URI="en/index.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=200000,RESOLUTION=160x68,AUDIO="a"
video/index.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=100000,RESOLUTION=160x68,AUDIO="a"
video/index.m3u8?again
"""


@pytest.fixture(scope="module")
def master(pictures, stereo):
    return with_sound(pictures, pictures.with_name("two.mp4"), [programme(10, 5), shifted(stereo, -0.12)])


@pytest.fixture(scope="module", params=["mpegts", "fmp4"])
def ladder(request, tmp_path_factory, master):
    folder = tmp_path_factory.mktemp("ladder")
    packager = ("-f", "hls", "-hls_time", 1, "-hls_list_size", 0, "-hls_segment_type", request.param)
    streams = (
        "-var_stream_map",
        "v:0,name:video a:0,name:fr a:1,name:en",
        "-hls_segment_filename",
        folder / "%v/%d.seg",
    )
    ffmpeg("-i", master, "-map", 0, "-c", "copy", *packager, *streams, folder / "%v/index.m3u8")
    (folder / "master.m3u8").write_text(MASTER)
    return folder


def test_the_matching_rendition_is_fetched_once_for_the_ladder(reference, ladder):
    with Origin(ladder) as origin:
        first, second = streamqa.watch(reference, f"{origin.url}/master.m3u8#variant=all", **QUICK).outputs
    assert_in_sync(first, -120)
    assert any("track 1 (en)" in text for text in first.adjustments)
    assert (second.sound, sound_events(second)) == (first.sound, [])
    assert set(origin.counts(r"en/\d+\.seg").values()) == {1}


def test_a_missing_segment_of_sound_is_silence_and_the_pictures_go_on(reference, ladder):
    with Origin(ladder, {"en/4.seg": Reply(status=404)}) as origin:
        output = measure(reference, f"{origin.url}/master.m3u8#audio=eng")
    assert (output.counts["matched"], silences(output)) == (250, [pytest.approx((4, 5), abs=0.15)])
    assert not origin.counts("fr/")


def test_a_rungs_own_playlist_names_no_sound(reference, ladder):
    output = measure(reference, ladder / "video/index.m3u8")
    assert sound_events(output) == [("silence", "the output has no sound track")]


def test_a_dash_ladders_sound_is_fetched_once(tmp_path, reference, master):
    dash(
        master,
        tmp_path,
        "-map",
        "0:v",
        "-b:v:1",
        "50k",
        "-adaptation_sets",
        "id=0,streams=v id=1,streams=1 id=2,streams=2",
    )
    with Origin(tmp_path) as origin:
        first, second = streamqa.watch(reference, f"{origin.url}/index.mpd#variant=all", **QUICK).outputs
    assert_in_sync(first, -120)
    assert (second.sound, sound_events(second)) == (first.sound, [])
    assert set(origin.counts(r"2-\d+\.m4s").values()) == {1}


def test_sound_in_the_segments_of_the_video(tmp_path, reference, master):
    hls(master, tmp_path)
    with Origin(tmp_path) as origin:
        assert_in_sync(measure(reference, f"{origin.url}/index.m3u8"), -120)
